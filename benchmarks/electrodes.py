"""Accuracy on unseen runs against the number of electrodes: searched, fixed, and pyRiemann on all.

python -m benchmarks.electrodes [PLOT.png]
"""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import print_table
from benchmarks.decoder import PYRIEMANN, peer_accuracy
from benchmarks.problems import (
    Split,
    config_for,
    grasp_splits,
    replayed_accuracy,
    splits,
    unvalidated,
)
from calibration import calibrate
from calibration.drawing import BLUE, ORANGE, QUIET, house_style
from calibration.report.electrode_counts import keeping, with_textbook_sites
from calibration.training.trainer import Trainer
from rtbci import load_config
from rtbci.simulator import simulate

COUNTS = (4, 6, 8, 12)
NOISE_SESSIONS = 12


def measure(split: Split) -> list[float]:
    """Searched at each count, fixed at each, pyRiemann, and the promise made at the first count."""
    result = calibrate(split.train, config_for([f"eeg.keep={COUNTS[0]}"], split.classes))
    models, trainer = [result.model], Trainer(result.session, labels_only=True)
    for session in (keeping(result.session, count) for count in COUNTS[1:]):
        models.append(unvalidated(session, trainer.varied(session.config)))
    for session in filter(None, (with_textbook_sites(result.session, n) for n in COUNTS)):
        models.append(unvalidated(session, Trainer(session, labels_only=True)))
    accuracies = [replayed_accuracy(split, model) for model in models]
    return [*accuracies, peer_accuracy(PYRIEMANN, split), result.model.evaluation["accuracy"]]


def on_noise() -> None:
    config, scores = load_config("eeg", ["window=2", "eeg.keep=4", "evaluation.blocks=3"]), []
    for seed in range(NOISE_SESSIONS):
        noise = simulate(
            seed, modalities=("eeg",), trials=40, effect=0, task_seconds=3, rest_seconds=1
        )
        summary = calibrate([noise], config).model.summary()
        scores.append([summary[key] for key in ("accuracy", "search_score", "better_than_chance")])
    print_table(
        ("Simulated sessions of noise", "Accuracy", "Search score", "% called better than chance"),
        [(NOISE_SESSIONS, *percents(100 * np.mean(scores, axis=0)))],
    )


def percents(values: Sequence[float]) -> list[str]:
    return [f"{value:.1f}" for value in values]


def plot(studies: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(7, 2.6))
    for axes, (name, means) in zip(
        figure.subplots(1, 2, sharey=True), studies.items(), strict=True
    ):
        searched, fixed = means[:-2].reshape(2, -1)
        axes.plot(COUNTS, searched, "o-", color=BLUE, label="searched")
        axes.plot(COUNTS, fixed, "s--", color=ORANGE, label="fixed")
        axes.axhline(means[-2], color=QUIET, linestyle=":", label="pyRiemann, all electrodes")
        axes.set(title=name, xlabel="Electrodes", xticks=COUNTS, ylim=(50, 80))
    figure.axes[0].set_ylabel("Accuracy on unseen runs (%)")
    figure.axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    logging.disable(logging.WARNING)
    studies, rows = {}, []
    for name, study in (("PhysioNet, 30 trials", splits), ("Grasp, 80 trials", grasp_splits)):
        means = studies[name] = 100 * np.mean([measure(split) for split in study()], axis=0)
        pairs = (" / ".join(percents(pair)) for pair in means[:-2].reshape(2, -1).T)
        rows.append([name, *pairs, *percents(means[-2:])])
    header = ("Searched / fixed", *map(str, COUNTS), "pyRiemann, all", f"Promised at {COUNTS[0]}")
    print_table(header, rows)
    on_noise()
    if sys.argv[1:]:
        with house_style():
            plot(studies, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
