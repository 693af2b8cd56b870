"""A visit in which attempted movements drive a device."""

from collections.abc import Sequence

from rtbci.commands.scores import rehearse
from rtbci.config.loading import overridden
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
from rtbci.config.signals import FEWEST_ATTEMPTS_TO_SHRINK, SMALLEST_TO_SHRINK
from rtbci.cues.stated_settings import MODE, WINDOW, statement
from rtbci.data import ROLES, Recording, Role, Trial
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.session.amending import amended
from rtbci.session.folder.entries import LAB_MODEL, Comparison, RunEntry, RunKind, Training, Visit
from rtbci.session.folder.run_log import RunLog, decode, excerpt, labelled
from rtbci.session.folder.store import Folder
from rtbci.session.folder.training_runs import training_entries, training_runs
from rtbci.session.schedule import Step, outline, plan
from rtbci.session.viewer import Message
from rtbci.session.visit.course import Calibrate, Calibrated, Choice, Course, Progress
from rtbci.session.visit.difficulty import difficulties
from rtbci.session.visit.smaller_cap import does_as_well, within_sensors_of
from rtbci.wire.messages import Fields

_WINDOW_SHARE = 0.8
_FEWEST_UNSEEN_TRIALS = 4


class MovementCourse(Course):
    preparation: RunKind = "calibration"
    block: RunKind = "training"
    topics = ("decision", "command")

    def __init__(self, folder: Folder, visit: Visit, calibrate: Calibrate) -> None:
        if not visit.runs:
            visit.model = visit.larger_cap = None
            if len(folder.visits) > 1:
                visit.model, visit.larger_cap = _handed_on(folder.visits[-2])
            visit.afresh = None if visit.model else 0
        self._lab = folder.read_lab()
        super().__init__(folder, visit, calibrate)

    @property
    def decoder_file(self) -> str | None:
        return self.visit.model or (LAB_MODEL if self._lab else None)

    def gives_feedback(self, kind: RunKind) -> bool:
        """With a lab model, calibration runs do too. The device is armed only in blocks."""
        return kind == self.block or self._lab is not None

    @property
    def electrodes(self) -> Sequence[str]:
        if self.visit.has_final_mask:
            return super().electrodes
        return self._lab.required_channels if self._lab else ()

    @property
    def can_forget(self) -> bool:
        return self.model is not None

    @property
    def is_due(self) -> bool:
        return super().is_due and self.visit.runs[-1].trials > 0

    def choices(self) -> list[Choice]:
        trainings = [t for t in self.visit.trainings if t.after > (self.visit.afresh or 0)]
        if self.visit.has_final_mask or not trainings or trainings[-1].verdict == "ready":
            return super().choices()
        # A lab model gives feedback meanwhile, so there is no need to arm before the verdict.
        anyway: list[Choice] = ["block"] if self.model and not self._lab else []
        if trainings[-1].verdict == "not-ready":
            return ["afresh", "prepare", *anyway, "end"]
        return ["prepare", *anyway, "cap", "end"]

    def use(self, file: str | None) -> None:
        super().use(file)
        self.difficulties = difficulties(self.model) if self.model else {}
        # A new model's threshold may leave room for fewer steps.
        self.difficulty = min(self.difficulties or [0], key=lambda n: abs(n - self.difficulty))

    def new_run(self, kind: RunKind) -> RunEntry:
        run = super().new_run(kind)
        run.fitted = list(self.electrodes)
        if kind == "training":
            run.difficulty, run.threshold = self.difficulty, self.threshold
            run.without_device = False
        return run

    def statements(self) -> list[str]:
        config = self._calibration_config(self.roles)
        return [statement(MODE, config.commands.mode), statement(WINDOW, config.window)]

    def adopt(self, training: Training) -> None:
        if not self.visit.has_final_mask:
            self.use(None)
        super().adopt(training)

    def protocol(self, kind: RunKind, roles: Sequence[Role]) -> ProtocolConfig:
        protocol = self.config.protocol.suited_to_visit(roles)
        if kind == "training" or self.visit.has_final_mask:
            baseline = min(protocol.baseline, 2 * protocol.rest)
            return protocol.model_copy(
                update={"trials": protocol.block_trials, "baseline": baseline}
            )
        runs = self.visit.runs[self.visit.afresh or 0 :]
        trials = protocol.total_trials - sum(run.trials for run in runs)
        if trials <= 0:
            # A further run is no longer than the verdict asks for, nor than the first.
            asked = self.visit.trainings[-1].more_trials if self.visit.trainings else None
            trials = min(asked or protocol.trials, protocol.trials)
        return protocol.model_copy(update={"trials": trials})

    def steps(self, kind: RunKind, protocol: ProtocolConfig) -> list[Step]:
        return plan(protocol, self.random)

    def outline(self, kind: RunKind) -> Message:
        return outline(self.protocol(kind, self.roles))

    def learn(self, progress: Progress) -> Training:
        runs, config = self._runs_and_config()
        if self.model and self.visit.has_final_mask:
            return self._train_again(self.model, runs, config, progress)
        first = self.calibrate(runs, config, progress, None, self._lab)
        return self._training(first, taken=first.model.better_than_chance)

    @property
    def can_shrink(self) -> bool:
        if not (self.model and self.visit.runs and self.visit.has_final_mask):
            return False
        protocol = self.config.protocol
        inputs = (spec for spec in self.model.inputs if len(spec.sensors) >= SMALLEST_TO_SHRINK)
        trials = sum(run.trials for _, run in training_entries(self.folder, self.electrodes))
        attempts = trials * len(protocol.attempted) / len(protocol.classes)
        is_automatic = any(self.config.modality(spec.role).keep == "auto" for spec in inputs)
        return is_automatic and attempts >= FEWEST_ATTEMPTS_TO_SHRINK

    def smaller_cap(self) -> Model | None:
        assert self.model
        runs, config = self._runs_and_config()
        config = within_sensors_of(self.model, config, runs[-1])
        found = self.calibrate(runs, config, lambda *_: None, None, None).model
        return found if does_as_well(found) else None

    def show(self, topic: str, body: Fields, run: RunEntry) -> Message:
        if topic == "command":
            return {"type": "move", "label": None if body["action"] == "release" else body["label"]}
        is_rest = self.config.protocol.is_rest
        levels = {k: level for k, level in body.get("levels", {}).items() if not is_rest(k)}
        return {"type": "effort", "levels": levels if body["valid"] else None}

    def _runs_and_config(self) -> tuple[list[Recording], Config]:
        if not (runs := training_runs(self.folder, self.electrodes)):
            raise RtbciError("The recordings are missing from the folder. Record another run.")
        roles = [r for r in self.config.modalities or ROLES if labelled(runs[-1], r, self.config)]
        # The set-up may have changed the amplifier, or added a second signal.
        runs = [run for run in runs if all(labelled(run, role, self.config) for role in roles)]
        return runs, self.without_dry_electrodes(self._calibration_config(roles), runs[-1])

    def _calibration_config(self, roles: Sequence[Role]) -> Config:
        protocol, config = self.protocol("calibration", roles), self.config
        changes: Fields = {"commands": {"mode": "cued"}}
        if self._lab:
            changes["window"] = self._lab.window
        elif "window" not in config.model_fields_set:
            # The rhythms take a moment to respond. Blood flow takes longer than any task.
            share = _WINDOW_SHARE if list(roles) == ["eeg"] else 1.0
            changes["window"] = min(config.window, round(share * protocol.task, 2))
        classes = {name: [name] for name in protocol.classes}
        return overridden(amended(config, changes), {"classes": classes})

    def _train_again(
        self, old: Model, runs: list[Recording], config: Config, progress: Progress
    ) -> Training:
        """Learn up to the middle of the last run, and let both models compete on its remainder.

        The old model has seen none of that run, and the new one is the very one that was tested.
        """
        happened = RunLog.of(runs[-1])
        unseen = happened.trials[len(happened.trials) // 2 :]
        if len(unseen) < _FEWEST_UNSEEN_TRIALS:
            text = "The run was too short to test a new model on."
            return Training(after=len(self.visit.runs), verdict="record-more", text=text)
        middle = max(cue.time for cue in happened.cues if cue.time < unseen[0].time)
        seen = [*runs[:-1], excerpt(runs[-1], end=middle)]
        new = self.calibrate(seen, config, progress, old, self._lab)
        before, after = (self._merit(model, runs[-1], unseen) for model in (old, new.model))
        training = self._training(new, taken=after >= before and new.model.better_than_chance)
        training.comparison = Comparison(trials=len(unseen), old=before, new=after)
        return training

    def _training(self, calibrated: Calibrated, taken: bool) -> Training:
        """A calibration that failed has a report too, since that says what went wrong."""
        model, write_report = calibrated
        is_reported = taken or not self.visit.has_final_mask
        device = model.summary()["device"]
        return Training(
            after=len(self.visit.runs),
            verdict=device["verdict"],
            text=device["text"],
            more_trials=device["more_trials"],
            model=self.folder.add_model(self.visit, model) if taken else None,
            report=self.folder.add_report(self.visit, write_report) if is_reported else None,
        )

    def _merit(self, model: Model, recording: Recording, trials: Sequence[Trial]) -> int:
        decisions = decode(recording, model, self.config)
        return rehearse(model, decisions, trials).tally(model.commands).merit


def _handed_on(visit: Visit) -> tuple[str | None, str | None]:
    """The model that the next visit starts with, and that of a larger cap to go back to.

    The visit's own model must have been ready, or used in a block.
    """
    if visit.takes_smaller_cap:
        return visit.smaller_cap, visit.model
    was_ready = any(t.model == visit.model and t.verdict == "ready" for t in visit.trainings)
    return (visit.model, visit.larger_cap) if visit.has_final_mask or was_ready else (None, None)
