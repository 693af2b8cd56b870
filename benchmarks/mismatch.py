"""Is a signal that the model did not learn named, and what does looking for one cost?

    python -m benchmarks.mismatch [eeg] [fnirs] [cost]

The peer is the same model without its signature, as a model of format 3 is.
"""

import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from benchmarks.another_day import DAYS, GRASP
from benchmarks.common import print_table, public_data
from benchmarks.fnirs import finemi
from calibration import calibrate
from rtbci import load_config
from rtbci.data import Floats
from rtbci.decoding.model import Model
from rtbci.decoding.stream.binding import bind
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import RecordedRun, read_runs

FISTS_OR_FEET = ("window=3.5", "classes.fists=T1", "classes.feet=T2")
ARM = ("classes.try=re:[1-8]", "trials.duration=4")

Person = tuple[Model, list[RecordedRun]]
"""A model, and the later runs that it has not seen."""
Change = Callable[[Floats, float, list[int]], Floats]
"""Maps a stream's samples, its rate and the columns that the model reads to new samples."""


def through(order: int, edges: Any, kind: str) -> Change:
    def change(x, rate, own):
        return x[0] + sosfilt(butter(order, edges, kind, fs=rate, output="sos"), x - x[0], axis=0)

    return change


def common(microvolts: float) -> Change:
    def change(x, rate, own):
        drive = np.random.default_rng(0).normal(0, microvolts, (len(x), 1))
        return x + lfilter([1], [1, -0.95], drive, axis=0)

    return change


def swapped(x, rate, own):
    """Two of the model's columns, half of them apart."""
    x[:, [own[1], own[len(own) // 2 + 1]]] = x[:, [own[len(own) // 2 + 1], own[1]]]
    return x


ORDERS: dict[str, Change] = {
    "Columns reversed": lambda x, *_: x[:, ::-1],
    "Columns shifted by one": lambda x, *_: np.roll(x, 1, axis=1),
    "Columns shuffled": lambda x, *_: x[:, np.random.default_rng(0).permutation(x.shape[1])],
}
EEG: dict[str, Change] = {
    "None": lambda x, *_: x,
    "Filter of 1-40 Hz": through(4, (1, 40), "bandpass"),
    "Filter of 7-13 Hz": through(4, (7, 13), "bandpass"),
    "Filter of 15-50 Hz": through(4, (15, 50), "bandpass"),
    "The same, half as steep": through(2, (15, 50), "bandpass"),
    "Low-pass of 20 Hz": through(4, 20, "lowpass"),
    **ORDERS,
    "Two electrodes swapped": swapped,
    "Common signal of 100 µV": common(30),
    "Common signal of 1000 µV": common(300),
}
FNIRS: dict[str, Change] = {
    "None": lambda x, *_: x,
    "Optical density as light": lambda x, *_: -np.log10(x / (2 * x.max())),
    "Low-pass of 0.2 Hz": through(3, 0.2, "lowpass"),
    **ORDERS,
}


def person(
    train: Sequence[Any], later: Sequence[Any], preset: str, settings: Sequence[str]
) -> Person:
    model = calibrate(train, load_config(preset, settings)).model
    return model, [run for source in later for run in read_runs(source, model, {})]


def grasp() -> Iterator[Person]:
    for folder in sorted((public_data() / "grasp-bids").glob("sub-*")):
        runs = sorted(folder.glob("eeg/*run-[1-4]_eeg.edf"))
        yield person(runs[:2], runs[2:], "eeg", GRASP)


def days() -> Iterator[Person]:
    folder = public_data() / "days"
    runs, channels = sorted(folder.glob("*.xdf")), f"eeg.channel_map={folder / 'channels.csv'}"
    yield person(runs[1:4], runs[4:], "eeg", (*DAYS, channels))


def eegmmidb() -> Iterator[Person]:
    """Runs 6 and 10 train. Run 14 comes first of the later ones, since it has the same task."""
    for number in "134":
        runs: list[Path] = sorted((public_data() / "eegmmidb").glob(f"S00{number}R*.edf"))
        train = [run for run in runs if run.stem.endswith(("06", "10"))]
        yield person(train, [run for run in runs[::-1] if run not in train], "eeg", FISTS_OR_FEET)


def arm() -> Iterator[Person]:
    for _, [split] in finemi():
        yield person(split.train, [split.test], "fnirs", ARM)


@cache
def people(study: Callable[[], Iterator[Person]]) -> list[Person]:
    return list(study())


def unsigned(model: Model) -> Model:
    [spec] = model.inputs
    cap = spec.quality.cap and spec.quality.cap.model_copy(update={"signature": None})
    quality = spec.quality.model_copy(update={"cap": cap, "light": None})
    return model.model_copy(update={"inputs": (spec.model_copy(update={"quality": quality}),)})


def counts(model: Model, run: RecordedRun) -> Counter[str]:
    score = replay_runs(model, [run])
    commands = score["commands"]
    attempts = commands["n_trials"]
    return Counter(
        judged=score["n_decisions"] - score["invalid"].get("warm-up", 0),
        valid=score["n_valid"],
        named=score["invalid"].get("mismatch", 0),
        attempts=attempts,
        hits=round((commands["hit_rate"] or 0) * attempts),
        wrong=round((commands["wrong_rate"] or 0) * attempts) + commands["false_activations"],
    )


def changed(model: Model, run: RecordedRun, change: Change) -> RecordedRun:
    [spec] = model.inputs
    stream = run.streams[spec.role]
    own = bind(spec, stream.info).columns.tolist()
    samples = change(stream.samples.astype(float), stream.info.rate, own)
    return replace(run, streams={spec.role: replace(stream, samples=samples)})


def faults(changes: dict[str, Change], tested: Sequence[Person]) -> None:
    """Each person's first later run, changed from its start."""
    rows = []
    for name, change in changes.items():
        own, peer = Counter[str](), Counter[str]()
        for model, [run, *_] in tested:
            run = changed(model, run, change)
            own.update(counts(model, run))
            peer.update(counts(unsigned(model), run))
        shares = (f"{own[key] / own['judged']:.1%}" for key in ("named", "valid"))
        figures = (f"{own[key]} ({peer[key]})" for key in ("hits", "wrong"))
        rows.append((name, *shares, f"{peer['valid'] / peer['judged']:.1%}", *figures))
    header = ("Named", "Valid", "Valid, peer", f"Hits of {own['attempts']} (peer)", "Wrong (peer)")
    print_table(("The stream", *header), rows)


def cost() -> None:
    rows = []
    for name, study in (("grasp", grasp), ("days", days), ("eegmmidb", eegmmidb), ("finemi", arm)):
        pairs = [(model, run) for model, runs in people(study) for run in runs]
        own = [counts(model, run) for model, run in pairs]
        total, peer = sum(own, Counter()), Counter[str]()
        for model, run in pairs:
            peer.update(counts(unsigned(model), run))
        worst = max(each["named"] / each["judged"] for each in own)
        shares = total["named"] / total["judged"], worst, total["valid"] / total["judged"]
        rows.append(
            (name, len(own), *(f"{x:.1%}" for x in (*shares, peer["valid"] / peer["judged"])))
        )
    print_table(("Study", "Later runs", "Named", "In the worst run", "Valid", "Valid, peer"), rows)


def main() -> None:
    logging.disable(logging.WARNING)
    parts = {
        "eeg": lambda: faults(EEG, [*people(grasp), *people(eegmmidb)]),
        "fnirs": lambda: faults(FNIRS, people(arm)),
        "cost": cost,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
