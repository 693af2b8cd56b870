"""The JSON files of a participant's folder. docs/sessions.md describes them."""

import secrets
from datetime import datetime
from typing import Annotated, Any, Final, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from rtbci.commands.verdict import Readiness

VERSION: Final = 4
"""Each version only added fields, so the defaults below turn an older folder into this one."""
MOST_DIFFICULTY = 2
MOST_NOTE_LETTERS = 1000
LAB_MODEL: Final = "lab.rtbci"
"""The folder's copy of the model that it was started from."""

RunKind = Literal["calibration", "training", "baseline", "feedback"]
# Folders are mailed around, and a name in one must not lead out of it.
RunFile = Annotated[str, Field(pattern=r"^[0-9]+-[a-z]+\.xdf$")]
ModelFile = Annotated[str, Field(pattern=r"^visit-[0-9]+/model-[0-9]+\.rtbci$")]
ReportFile = Annotated[str, Field(pattern=r"^visit-[0-9]+/report-[0-9]+\.html$")]
Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class BoardEntry(Entry):
    """A BrainFlow board that was chosen in the set-up."""

    name: str = Field(pattern=r"^[a-z0-9_]+$")
    serial_port: str = Field(default="", max_length=200)


class Participant(Entry):
    """participant.json"""

    version: Literal[1, 2, 3, 4] = VERSION
    code: str = Field(default_factory=lambda: secrets.token_hex(4), pattern=r"^[A-Za-z0-9]+$")
    """Stands for the person in exports."""
    simulated: bool | None = None
    """True where the signal was simulated or played from a file. Unknown until the first run."""
    config: dict[str, Any] = Field(default_factory=dict)
    """The keys that were set."""
    board: BoardEntry | None = None
    marker_streams: list[str] = Field(default_factory=list)
    """The marker streams of other computers that are recorded too, each as NAME@HOST."""


class Sham(Entry):
    """sham.json"""

    hop: float = Field(gt=0)
    levels: list[float] = Field(min_length=1)
    """Standard deviations past the reward level, one for each hop."""


class TrialEntry(Entry):
    """An attempt or a catch trial of a training block."""

    cue: str | None
    """None in a catch trial."""
    command: str | None = None
    """The first that was sent or, in a catch trial, that would have been."""
    delay: float | None = None
    """Seconds from the cue to that command, which cannot start before the gate opens."""
    response_time: float | None = None
    """Of a hit: seconds from the cue until the evidence was there, whether or not the gate was."""
    confirmed: bool | None = None
    """Of a hit: whether a device confirmed the movement."""
    void: bool = False
    """Whether it had no command and a bad signal. It then counts for nothing, and came again."""

    @property
    def is_hit(self) -> bool:
        return self.cue is not None and self.command == self.cue


class Deliveries(Entry):
    """What is known of whether a block's commands reached a device."""

    movements: Count = 0
    """How many commands started."""
    unheard: Count = 0
    """How many of them started while no program was listening."""
    acknowledged: Count = 0
    """How many of them a device confirmed."""


class DeviceTest(Entry):
    """A test movement, which the operator sent between blocks."""

    time: AwareDatetime = Field(default_factory=now)
    label: str
    listening: bool | None
    """None where commands went to a serial port or to OSC, which cannot tell."""
    acknowledged: bool = False


class RunEntry(Entry):
    """One recording."""

    file: RunFile
    kind: RunKind
    started: AwareDatetime = Field(default_factory=now)
    state: Literal["recording", "complete", "cut"] = "recording"
    """When the recording ends, the fields from `seconds` on are filled in from its file."""
    model: ModelFile | Literal["lab.rtbci"] | None = None
    """The one that decoded it."""
    fitted: list[str] = Field(default_factory=list)
    """The channels that had to be on the head, where that was not all of them."""
    sham: bool = False
    difficulty: int = Field(default=0, ge=-MOST_DIFFICULTY, le=MOST_DIFFICULTY)
    """How many steps harder than calibrated the block was. Below zero, it was easier."""
    threshold: Share | None = None
    """The one in force in a block of movement training."""
    device: Deliveries | None = None
    without_device: bool | None = None
    """Whether the operator chose to run some or all of this block without a device."""
    seconds: float = 0.0
    """The time for which cues were shown."""
    trials: Count = 0
    """The trials that were held to their end, without the catch trials."""
    attempts: list[TrialEntry] = Field(default_factory=list)
    """Despite the name, which is stored, the catch trials are among them."""
    valid_share: Share | None = None
    """The share of the decoder's messages that were valid while cues were shown."""
    reward_share: Share | None = None
    """The share of the time with a reward on screen. In a sham block, that was not earned."""

    @property
    def lacked_device(self) -> bool:
        """Before format 3 there was no choice to record, but unheard commands tell the same."""
        if self.without_device is None:
            return bool(self.device and self.device.unheard)
        return self.without_device


class Comparison(Entry):
    """The merit of two models, on trials that neither was trained on."""

    trials: Count
    old: int
    new: int


class Training(Entry):
    """One try at making a model."""

    after: Count
    """How many runs the visit had."""
    verdict: Readiness
    text: str
    more_trials: Count | None = None
    """How many more trials would settle the verdict."""
    model: ModelFile | None = None
    """The new model's file, or None if no new model was taken."""
    report: ReportFile | None = None
    comparison: Comparison | None = None


class Visit(Entry):
    """visit-NNN/visit.json"""

    number: int = Field(ge=1)
    started: AwareDatetime = Field(default_factory=now)
    ended: AwareDatetime | None = None
    model: ModelFile | None = None
    """The one in force. It may be an earlier visit's."""
    larger_cap: ModelFile | None = None
    """The model to go back to, since a smaller cap was taken."""
    smaller_cap: ModelFile | None = None
    """The model of fewer sensors that was offered at the end."""
    takes_smaller_cap: bool | None = None
    """Whether the next visit is to use it. None until the operator has answered."""
    afresh: Count | None = None
    """How many runs the visit had when it started afresh. Training uses only later runs."""
    cap: dict[str, str] = Field(default_factory=dict)
    """The state of each electrode at the last cap check."""
    runs: list[RunEntry] = Field(default_factory=list)
    trainings: list[Training] = Field(default_factory=list)
    test_movements: list[DeviceTest] = Field(default_factory=list)
    without_device: bool = False
    """Whether the operator has chosen to train without a device. That lapses when one connects."""
    note: str = Field(default="", max_length=MOST_NOTE_LETTERS)
    """The operator's own words about the visit."""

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
        """The blocks that have figures: not the running one, nor one that ended while empty."""
        closed = (run for run in self.runs if run.state != "recording")
        return [run for run in closed if run.attempts or (run.kind == "feedback" and run.seconds)]

    @property
    def completed_blocks(self) -> list[RunEntry]:
        """Only these count towards the visit's plan. One that was cut short is still owed."""
        return [run for run in self.blocks if run.state == "complete"]
