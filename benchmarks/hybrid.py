"""Does a hybrid beat both of its halves, and is it as good as one when the other fails?

    python -m benchmarks.hybrid [spliced] [failing] [simulated] [KEY=VALUE ...]

Each model has the defaults, is calibrated on two runs, and is replayed on two others.
"""

import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks.common import print_table
from benchmarks.spliced import spliced_people
from calibration import calibrate
from rtbci import load_config, replay
from rtbci.data import ROLE_NAMES, ROLES, Recording, Role, Stream
from rtbci.decoding.model import Model
from rtbci.simulator import simulate

HEADER = ("Accuracy", "Hits", "False starts a minute", "Delay (s)", "Valid decisions")
SETTINGS = [argument for argument in sys.argv[1:] if "=" in argument]
NAMES = {**ROLE_NAMES, "hybrid": "Hybrid"}
SIMULATED_PEOPLE = 10

people = cache(lambda: dict(spliced_people()))


def calibrated(runs: Sequence[Recording], preset: str) -> Model:
    settings = ["classes.try=try", "trials.duration=4", *SETTINGS]
    return calibrate(runs, load_config(preset, settings)).model


@cache
def model_of(person: str, preset: str) -> Model:
    return calibrated(people()[person][:2], preset)


def figures(model: Model, runs: Sequence[Recording]) -> list[float]:
    score = replay(runs, model).score
    commands = score["commands"]
    return [
        *(100 * score["accuracy"], 100 * commands["hit_rate"]),
        *(commands["false_activations_per_minute"], commands["time_to_command"] or np.nan),
        100 * score["n_valid"] / score["n_decisions"],
    ]


def row(name: str, each: Sequence[Sequence[float]]) -> list[str]:
    print(name, np.round(each, 1).tolist(), file=sys.stderr)
    return [name, *(f"{mean:.1f}" for mean in np.nanmean(each, axis=0))]


def spliced() -> None:
    rows = [
        row(name, [figures(model_of(own, preset), runs[2:]) for own, runs in people().items()])
        for preset, name in NAMES.items()
    ]
    print_table(("Spliced pairs", *HEADER), rows)


def changed(run: Recording, role: Role, change: Callable[[Stream], Stream]) -> Recording:
    streams = list(run.streams)
    streams[ROLES.index(role)] = change(streams[ROLES.index(role)])
    return replace(run, streams=tuple(streams))


def of_another_time(stream: Stream, seconds: float) -> Stream:
    """Mirrored at its end, so that it has no step."""
    longer = np.concatenate([stream.samples, stream.samples[::-1]])
    return replace(stream, samples=longer[round(seconds * stream.info.rate) :][: len(stream.times)])


def cut_off(stream: Stream) -> Stream:
    half = len(stream.times) // 2
    return replace(stream, samples=stream.samples[:half], times=stream.times[:half])


def failing() -> None:
    rows, rng = [], np.random.default_rng(0)
    for role in ROLES:
        useless, lost = [], []
        for person, runs in people().items():
            shifts = (partial(of_another_time, seconds=s) for s in rng.uniform(60, 300, len(runs)))
            other = [changed(run, role, shift) for run, shift in zip(runs, shifts, strict=True)]
            useless.append(figures(calibrated(other[:2], "hybrid"), other[2:]))
            cut = [changed(run, role, cut_off) for run in runs[2:]]
            lost.append(figures(model_of(person, "hybrid"), cut))
        rows += [
            row(f"{NAMES[role]} of another time", useless),
            row(f"{NAMES[role]} cut off", lost),
        ]
    print_table(("Spliced hybrid", *HEADER), rows)


def simulated() -> None:
    each: dict[str, list[list[float]]] = {preset: [] for preset in NAMES}
    for person in range(SIMULATED_PEOPLE):
        seen, unseen = (simulate(seed, person=person, trials=24) for seed in (0, 1))
        for preset, own in each.items():
            own.append(figures(calibrate([seen], load_config(preset, SETTINGS)).model, [unseen]))
    print_table(("Simulated people", *HEADER), [row(NAMES[key], own) for key, own in each.items()])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (spliced, failing, simulated)}
    for name in [argument for argument in sys.argv[1:] if "=" not in argument] or parts:
        parts[name]()
