"""The EEG problems: three PhysioNet people times three tasks, and the grasp study's people."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import public_data
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.segments import Segment
from rtbci.cli.config_flags import config_from_flags
from rtbci.config.schema import Config
from rtbci.decoding.model import Model
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs

PEOPLE = ("S001", "S003", "S004")
TASKS = {"imagined hands": (4, 8, 12), "fists or feet": (6, 10, 14), "moved hands": (3, 7, 11)}
WINDOW = 3.5


class Split(NamedTuple):
    problem: str
    train: list[Path]
    tests: list[Path]
    markers: tuple[str, str] = ("T1", "T2")

    @property
    def classes(self) -> str:
        return "a={},b={}".format(*self.markers)


def splits() -> Iterator[Split]:
    """Each of the nine problems three times, with one of its runs left out."""
    folder = public_data() / "eegmmidb"
    for person in PEOPLE:
        for task, numbers in TASKS.items():
            runs = [folder / f"{person}R{number:02}.edf" for number in numbers]
            for test in runs:
                train = [run for run in runs if run != test]
                yield Split(f"{person} {task}", train, [test])


def grasp_splits() -> Iterator[Split]:
    """Each person of the grasp study, from runs 1 and 2 to runs 3 and 4."""
    for person in sorted((public_data() / "grasp-bids").glob("sub-*")):
        runs = sorted(person.glob("eeg/*run-[1-4]_eeg.edf"))
        yield Split(person.name, runs[:2], runs[2:], ("OVTK_GDF_Right", "OVTK_GDF_Tongue"))


def config_for(settings: Sequence[str], classes: str) -> Config:
    return config_from_flags(None, settings, classes, WINDOW, None)


def replayed_accuracy(split: Split, model: Model) -> float:
    runs = [run for test in split.tests for run in read_runs(test, model, {})]
    return replay_runs(model, runs, name="", address=None, speed=None, save=None)["accuracy"]


def unvalidated(session: Session, trainer: Trainer) -> Model:
    """What calibrate gives, skipping the nested validation, which changes no label."""
    return trainer.fit(tuple(map(Segment, session.runs))).model


def accuracy_without_validation(split: Split, settings: Sequence[str]) -> float:
    session = open_session(split.train, config_for(settings, split.classes))
    return replayed_accuracy(split, unvalidated(session, Trainer(session, labels_only=True)))
