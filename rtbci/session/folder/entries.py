"""The JSON files of a participant's folder. docs/operator.md describes them."""

import secrets
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

VERSION = 1

RunKind = Literal["calibration", "training", "baseline", "feedback"]
Readiness = Literal["ready", "record-more", "not-ready"]
# Folders are mailed around, and a name in one must not lead out of it.
RunFile = Annotated[str, Field(pattern=r"^[0-9]+-[a-z]+\.xdf$")]
ModelFile = Annotated[str, Field(pattern=r"^visit-[0-9]+/model-[0-9]+\.rtbci$")]
Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Participant(Entry):
    """participant.json"""

    version: Literal[1] = 1
    code: str = Field(default_factory=lambda: secrets.token_hex(4), pattern=r"^[A-Za-z0-9]+$")
    """Stands for the person in exports."""
    simulated: bool | None = None
    """Unknown until the first run."""
    config: dict[str, Any] = Field(default_factory=dict)
    """The keys that were set."""


class Sham(Entry):
    """sham.json"""

    hop: float = Field(gt=0)
    levels: list[float] = Field(min_length=1)
    """Standard deviations past the level of reward, one for each hop."""


class Attempt(Entry):
    """One trial of a training block."""

    cue: str | None
    """None where the person was told to stay relaxed."""
    command: str | None = None
    """The first that was sent or, for no cue, that would have been."""
    delay: float | None = None
    """Seconds from the cue to that command."""

    @property
    def is_hit(self) -> bool:
        return self.cue is not None and self.command == self.cue


class RunEntry(Entry):
    """One recording."""

    file: RunFile
    kind: RunKind
    started: AwareDatetime = Field(default_factory=now)
    state: Literal["recording", "complete", "cut"] = "recording"
    """The fields from `seconds` on are filled in from the file, once it is no longer recorded."""
    model: ModelFile | None = None
    """The one that decoded it."""
    sham: bool = False
    seconds: float = 0.0
    """For which cues were shown."""
    trials: Count = 0
    """Held to their end, without the catch trials."""
    attempts: list[Attempt] = Field(default_factory=list)
    valid_share: Share | None = None
    """Of the decoder's messages while cues were shown."""
    reward_share: Share | None = None
    """Of the time, as the person saw it: in a sham block, not what they earned."""


class Comparison(Entry):
    """Hits less wrong commands and catches, on trials that neither model was trained on."""

    trials: Count
    old: int
    new: int


class Training(Entry):
    """One try at making a model."""

    after: Count
    """How many runs the visit had."""
    verdict: Readiness
    text: str
    model: ModelFile | None = None
    """None unless it was taken."""
    comparison: Comparison | None = None


class Visit(Entry):
    """visit-NNN/visit.json"""

    number: int = Field(ge=1)
    started: AwareDatetime = Field(default_factory=now)
    ended: AwareDatetime | None = None
    model: ModelFile | None = None
    """The one in force. It may be an earlier visit's."""
    afresh: Count | None = None
    """If set, training uses neither earlier visits nor this many first runs."""
    cap: dict[str, str] = Field(default_factory=dict)
    """The state of each electrode at the last cap check."""
    runs: list[RunEntry] = Field(default_factory=list)
    trainings: list[Training] = Field(default_factory=list)

    @property
    def name(self) -> str:
        return f"visit-{self.number:03}"

    @property
    def has_final_mask(self) -> bool:
        """From the first block of movement training on, the other electrodes may be dry."""
        return self.afresh is None or any(run.attempts for run in self.runs[self.afresh :])

    def passed_cap_check(self, label: str) -> bool:
        return not self.cap or self.cap.get(label) in ("ok", "measuring")

    @property
    def blocks(self) -> list[RunEntry]:
        """Without the running one, and those that ended before they held anything."""
        closed = (run for run in self.runs if run.state != "recording")
        return [run for run in closed if run.attempts or (run.kind == "feedback" and run.seconds)]


Run = RunEntry
