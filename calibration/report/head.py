"""The candidate channels on a head, seen from above."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import PercentFormatter
from scipy.spatial import KDTree

from calibration.drawing import FAINT, INK, QUIET, printable
from calibration.trials.usable_channels import Modality
from rtbci.channels.scalp import flattened, named_position
from rtbci.data import Floats

_POINTS_PER_HEAD_RADIUS = 125
# In head radii: a disc's radius, and the width and height that a close-up has room for.
_RADII = (0.03, 0.11)
_LEGIBLE_RADIUS = 0.07
_CLOSE_UP = np.array([2.3, 1.0])
_WORTH_A_CLOSE_UP = 1.3
_SMALLEST_TYPE = 4.0
_RARELY_TO_ALWAYS = LinearSegmentedColormap.from_list("stability", ["white", "#6db9e6"])


@dataclass(frozen=True)
class Candidate:
    name: str
    selected: bool
    stability: float
    """The share of folds that selected it."""
    place: tuple[float, float] | None
    """On the map, where the head's outline is the unit circle and the nose is up."""


def candidates(source: Modality, summary: dict[str, Any]) -> list[Candidate]:
    """The channels that the search could choose, the most stable first."""
    found = [
        Candidate(
            name,
            name in summary["selected_channels"],
            summary["channel_frequency"].get(name, 0.0),
            flattened(named_position(name) or site[0].position),
        )
        for name, site in source.sites.items()
    ]
    return sorted(found, key=lambda candidate: -candidate.stability)


def draw_head(channels: list[Candidate]) -> Figure | None:
    """None if no selected channel has a known place."""
    placed = [channel for channel in channels if channel.place is not None]
    if not any(channel.selected for channel in placed):
        return None
    places = np.array([channel.place for channel in placed])
    gaps = KDTree(places).query(places, k=2)[0][:, 1]
    radius = float(np.clip(0.47 * np.quantile(np.minimum(gaps, 1), 0.2), *_RADII))
    low, high = places.min(axis=0) - 1.2 * radius, places.max(axis=0) + 1.2 * radius
    magnification = float((_CLOSE_UP / (high - low)).min())

    figure = Figure(figsize=(4.2, 4.4))
    if radius < _LEGIBLE_RADIUS and magnification > _WORTH_A_CLOSE_UP:
        head, close_up = figure.subplots(2)
        _draw_discs(head, placed, places, radius, magnification=0.4)
        _draw_discs(close_up, placed, places, radius, magnification)
        close_up.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    else:
        head = figure.subplots()
        _draw_discs(head, placed, places, radius, magnification=1)
    # T9 and T10 lie outside the outline, and the rim of a disc outside its radius.
    _draw_outline(head, reach=max(1.13, float(np.abs(places).max()) + 1.2 * radius))
    scale = figure.colorbar(
        ScalarMappable(Normalize(0, 1), _RARELY_TO_ALWAYS),
        ax=figure.axes,
        location="bottom",
        shrink=0.6,
        pad=0.04,
        aspect=30,
        ticks=[0, 0.5, 1],
        format=PercentFormatter(1),
        label="Folds that selected the channel",
    )
    scale.ax.spines[:].set_edgecolor(FAINT)
    return figure


def _draw_outline(axes: Axes, reach: float) -> None:
    outline: dict[str, Any] = {"facecolor": "white", "edgecolor": QUIET, "zorder": 0}
    axes.add_patch(Polygon([(-0.11, 0.98), (0, 1.11), (0.11, 0.98)], **outline))
    for side, name in ((-1, "L"), (1, "R")):
        axes.add_patch(Circle((side * 0.95, 0), 0.13, **outline))
        axes.text(side * 0.9, 0.85, name, color=QUIET, ha="center")
    axes.add_patch(Circle((0, 0), 1, **outline))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _draw_discs(
    axes: Axes, channels: list[Candidate], places: Floats, radius: float, magnification: float
) -> None:
    points = radius * magnification * _POINTS_PER_HEAD_RADIUS
    for channel, (x, y) in zip(channels, places, strict=True):
        edge, width = (INK, min(points / 6, 1.6)) if channel.selected else (FAINT, 0.6)
        fill = _RARELY_TO_ALWAYS(channel.stability)
        axes.add_patch(Circle((x, y), radius, facecolor=fill, edgecolor=edge, linewidth=width))
        lines = printable(channel.name, 12).split("-", 1)
        size = min(2.3 * points / max(*map(len, lines), 2 + len(lines)), 8)
        if size >= _SMALLEST_TYPE:
            axes.text(x, y, "\n".join(lines), size=size, linespacing=1, ha="center", va="center")
    axes.set_aspect("equal")
    axes.set_axis_off()
