"""Braindecode's EEGNet, trained on other people, beside the default decoder on unseen runs.

python -m benchmarks.network [FOLDER]

It needs `pip install torch braindecode onnxscript`, which rtbci itself does not. The exported
networks are kept in FOLDER, if one is given, and are then not trained again.
"""

import json
import logging
import os
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table, public_data
from benchmarks.problems import (
    TASKS,
    Split,
    config_for,
    grasp_splits,
    replayed_accuracy,
    splits,
    unvalidated,
)
from calibration.pipeline.input_stages import design_input
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.feature_table import near_trials
from rtbci.decoding.replay import feed, replay
from rtbci.decoding.stream.windows import Ends, SlidingWindows, Window

# These settings were fixed beforehand. Nothing was tuned on the people who are tested.
RATE, BAND = 100, (4, 38)
STEPS, BATCH = 600, 32
PHYSIONET_CHANNELS = [row + column for row in ("FC", "C", "CP") for column in "31z24"]
GRASP_CHANNELS = [
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
]


class Problem(NamedTuple):
    study: str
    network: str
    """Problems with the same other people share one."""
    others: list[Path]
    channels: list[str]
    split: Split

    @property
    def settings(self) -> list[str]:
        """What the network is given, in its training as in calibration."""
        channels = json.dumps(self.channels)
        return [f"eeg.channels={channels}", f"eeg.bands=[{list(BAND)}]", f"eeg.rate={RATE}"]


def problems() -> Iterator[Problem]:
    for split in splits():
        task = split.problem.partition(" ")[2]
        if others := sorted((public_data() / "eegmmidb-cohort").glob(f"*R{TASKS[task][0]:02}.edf")):
            yield Problem(f"PhysioNet, {task}", task, others, PHYSIONET_CHANNELS, split)
    people = list(grasp_splits())
    for split in people:
        others = [
            run for other in people if other is not split for run in other.train + other.tests
        ]
        yield Problem("Grasp or rest", f"not {split.problem}", others, GRASP_CHANNELS, split)


class _RawWindows(SlidingWindows):
    def _measure(self, t: float, ends: Ends) -> Window:
        [end] = ends
        return Window(t, end, self.frontends["eeg"].window(end).astype(np.float32))


def examples(problem: Problem, paths: Sequence[Path]) -> tuple[np.ndarray, np.ndarray]:
    """Windows near the calibrated one, from rtbci's own filters. Runs with a bad electrode go."""
    windows, labels = [], []
    for path in paths:
        session = open_session([path], config_for(problem.settings, problem.split.classes))
        [source], [run], hop = session.sources, session.runs, session.config.hop
        if len(source.sites) < len(problem.channels):
            continue
        spelled = {name.casefold(): name for name in source.sites}
        spec = design_input(source, [spelled[c.casefold()] for c in problem.channels], (), 0)
        delay = session.config.trials.usual_offset + session.window
        wanted = near_trials(run, np.array([delay - hop]), hop)
        sliding = _RawWindows([spec], hop, {"eeg": run.streams["eeg"].info}, wanted)
        for window in feed(sliding, [spec], run.streams):
            if not window.refusal:
                trial = min(run.trials, key=lambda trial: abs(trial.time + delay - window.t))
                windows.append(window.features)
                labels.append(session.classes.index(trial.label))
    return np.array(windows), np.array(labels)


def train(windows: np.ndarray, labels: np.ndarray, path: Path) -> None:
    import torch
    from braindecode.models import EEGNet

    torch.set_num_threads(1)
    torch.manual_seed(0)
    x, y = torch.from_numpy(windows), torch.from_numpy(labels)
    net = EEGNet(n_chans=x.shape[1], n_outputs=2, n_times=x.shape[2], kernel_length=RATE // 2)
    optimizer = torch.optim.AdamW(net.parameters(), weight_decay=0.0)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=STEPS)
    started = time.process_time()
    for batch in torch.randint(len(x), (STEPS, BATCH)):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(net(x[batch]), y[batch]).backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        fitted = (net.eval()(x).argmax(dim=1) == y).float().mean()
    seconds = time.process_time() - started
    print(f"{path.stem}: {fitted:.0%} of {len(x)} training windows, in {seconds:.0f} s", flush=True)
    torch.onnx.export(net, (x[:1],), path, external_data=False, verbose=False)


def scores(split: Split, settings: Sequence[str]) -> tuple[float, float]:
    """The accuracy in percent, and the processor time of a decision in ms."""
    session = open_session(split.train, config_for(settings, split.classes))
    model = unvalidated(session, Trainer(session, labels_only=True))
    times = [time.thread_time() for _ in islice(replay(model, session.runs[0].streams), 400)]
    return 100 * replayed_accuracy(split, model), 1000 * (times[-1] - times[39]) / (len(times) - 40)


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # The export may import ONNX Runtime.
    results = defaultdict(list)
    for problem in problems():
        path = folder / f"{problem.network}.onnx"
        if not path.exists():
            train(*examples(problem, problem.others), path)
        default = scores(problem.split, [])
        network = scores(problem.split, [*problem.settings, f"eeg.network={path}"])
        results[problem.study].append([*default, *network])
        print(problem.split.problem, np.round([*default, *network], 2), file=sys.stderr)
    means = {study: np.mean(rows, axis=0) for study, rows in results.items()}
    print_table(
        ("Task", "Default, %", "EEGNet, %", "Default, ms", "EEGNet, ms"),
        ([s, f"{m[0]:.1f}", f"{m[2]:.1f}", f"{m[1]:.2f}", f"{m[3]:.2f}"] for s, m in means.items()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
