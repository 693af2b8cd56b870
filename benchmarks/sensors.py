"""What do fewer sensors cost on unseen runs, when `keep = "auto"` or a number chooses them?

    python -m benchmarks.sensors [arm] [grasp] [physionet] [noise]

Each row is a whole calibration, whose model then replays the runs that were left out. The time is
that of the processor, as a multiple of the first row's.
"""

import logging
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rtbci
from benchmarks import commands, fnirs, problems
from benchmarks.common import print_table
from calibration import calibrate
from calibration.trials.montage import textbook_order
from rtbci.data import Recording
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.readers import read_all
from rtbci.simulator import simulate

HEADER = (*("Sensors", "Optodes", "Accuracy", "Hits", "Promised", "False starts a minute", "Time"),)
TEXTBOOK = "textbook"
EEG = {
    "Up to 18": "eeg.keep=18",
    "Automatic": "eeg.keep=auto",
    "Eight searched": "eeg.keep=8",
    "Eight of the textbook": TEXTBOOK,
}
FNIRS = {"All": "fnirs.keep=24", "Automatic": "fnirs.keep=auto", "Eight": "fnirs.keep=8"}
NOISE_SESSIONS = 6

Runs = Sequence[Path | Recording]


class Case(NamedTuple):
    train: Runs
    tests: Runs
    settings: Sequence[str]


def left_out_in_turn(runs: Runs, settings: Sequence[str]) -> Iterator[Case]:
    return (Case([*runs[:n], *runs[n + 1 :]], [runs[n]], settings) for n in range(len(runs)))


def measure(case: Case, setting: str) -> list[float]:
    """The figures of `HEADER`."""
    if setting == TEXTBOOK:
        [stream] = read_all(case.train[0])[0].streams
        labels = textbook_order(channel.label for channel in stream.info.channels)
        setting = f"eeg.channels={labels[:8]}"
    started = time.process_time()
    model = calibrate(case.train, rtbci.load_config(None, [*case.settings, setting])).model
    seconds, summary = time.process_time() - started, model.summary()
    runs = read_runs(case.tests, model, {})
    score = replay_runs(model, runs, name="", address=None, speed=None, save=None)
    return [
        *(len(summary["selected_channels"]), summary["sensors"]["optodes"][0]),
        *(100 * x for x in (score["accuracy"], score["commands"]["hit_rate"])),
        100 * summary["commands"]["hit_rate"],
        *(score["commands"]["false_activations_per_minute"], seconds),
    ]


def compare(title: str, cases: Sequence[Case], variants: Mapping[str, str]) -> None:
    measure(cases[0], [*variants.values()][2])  # It compiles.
    each = np.array([[measure(case, own) for own in variants.values()] for case in cases])
    means = each.mean(axis=0)
    means[:, -1] /= means[0, -1]
    rows = [
        (name, *(f"{x:.1f}" for x in row[:-1]), f"{row[-1]:.2f}")
        for name, row in zip(variants, means, strict=True)
    ]
    print_table((f"{title}, {len(cases)} splits", *HEADER), rows)
    losses = each[:, 1:, 3] - each[:, :1, 3]
    errors = losses.std(axis=0, ddof=1) / np.sqrt(len(cases))
    print("Standard errors of the hits' differences from the first row:", errors.round(1), "\n")


def arm() -> None:
    settings = ["classes.task=re:[1-8]", "trials.duration=4"]
    people = ([*split.train, split.test] for _, [split] in fnirs.finemi())
    compare("Arm", [case for runs in people for case in left_out_in_turn(runs, settings)], FNIRS)


def grasp() -> None:
    """Two runs hold too few attempts to choose the count, and three are just enough."""
    people = [person for person in commands.people() if person.group == "Grasp"]
    halves = [(p.train, p.tests["Grasp"], p.settings) for p in people]
    cases = [case for a, b, own in halves for case in (Case(a, b, own), Case(b, a, own))]
    compare("Grasp, two runs", cases, EEG)
    cases = [case for a, b, own in halves for case in [*left_out_in_turn([*a, *b], own)][::3]]
    compare("Grasp, three runs", cases, EEG)


def physionet() -> None:
    settings = ["classes.a=T1", "classes.b=T2", f"window={problems.WINDOW}"]
    compare("PhysioNet", [Case(s.train, s.tests, settings) for s in problems.splits()], EEG)


def noise() -> None:
    rows = []
    for role, timing, window in (("eeg", (4, 4), 3), ("fnirs", (5, 13), 10)):
        person = {"modalities": (role,), "trials": 80, "effect": 0}
        person |= dict(zip(("task_seconds", "rest_seconds"), timing, strict=True))
        config = rtbci.load_config(role, [f"window={window}"])
        runs = (simulate(seed, **person) for seed in range(NOISE_SESSIONS))
        summaries = [calibrate([run], config).model.summary() for run in runs]
        kept = np.mean([len(summary["selected_channels"]) for summary in summaries])
        keys = "accuracy", "search_score", "better_than_chance"
        shares = np.mean([[summary[key] for key in keys] for summary in summaries], axis=0)
        rows.append((role, f"{kept:.1f}", *(f"{100 * share:.1f}" for share in shares)))
    header = "Sensors", "Accuracy", "Search score", "% called better than chance"
    print_table((f"{NOISE_SESSIONS} simulated sessions of noise", *header), rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (arm, grasp, physionet, noise)}
    for name in sys.argv[1:] or parts:
        parts[name]()
