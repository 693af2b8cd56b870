"""The picture of an `Overview`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from calibration.drawing import BLUE, INK, ORANGE, QUIET, printable
from calibration.explanation.overview import Overview

MOST_ROWS = 16
_MOST_NUMBERED = 40
_LETTERS_ACROSS = 70
_AGAINST_TO_FOR = LinearSegmentedColormap.from_list("contribution", [ORANGE, "#fafafa", BLUE])


def draw_heatmap(overview: Overview, classes: Sequence[str]) -> Figure:
    """The largest parts by trial, with the trials sorted by cued class, and each part's mean."""
    labels = np.array([classes.index(label) for label in overview.cued])
    order = np.argsort(labels, kind="stable")
    table = overview.contributions[:MOST_ROWS, order]
    rows, trials = table.shape
    height = 0.2 * max(rows, 6)
    figure = Figure(figsize=(8.4, 1.5 + height))
    grid = figure.add_gridspec(2, 4, width_ratios=(1.5, 3, 1.5, 1), height_ratios=(height, 0.09))
    cells = figure.add_subplot(grid[0, :3])
    bars = figure.add_subplot(grid[0, 3], sharey=cells)

    reach = float(np.quantile(np.abs(table), 0.99)) or 1.0
    edges = np.arange(trials + 1) - 0.5, np.arange(rows + 1) - 0.5
    mesh = cells.pcolormesh(*edges, table, cmap=_AGAINST_TO_FOR, vmin=-reach, vmax=reach)
    mesh.set_edgecolor("face")
    mesh.set_linewidth(0.3)
    cells.set_ylim(rows - 0.5, -0.5)
    cells.set_yticks(range(rows), [printable(name) for name in overview.parts[:rows]], color=INK)
    cells.tick_params(length=0)
    cells.spines[:].set_visible(False)
    _name_classes(cells, np.bincount(labels, minlength=len(classes)).tolist(), classes)
    _number_trials(cells, overview, order.tolist())
    scale = figure.colorbar(mesh, cax=figure.add_subplot(grid[1, 1]), orientation="horizontal")
    scale.set_label("Log-odds against (−) or for (+) the cued class")  # noqa: RUF001
    scale.ax.spines[:].set_visible(False)

    means = table.mean(axis=1)
    bars.barh(range(rows), means, height=0.6, color=np.where(means < 0, ORANGE, BLUE))
    bars.axvline(0, color=QUIET, linewidth=0.6)
    bars.set_title("Mean")
    bars.tick_params(left=False, labelleft=False)
    bars.locator_params(axis="x", nbins=2)
    bars.spines["left"].set_visible(False)
    return figure


def _name_classes(axes: Axes, counts: list[int], classes: Sequence[str]) -> None:
    ends = np.cumsum(counts) - 0.5
    for name, count, end in zip(classes, counts, ends, strict=True):
        if count:
            text = printable(name, 24)
            crowded = len(text) > _LETTERS_ACROSS * count / sum(counts)
            axes.annotate(
                text,
                (end - count / 2, -0.5),
                xytext=(0, 5),
                textcoords="offset points",
                ha="center",
                va="bottom",
                rotation=90 * crowded,
                annotation_clip=False,
            )
    for end in ends[:-1]:
        axes.axvline(end, color=INK, linewidth=0.8)


def _number_trials(axes: Axes, overview: Overview, order: list[int]) -> None:
    wrong = [overview.cued[i] != overview.decided[i] for i in order]
    numbered = len(order) <= _MOST_NUMBERED
    marks = [
        (f"{overview.numbers[i]}\n" if numbered else "") + "×" * missed
        for i, missed in zip(order, wrong, strict=True)
    ]
    shown = [place for place, mark in enumerate(marks) if mark]
    axes.set_xticks(shown, [marks[place] for place in shown], fontsize=7)
    axes.set_xlabel("Trial, by cued class" + " (× decided wrongly)" * any(wrong))
