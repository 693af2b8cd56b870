"""Faults put into unseen runs, and real later days, beside pyRiemann.

python -m benchmarks.another_day [faults] [hopeless] [days]
"""

import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from benchmarks.common import print_table, public_data
from calibration import calibrate
from rtbci import load_config
from rtbci.data import Floats
from rtbci.decoding.model import Model
from rtbci.decoding.stream.binding import bind
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import RecordedRun, read_runs

PEOPLE = ("02", "04", "06", "08", "10")
GRASP = ("window=3.5", "classes.grasp=OVTK_GDF_Right", "classes.rest=OVTK_GDF_Tongue")
DAYS = ("window=3.5", "classes.rest=1", "classes.left=2", "classes.right=3")
ONSET = 90.0
PEER_WINDOW = (0.5, 3.5)

Fault = Callable[[Floats, Floats, list[str], np.random.Generator], Floats]
"""Maps samples (n, the model's channels), their seconds, labels and a generator to new samples."""


def hum(amplitude: float, since: float = 0.0) -> Fault:
    """With another strength and phase on each electrode, or the reference would cancel it."""

    def fault(x, t, labels, random):
        phases, shares = random.uniform(0, 6.28, len(labels)), random.uniform(0.5, 1, len(labels))
        waves = np.sin(2 * np.pi * 50.05 * t[:, None] + phases) * amplitude * shares / shares.max()
        return x + waves * (t >= since)[:, None]

    return fault


def gain(factor: float, since: float = 0.0) -> Fault:
    return lambda x, t, *_: x * np.where(t >= since, factor, 1.0)[:, None]


def on_electrodes(
    names: Sequence[str], spoil: Callable[..., Floats], since: float = ONSET
) -> Fault:
    def fault(x, t, labels, random):
        place = np.ix_(t >= since, [labels.index(name) for name in names])
        x[place] = spoil(x[place], random)
        return x

    return fault


def dead(x, random):
    return np.zeros_like(x)


def loose(x, random):
    return x + random.normal(0, 100, x.shape) + random.normal(0, 20, x.shape).cumsum(axis=0)


def faint(x, random):
    return random.normal(0, 1, x.shape)


def packet_loss(share: float) -> Fault:
    """In packets of four. A lost sample is marked by NaN, and taken out later."""

    def fault(x, t, labels, random):
        x[np.repeat(random.random(len(x) // 4 + 1) < share, 4)[: len(x)]] = np.nan
        return x

    return fault


FAULTS: dict[str, Fault] = {
    "None": lambda x, *_: x,
    "Hum, 100 µV": hum(100),
    "Hum, 800 µV": hum(800),
    "Hum, 800 µV, from 90 s": hum(800, ONSET),
    "Cap 6 times as large": gain(6),
    "The same from 90 s": gain(6, ONSET),
    "Cap a sixth, from 90 s": gain(1 / 6, ONSET),
    "C3 dies at 90 s": on_electrodes(["C3"], dead),
    "C3 comes loose at 90 s": on_electrodes(["C3"], loose),
    "F8 dies at 90 s": on_electrodes(["F8"], dead),
    "C3, Cz and P4 die at 90 s": on_electrodes(["C3", "Cz", "P4"], dead),
    "5% of packets lost": packet_loss(0.05),
}


def on_the_table(x, t, labels, random):
    """Open inputs: drift, hum, and noise that is partly shared."""
    noise = random.normal(0, 5, x.shape) + random.normal(0, 10, (len(x), 1))
    return hum(500)(noise + random.normal(0, 1, x.shape).cumsum(axis=0), t, labels, random)


def scrambled(x, t, labels, random):
    """Each electrode keeps its own spectrum and level, but no longer moves with the others."""
    return np.column_stack([np.roll(column, random.integers(len(x))) for column in x.T])


def most(spoil: Callable[..., Floats]) -> Fault:
    def fault(x, t, labels, random):
        names = random.permutation(labels)[: len(labels) // 2 + 1].tolist()
        return on_electrodes(names, spoil, since=0.0)(x, t, labels, random)

    return fault


HOPELESS: dict[str, Fault] = {
    "Cap on the table": on_the_table,
    "White noise, 10 µV": lambda x, t, labels, random: random.normal(0, 10, x.shape),
    "White noise, 60 µV": lambda x, t, labels, random: random.normal(0, 60, x.shape),
    "Electrodes shifted in time": scrambled,
    "Over half flat": most(dead),
    "Over half 1 µV of noise": most(faint),
}


def spoiled(run: RecordedRun, model: Model, fault: Fault, seed: int) -> RecordedRun:
    stream = run.streams["eeg"]
    samples, columns = stream.samples.astype(float), bind(model.inputs[0], stream.info).columns
    seconds, random = stream.times - stream.times[0], np.random.default_rng(seed)
    samples[:, columns] = fault(samples[:, columns], seconds, model.required_channels, random)
    kept = np.isfinite(samples).all(axis=1)
    changed = replace(stream, samples=samples[kept], times=stream.times[kept])
    return replace(run, streams={"eeg": changed})


def epochs(runs: Sequence[RecordedRun], model: Model) -> tuple[Floats, list[str]]:
    """For the peer: average reference, causal 8-30 Hz, and the window that rtbci usually takes."""
    windows = []
    for run in runs:
        stream = run.streams["eeg"]
        signal = stream.samples[:, bind(model.inputs[0], stream.info).columns].astype(float)
        signal -= signal.mean(axis=1, keepdims=True)
        band = butter(3, (8, 30), "bandpass", fs=stream.info.rate, output="sos")
        signal, length = (
            sosfilt(band, (signal - signal[0]).T),
            round(PEER_WINDOW[1] * stream.info.rate),
        )
        ends = np.searchsorted(stream.times, [t.time + sum(PEER_WINDOW) for t in run.trials])
        windows += [signal[:, end - length : end] for end in ends]
    return np.array(windows), [trial.label for run in runs for trial in run.trials]


def read(paths: Sequence[Path], model: Model) -> list[RecordedRun]:
    return [run for path in paths for run in read_runs(path, model, {})]


def trained(paths: Sequence[Path], settings: Sequence[str]) -> tuple[Model, Any]:
    """rtbci's default model, and pyRiemann's tangent space with logistic regression."""
    model = calibrate(paths, load_config("eeg", settings)).model
    peer = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))
    return model, peer.fit(*epochs(read(paths, model), model))


def score(model: Model, runs: Sequence[RecordedRun]) -> dict[str, Any]:
    return replay_runs(model, runs, name="", address=None, speed=None, save=None)


@cache
def grasp(person: str) -> tuple[Model, Any, list[RecordedRun]]:
    """Models of runs 1 and 2, and runs 3 and 4."""
    runs = sorted((public_data() / f"grasp-bids/sub-{person}/eeg").glob("*run-[1-4]_eeg.edf"))
    model, peer = trained(runs[:2], GRASP)
    return model, peer, read(runs[2:], model)


def under(fault: Fault) -> list[tuple[dict[str, Any], Model, Any, list[RecordedRun]]]:
    results = []
    for person in PEOPLE:
        model, peer, runs = grasp(person)
        runs = [spoiled(run, model, fault, seed) for seed, run in enumerate(runs, 2 * int(person))]
        results.append((score(model, runs), model, peer, runs))
    return results


def faults() -> None:
    rows = []
    for name, fault in FAULTS.items():
        results = under(fault)
        scores = [found for found, *_ in results]
        commands = [found["commands"] for found in scores]
        starts, minutes = (
            sum(c[k] for c in commands) for k in ("false_activations", "rest_minutes")
        )
        shares = [
            [found["accuracy"] for found in scores],
            [peer.score(*epochs(runs, model)) for _, model, peer, runs in results],
            [found["n_valid"] / found["n_decisions"] for found in scores],
            [c["hit_rate"] for c in commands],
        ]
        rows.append([name, *(f"{100 * np.mean(s):.1f}" for s in shares), f"{starts / minutes:.2f}"])
    print_table(("Fault", "rtbci", "pyRiemann", "Valid", "Hits", "False a minute"), rows)


def hopeless() -> None:
    rows = []
    for name, fault in HOPELESS.items():
        scores = [found for found, *_ in under(fault)]
        rows.append([name, *(sum(s[key] for s in scores) for key in ("n_valid", "n_decisions"))])
    print_table(("Input", "Valid decisions", "Of"), rows)


def days() -> None:
    folder = public_data() / "days"
    first = sorted(folder.glob("day1-run[2-4].xdf"))
    model, peer = trained(first, (*DAYS, f"eeg.channel_map={folder / 'channels.csv'}"))
    rows, seen, kept = [], list(first), model
    for day in "234":
        paths = sorted(folder.glob(f"day{day}-*.xdf"))
        if day != "2":
            kept = calibrate(seen, keep_mask=kept).model
        for path in paths:
            runs = read([path], model)
            own, again = score(model, runs), score(kept, runs)
            shares = own["accuracy"], peer.score(*epochs(runs, model)), again["accuracy"]
            rows.append([path.stem, *shares, own["n_valid"] / own["n_decisions"]])
        seen += paths
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    print_table(
        ("Run", "rtbci", "pyRiemann", "Trained again each day", "Valid"),
        ([name, *(f"{100 * share:.1f}" for share in shares)] for name, *shares in rows),
    )


def main() -> None:
    logging.disable(logging.WARNING)
    parts = {"faults": faults, "hopeless": hopeless, "days": days}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
