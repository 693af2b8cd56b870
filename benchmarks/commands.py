"""Does the device move when the person tries, soon, and not otherwise?

    python -m benchmarks.commands [KEY=VALUE ...]        GROUP=Grasp picks one kind of data

It calibrates and replays with the defaults, and counts the commands by rules of its own, so that it
also checks the product's scores. The policy is given no cues in free mode. In cued mode every cue
opens the gate, including those to rest. As in the score of `rtbci replay`, every model is armed.
"""

import logging
import os
import statistics
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, public_data
from calibration import calibrate
from rtbci import load_config
from rtbci.commands.policy import CommandPolicy
from rtbci.data import Recording
from rtbci.decoding.model import Model
from rtbci.decoding.replay import replay
from rtbci.recordings.model_runs import RecordedRun, read_runs
from rtbci.simulator import simulate

HEADER = (
    *("", "Hits", "Promised", "Wrong", "False starts in catch trials", "Delay (s)"),
    *("False a minute", "False a minute of rest", "Moving at rest"),
)
SIMULATED_PEOPLE = 4
# What to calibrate on, and to replay. The runs left out lose packets or have no rest cues.
DAYS = {
    "day1-run[2-4].xdf": {"Next day": "day2-*.xdf", "Other days": "day3-run[1345].xdf"},
    "day2-run[1-3].xdf": {"Other days": "day3-run[1345].xdf"},
    "day3-run[134].xdf": {"Other days": "day2-*.xdf"},
}


@dataclass(frozen=True)
class Person:
    group: str
    name: str
    train: Sequence[Path | Recording]
    tests: Mapping[str, Sequence[Path | Recording]]
    """By the name of their row."""
    settings: Sequence[str]
    seconds: float = 5.0
    """After a cue, in which a command answers it."""
    modes: Sequence[str] = ("free",)


def people() -> Iterator[Person]:
    for folder in sorted((public_data() / "grasp-bids").glob("sub-*")):
        runs = sorted(folder.glob("eeg/*run-[1-4]_eeg.edf"))
        classes = ("classes.grasp=OVTK_GDF_Right", "classes.rest=OVTK_GDF_Tongue", "window=3.5")
        yield Person(
            "Grasp", folder.name, runs[:2], {"Grasp": runs[2:]}, classes, modes=("free", "cued")
        )
    days = public_data() / "days"
    classes = ("classes.rest=1", "classes.left=2", "classes.right=3", "window=3.5")
    settings = (*classes, f"eeg.channel_map='{days}/channels.csv'")
    for train, tests in DAYS.items():
        runs = {row: sorted(days.glob(pattern)) for row, pattern in tests.items()}
        yield Person("Days", train[:4], sorted(days.glob(train)), runs, settings)
    for group, modalities in (("Simulated EEG", ["eeg"]), ("Simulated hybrid", ["eeg", "fnirs"])):
        for person in range(SIMULATED_PEOPLE):
            run = partial(simulate, person=person, modalities=modalities)
            runs = {group: [run(1)], "Simulated rest": [run(2, trials=0, baseline_seconds=600)]}
            yield Person(group, str(person), [run(0)], runs, (), seconds=11.0)


def measure(model: Model, runs: Sequence[RecordedRun], seconds: float) -> list[float]:
    """The figures of `HEADER`, but for the promise."""
    answers, delays, false, minutes, resting, moving = [], [], 0, 0.0, 0.0, 0.0
    for run in runs:
        policy = CommandPolicy(model.commands, model.classes)
        for trial in run.trials if model.commands.mode == "cued" else ():
            policy.gate.open_trial(replace(trial, label="attempt"))
        attempts = np.array([trial.time for trial in run.trials if trial.label != "rest"])
        starts = []
        for decision in replay(model, run.streams):
            command = policy.step(decision)
            idle = not ((attempts < decision.t) & (decision.t <= attempts + seconds)).any()
            if command and command.action == "start":
                starts.append(command)
                false += idle
            minutes += model.hop / 60
            resting += idle * model.hop / 60
            moving += (idle and policy.active is not None) * model.hop / 60
        for trial in run.trials:
            first = next((c for c in starts if 0 < c.t - trial.time <= seconds), None)
            answers.append((trial.label, first and first.label))
            if first and first.label == trial.label:
                delays.append(first.t - trial.time)
    tried = [(asked, got) for asked, got in answers if asked != "rest"]
    catches = [got is not None for asked, got in answers if asked == "rest"]
    return [
        len(delays) / len(tried) if tried else np.nan,
        statistics.mean(got not in (None, asked) for asked, got in tried) if tried else np.nan,
        statistics.mean(catches) if catches else np.nan,
        statistics.median(delays) if delays else np.nan,
        *(false / minutes, false / resting, moving / resting),
    ]


def shown(name: str, figures: Sequence[float]) -> list[str]:
    forms = (*["{:.0%}"] * 4, *["{:.1f}"] * 3, "{:.0%}")
    cells = (form.format(x) if x == x else "–" for form, x in zip(forms, figures, strict=True))
    return [name, *cells]


def main() -> None:
    logging.disable(logging.WARNING)
    groups: dict[str, list[list[float]]] = {}
    for person in people():
        if not person.group.startswith(os.environ.get("GROUP", "")):
            continue
        started = time.process_time()
        model = calibrate(person.train, load_config(None, [*person.settings, *sys.argv[1:]])).model
        seconds = time.process_time() - started
        for (row, test), mode in product(person.tests.items(), person.modes):
            runs = read_runs(test, model, {})
            hits, *others = measure(model.with_commands({"mode": mode}), runs, person.seconds)
            promised = model.evaluation["modes"][mode]["hit_rate"] if hits == hits else np.nan
            groups.setdefault(f"{row}, {mode}", []).append([hits, promised, *others])
            own = shown(f"{row} {person.name}, {mode}", [hits, promised, *others])
            start = "armed" if model.better_than_chance else "disarmed"
            print(*own, f"starts {start}, calibrated in {seconds:.1f} s", sep="  ", file=sys.stderr)
    means = {
        name: np.ma.masked_invalid(rows).mean(0).filled(np.nan) for name, rows in groups.items()
    }
    print_table(HEADER, (shown(name, figures) for name, figures in means.items()))


if __name__ == "__main__":
    main()
