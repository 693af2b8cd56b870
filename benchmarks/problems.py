"""The nine EEG problems: three people of the PhysioNet motor imagery set, times three tasks."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import public_data
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.stretches import Stretch
from rtbci.cli.config_flags import config_from_flags
from rtbci.config.schema import Config
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs

PEOPLE = ("S001", "S003", "S004")
TASKS = {"imagined hands": (4, 8, 12), "fists or feet": (6, 10, 14), "moved hands": (3, 7, 11)}
CLASSES = "a=T1,b=T2"
WINDOW = 3.5


class Split(NamedTuple):
    problem: str
    train: list[Path]
    test: Path
    rest: Path


def splits() -> Iterator[Split]:
    """Each problem three times, with one of its runs left out."""
    folder = public_data() / "eegmmidb"
    for person in PEOPLE:
        for task, numbers in TASKS.items():
            runs = [folder / f"{person}R{number:02}.edf" for number in numbers]
            for test in runs:
                train = [run for run in runs if run != test]
                yield Split(f"{person} {task}", train, test, folder / f"{person}R01.edf")


def config_for(settings: Sequence[str]) -> Config:
    return config_from_flags(None, settings, CLASSES, WINDOW, None)


def accuracy_without_validation(split: Split, settings: Sequence[str]) -> float:
    """What calibrate and replay deliver, skipping the nested validation, which changes no label."""
    session = open_session(split.train, config_for(settings))
    model = Trainer(session).fit(tuple(map(Stretch, session.runs))).model
    runs = read_runs(split.test, model, {})
    return replay_runs(model, runs, name="", address=None, speed=None, save=None)["accuracy"]


def rtbci(*arguments: object) -> dict[str, Any]:
    """Run a command as a user would, and return its JSON."""
    command = [sys.executable, "-m", "rtbci", *map(str, arguments), "--json"]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        sys.exit(finished.stderr)
    return json.loads(finished.stdout)
