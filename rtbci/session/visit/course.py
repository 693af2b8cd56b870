"""What a kind of visit consists of. The guide leads through any of them."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from rtbci.channels.labels import label_key
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
from rtbci.cues.markers.own_outputs import Content
from rtbci.data import Channel, Recording, Role
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.session.amending import amended
from rtbci.session.folder.entries import RunEntry, RunKind, Training, Visit
from rtbci.session.folder.run_log import labelled
from rtbci.session.folder.store import Folder
from rtbci.session.schedule import Step
from rtbci.session.viewer import Message
from rtbci.session.visit.difficulty import Difficulty
from rtbci.wire.messages import Fields

log = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
Choice = Literal["prepare", "block", "cap", "afresh", "end"]


class Calibrated(NamedTuple):
    model: Model
    write_report: Callable[[Path], None]


Calibrate = Callable[
    [Sequence[Recording], Config, Progress, Model | None, Model | None], Calibrated
]
"""`calibration.calibrate`, which this package must not import.

The two models are the one whose mask is kept, and the lab model to start from.
"""


class Course(ABC):
    """Runs that prepare a model, and blocks that use it."""

    preparation: RunKind
    block: RunKind
    topics: tuple[Content, ...]
    """The daemon's messages that a block shows and records."""

    def __init__(self, folder: Folder, visit: Visit, calibrate: Calibrate) -> None:
        self.folder, self.visit = folder, visit
        self.config = folder.config
        self.roles: Sequence[Role] = self.config.modalities or ["eeg"]
        """The signals that are connected, which decide how long a run takes."""
        self.model: Model | None = None
        self.difficulties: dict[int, Difficulty] = {}
        """Those on offer, by their steps from the calibrated one."""
        self.difficulty = visit.blocks[-1].difficulty if visit.blocks else 0
        """Each visit begins at the calibrated difficulty."""
        # Not seeded: a participant must not get the same order in every visit.
        self.random = np.random.default_rng()
        self.calibrate = calibrate
        try:
            self.use(visit.model)
        except RtbciError as error:
            log.warning("%s Without it, this visit calibrates afresh.", error)
            self.start_afresh()

    @property
    def decoder_file(self) -> str | None:
        """The model that the daemon runs."""
        return self.visit.model

    def gives_feedback(self, kind: RunKind) -> bool:
        return kind == self.block

    @property
    def electrodes(self) -> Sequence[str]:
        """The electrodes that need gel. Empty means all."""
        return self.model.required_channels if self.model else ()

    def needed(self, cap: Sequence[Channel]) -> Sequence[str]:
        """The channels that the cap check judges. Empty means all."""
        return self.electrodes

    @property
    def can_forget(self) -> bool:
        """Whether the cap check offers to drop the model, and with it the mask."""
        return False

    @property
    def is_due(self) -> bool:
        """Whether there is a run to learn from."""
        learned = self.visit.trainings[-1].after if self.visit.trainings else 0
        return len(self.visit.runs) > max(learned, self.visit.afresh or 0)

    @property
    def planned_blocks(self) -> int:
        """How many blocks this visit is to have. A calibration or baseline takes from its time."""
        block, preparation = (self.outline(k)["seconds"] for k in (self.block, self.preparation))
        recorded = sum(run.seconds for run in self.visit.runs if run.kind == self.preparation)
        to_come = 0 if self.model else preparation
        return self.config.protocol.planned_blocks(block, recorded + to_come)

    def choices(self) -> list[Choice]:
        """What the operator can do between runs, the advised one first."""
        if not self.model:
            return ["prepare", "cap", "end"]
        if len(self.visit.completed_blocks) >= self.planned_blocks:
            return ["end", "block", "prepare", "cap"]
        return ["block", "prepare", "cap", "end"]

    def new_run(self, kind: RunKind) -> RunEntry:
        model = self.decoder_file if self.gives_feedback(kind) else None
        return RunEntry(file=f"{len(self.visit.runs) + 1:02}-{kind}.xdf", kind=kind, model=model)

    def statements(self) -> list[str]:
        """The markers with which each run says how this visit judges it."""
        return []

    @property
    def threshold(self) -> float | None:
        """The threshold of the next block. Neurofeedback has none."""
        chosen = self.difficulties.get(self.difficulty)
        return chosen.threshold if chosen else None

    def describe_measure(self) -> Message | None:
        """What the operator's plot needs to know of a neurofeedback measure."""
        return None

    @property
    def can_shrink(self) -> bool:
        """Whether the folder may hold enough to look for a smaller cap."""
        return False

    def smaller_cap(self) -> Model | None:
        """A model of fewer sensors that does as well. It takes seconds, and changes no entry."""
        return None

    def go_back_to_larger_cap(self) -> None:
        self.use(self.visit.larger_cap)
        self.visit.larger_cap = None

    def start_afresh(self) -> None:
        self.visit.afresh, self.visit.larger_cap = len(self.visit.runs), None
        self.use(None)

    def use(self, file: str | None) -> None:
        self.model = self.folder.load_model(file) if file else None
        self.visit.model = file

    def adopt(self, training: Training) -> None:
        self.visit.trainings.append(training)
        if training.model:
            self.use(training.model)

    def without_dry_electrodes(self, config: Config, recording: Recording) -> Config:
        """Where most of a cap is dry, calibration would take the good electrodes for the bad."""
        wet, eeg = set(map(label_key, self.electrodes)), labelled(recording, "eeg", config)
        if not (wet and eeg):
            return config
        dry = [
            c.label for c in eeg.info.channels if c.kind == "eeg" and label_key(c.label) not in wet
        ]
        return amended(config, {"eeg": {"exclude": [*config.eeg.exclude, *dry]}})

    @abstractmethod
    def protocol(self, kind: RunKind, roles: Sequence[Role]) -> ProtocolConfig: ...

    @abstractmethod
    def steps(self, kind: RunKind, protocol: ProtocolConfig) -> list[Step]: ...

    @abstractmethod
    def outline(self, kind: RunKind) -> Message:
        """How many `seconds` such a run takes, and its `trials` if it has any."""

    @abstractmethod
    def learn(self, progress: Progress) -> Training:
        """Make a model from the runs so far. It takes seconds, and changes no entry."""

    @abstractmethod
    def show(self, topic: str, body: Fields, run: RunEntry) -> Message:
        """What the screens are sent for a message. It may add to `body`, which is recorded."""
