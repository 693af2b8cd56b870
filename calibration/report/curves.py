"""The report's line charts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from calibration.drawing import BLUE, COLOURS, FAINT, INK, ORANGE, QUIET, printable
from calibration.report.averages import Averages
from calibration.report.sensor_counts import CountScores
from rtbci.commands.checks import ENOUGH_CATCHES
from rtbci.config.commands import CommandConfig

_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2))
_MOST_WITH_ERRORS = 4


def class_line(index: int) -> tuple[str, tuple[float, ...]]:
    """A class's colour and dashes. Neighbours differ in both, for the sake of grey print."""
    return COLOURS[index % len(COLOURS)], _DASHES[index % len(_DASHES)]


def draw_accuracy_over_time(summary: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(8.4, 2.3))
    axes = figure.subplots()
    curve = summary["accuracy_over_time"]
    axes.plot(curve["seconds"], curve["accuracy"], color=BLUE, linewidth=2, clip_on=False)
    axes.axhline(summary["chance"], color=QUIET, linewidth=0.8, linestyle="--")
    axes.axvline(summary["reliable_after"], color=INK, linewidth=0.8)
    note: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "color": QUIET}
    scored = f"scored at {summary['reliable_after']:g} s"
    axes.annotate(scored, (summary["reliable_after"], 0), xytext=(-4, 5), **note)
    right_end = axes.get_yaxis_transform()
    axes.annotate("chance", (1, summary["chance"]), (0, 3), xycoords=right_end, **note)
    axes.set(ylim=(0, 1), xlabel="Seconds from the cue to the decision", ylabel="Accuracy")
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def draw_trade_off(summary: dict[str, Any], commands: CommandConfig) -> Figure:
    """Hits against false starts, as the threshold falls, in each mode."""
    figure = Figure(figsize=(8.4, 2.6))
    free, cued = figure.subplots(1, 2, sharey=True)
    gates = summary["modes"]["cued"]
    caught = gates["n_catches"] >= min(gates["n_rest_gates"], ENOUGH_CATCHES)
    budget = commands.false_activations_per_minute
    _draw_curve(free, summary["modes"]["free"], "false_activations_per_minute", budget)
    _draw_curve(cued, gates, "catch_rate" if caught else "rest_gate_rate", commands.catch_rate)
    free.set(title="Free mode", xlabel="False starts a minute of rest", ylabel="Hits")
    idle = "catch trials" if caught else "rest periods"
    cued.set(title="Cued mode", xlabel=f"False starts in {idle}", ylim=(0, 1.04))
    free.yaxis.set_major_formatter(PercentFormatter(1))
    cued.xaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure


def _draw_curve(axes: Axes, score: dict[str, Any], against: str, budget: float) -> None:
    curve = score["curve"]
    x, y = (np.array(curve[key], dtype=float)[::-1] for key in (against, "hit_rate"))
    chosen = curve["threshold"][::-1].index(score["threshold"])
    # The curve ends at the most false starts. At lower thresholds, commands merge and stay on.
    last = max(int(np.nan_to_num(x).argmax()), chosen) + 1 if np.nansum(x) else len(x)
    axes.plot(x[:last], y[:last], ".-", color=BLUE, linewidth=1.5, markersize=4)
    axes.plot(x[chosen], y[chosen], "o", color=INK, fillstyle="none", markersize=10, clip_on=False)
    axes.axvline(budget, color=QUIET, linewidth=0.8, linestyle="--")
    axes.annotate("budget", (budget, 0), xytext=(4, 5), textcoords="offset points", color=QUIET)
    axes.set_xlim(left=0)


def draw_convergence(costs: list[float]) -> Figure:
    figure = Figure(figsize=(8.4, 1.8))
    axes = figure.subplots()
    axes.plot(np.arange(len(costs)) + 1, costs, color=BLUE, linewidth=2)
    axes.set(xlabel="Iteration", ylabel="Best cost")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def draw_counts(points: list[CountScores], chance: float) -> Figure:
    figure, counts = Figure(figsize=(8.4, 2.4)), [point.sites for point in points]
    hits, accuracy = figure.subplots(1, 2, sharey=True)
    for axes, key, title in ((hits, "hit_rate", "Hits"), (accuracy, "accuracy", "Accuracy")):
        searched = np.array([point.searched[key] for point in points], dtype=float)
        axes.plot(counts, searched, "o-", color=BLUE, linewidth=2, label="searched", clip_on=False)
        if fixed := {point.sites: point.fixed[key] for point in points if point.fixed}:
            line = list(fixed), np.array([*fixed.values()], dtype=float)
            axes.plot(*line, "s--", color=ORANGE, markersize=4, label="fixed", clip_on=False)
        axes.set(ylim=(0, 1), xticks=counts, xlabel="Sensors kept", title=title)
    low, high = np.transpose([point.searched["accuracy_interval"] for point in points])
    accuracy.fill_between(counts, low, high, color=BLUE, alpha=0.12, linewidth=0)
    accuracy.axhline(chance, color=QUIET, linewidth=0.8, linestyle="--", label="chance")
    accuracy.legend(frameon=False, loc="lower right", ncols=3)
    hits.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def draw_averages(averages: Averages, window: tuple[float, float]) -> Figure:
    figure = Figure(figsize=(8.4, 2.3))
    [panels] = figure.subplots(1, len(averages.titles), squeeze=False)
    for panel, (axes, title) in enumerate(zip(panels, averages.titles, strict=True)):
        axes.axvspan(*window, color=FAINT, alpha=0.4, linewidth=0)
        axes.axvline(0, color=QUIET, linewidth=0.6)
        curves = zip(averages.means[..., panel], averages.errors[..., panel], strict=True)
        for index, (mean, error) in enumerate(curves):
            colour, dashes = class_line(index)
            axes.plot(averages.seconds, mean, color=colour, linestyle=(0, dashes), linewidth=1.5)
            if len(averages.means) <= _MOST_WITH_ERRORS:
                band = mean - error, mean + error
                axes.fill_between(averages.seconds, *band, color=colour, alpha=0.15, linewidth=0)
        axes.set_title(printable(title, 28))
        axes.margins(x=0)
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    panels[0].set_ylabel(averages.unit)
    figure.supxlabel("Seconds from the cue", size=9, color=QUIET)
    return figure
