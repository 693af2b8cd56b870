"""A comparison's figures."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibration.comparison.plan import BASELINE
from calibration.comparison.statistics import Summary
from calibration.drawing import BLUE, FAINT, ORANGE, QUIET, house_style, write_png

_MOST_COLUMNS = 5


@house_style()
def plot_convergence(path: Path, curves: Mapping[str, Sequence[float]]) -> None:
    """One panel for each optimizer, with the others behind it: fifteen colours would blur."""
    searched = {name: curve for name, curve in curves.items() if name != BASELINE} or curves
    rows = math.ceil(len(searched) / _MOST_COLUMNS)
    columns = math.ceil(len(searched) / rows)
    figure = Figure((max(2 * columns + 0.6, 6), 1.7 * rows + 1.4))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    iterations = np.arange(1, len(curves[BASELINE]) + 1)
    for axes, (name, curve) in zip(panels, searched.items(), strict=False):
        axes.plot(iterations, np.transpose(list(searched.values())), color=FAINT, linewidth=0.7)
        axes.plot(iterations, curve, color=ORANGE, linewidth=2, marker="o", markevery=[-1], ms=3)
        axes.set_title(f"{name}: {curve[-1]:.3f}")
    for axes in panels[len(searched) :]:
        axes.set_visible(False)
    panels[0].set_ylim(bottom=0)
    panels[0].xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    figure.suptitle(f"Convergence (without selection, the cost is {curves[BASELINE][-1]:.3f})")
    figure.supxlabel("Iteration")
    figure.supylabel("Best cost, mean over people")
    write_png(figure, path)


@house_style()
def plot_scores(path: Path, summaries: Sequence[Summary]) -> None:
    """What each search reported, beside what held on unseen trials."""
    figure = Figure((7.5, 0.26 * len(summaries) + 1.3))
    axes, places = figure.subplots(), np.arange(len(summaries))
    accuracy, spread, search, chance = 100 * np.transpose(
        [(s.accuracy, s.accuracy_sd or 0, s.search_score, s.chance) for s in summaries]
    )
    axes.axvline(chance.mean(), color=QUIET, linestyle="--", linewidth=1, label="Chance")
    axes.hlines(places, accuracy, search, color=FAINT, linewidth=1)
    axes.plot(search, places, "D", color=ORANGE, markersize=5, label="Search score")
    label = "Accuracy on unseen trials" + (" ± SD across people" if spread.any() else "")
    axes.errorbar(accuracy, places, xerr=spread, fmt="o", color=BLUE, label=label)
    axes.set_yticks(places, [f"{s.optimizer}, {s.classifier}" for s in summaries])
    axes.set(xlabel="Trials classified correctly (%)", ylim=(len(summaries) - 0.4, -0.6))
    axes.set_xlim(right=101)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    write_png(figure, path)
