"""A visit in which a measure of the brain is trained against the day's baseline."""

import contextlib
from collections.abc import Sequence

from rtbci.channels.trained_sites import wanted_sites
from rtbci.config.protocol import EEG_ONLY, ProtocolConfig
from rtbci.data import Channel, Role
from rtbci.errors import RtbciError
from rtbci.session.amending import amended
from rtbci.session.folder.entries import MOST_DIFFICULTY, RunEntry, RunKind, Training, Visit
from rtbci.session.folder.run_log import baseline_of, read_run
from rtbci.session.folder.store import Folder
from rtbci.session.schedule import Step
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Calibrate, Course, Progress
from rtbci.session.visit.difficulty import Difficulty
from rtbci.session.visit.sham import draw_sham, level_of, sham_level
from rtbci.wire.messages import Fields

_STEP_OF_DIFFICULTY = 0.25
"""How far a step moves the reward level, in standard deviations of the baseline."""


class FeedbackCourse(Course):
    preparation: RunKind = "baseline"
    block: RunKind = "feedback"
    topics = ("feedback",)

    def __init__(self, folder: Folder, visit: Visit, calibrate: Calibrate) -> None:
        super().__init__(folder, visit, calibrate)
        self._sham = folder.read_sham()
        self._earlier = folder.latest_model()
        """The last visit's model. Every baseline keeps its places, so that visits compare."""

    @property
    def electrodes(self) -> Sequence[str]:
        earlier = self.model or self._earlier
        return earlier.required_channels if earlier else ()

    def needed(self, cap: Sequence[Channel]) -> Sequence[str]:
        feedback, labels = self.config.feedback, [c.label for c in cap if c.kind == "eeg"]
        if self.electrodes or feedback.channels == "all" or self.config.eeg.reference != "none":
            return self.electrodes
        with contextlib.suppress(RtbciError):  # the baseline's verdict says what is missing
            return wanted_sites(labels, feedback)
        return ()

    @property
    def can_forget(self) -> bool:
        return bool(self.electrodes)

    @property
    def is_due(self) -> bool:
        runs = self.visit.runs
        return super().is_due and runs[-1].kind == "baseline" and runs[-1].seconds > 0

    def use(self, file: str | None) -> None:
        super().use(file)
        steps = range(-MOST_DIFFICULTY, MOST_DIFFICULTY + 1) if self.model else ()
        self.difficulties = dict.fromkeys(steps, Difficulty())

    def start_afresh(self) -> None:
        super().start_afresh()
        self._earlier = None

    def describe_measure(self) -> Message | None:
        """The page works out the value from the level that is shown, so a sham has one too."""
        if not (self.model and self.model.feedback):
            return None
        facts = self.model.evaluation["feedback"]
        scale = {"power", "center", "spread", "direction", "reward_z"}
        named = {key: facts[key] for key in ("measure", "unit", "channels", "band", "over")}
        measure = named | self.model.feedback.model_dump(include=scale)
        sign = 1 if measure["direction"] == "up" else -1
        measure["reward_z"] += sign * self.difficulty * _STEP_OF_DIFFICULTY
        return measure

    def new_run(self, kind: RunKind) -> RunEntry:
        run, share = super().new_run(kind), self.config.protocol.sham_share
        run.difficulty = self.difficulty if kind == "feedback" else 0
        if kind == "feedback" and self._sham:
            done = self.visit.completed_blocks
            run.sham = draw_sham(done, self.planned_blocks, share, self.random)
        return run

    def protocol(self, kind: RunKind, roles: Sequence[Role]) -> ProtocolConfig:
        """Its `rest` leads into a block, and back into it after a pause."""
        protocol = self.config.protocol
        return protocol.model_copy(update={"rest": min(protocol.rest, EEG_ONLY["rest"])})

    def steps(self, kind: RunKind, protocol: ProtocolConfig) -> list[Step]:
        if kind == "baseline":
            return [Step("baseline", protocol.baseline)]
        return [Step("baseline", protocol.rest), Step("feedback", protocol.block_seconds)]

    def outline(self, kind: RunKind) -> Message:
        return {"seconds": self.steps(kind, self.config.protocol)[-1].seconds}

    def learn(self, progress: Progress) -> Training:
        recording = read_run(self.folder.recording(self.visit, self.visit.runs[-1]))
        config = self.without_dry_electrodes(self.config, recording)
        if earlier := self.model or self._earlier:
            sites = earlier.summary()["feedback"]["channels"]
            config = amended(config, {"feedback": {"channels": sites}})
        model = self.calibrate([baseline_of(recording)], config, progress, None, None).model
        facts = model.summary()["feedback"]
        text = (
            f"The baseline holds {facts['baseline_seconds']:.0f} s of good signal, of which "
            f"{facts['reward_share']:.0%} would have been rewarded."
        )
        file = self.folder.add_model(self.visit, model)
        return Training(after=len(self.visit.runs), verdict="ready", text=text, model=file)

    def show(self, topic: str, body: Fields, run: RunEntry) -> Message:
        """The person's own artefacts interrupt a sham too, or a blink would tell it apart."""
        level = None
        if self.model and body["valid"] and not body["inhibited"]:
            real = level_of(body["z"], self.model)
            level = sham_level(self._sham, body["t"]) if run.sham and self._sham else real
            level -= run.difficulty * _STEP_OF_DIFFICULTY
        reward = level is not None and level >= 0
        # A real level is rounded like a stored one, so that not even the page can tell them apart.
        body["shown"] = {"level": level and round(level, 2), "reward": reward}
        return {"type": "feedback", "valid": body["valid"], **body["shown"]}
