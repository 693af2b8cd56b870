"""The look that all figures share. They need no display and ignore the user's matplotlibrc."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from rtbci.files import replacing

INK, QUIET, FAINT = "#1d2733", "#5b6877", "#d9dfe6"
BLUE, ORANGE = "#0072b2", "#d55e00"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)

_STYLE: dict[str, Any] = {
    "axes.edgecolor": QUIET,
    "axes.labelcolor": QUIET,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "rtbci",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": QUIET,
    "ytick.color": QUIET,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # A browser draws the text of an SVG with its own fonts, which cover more scripts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def write_png(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=160)


def printable(name: str, most: int = 40) -> str:
    """A user's name for a class or channel as one short line that XML can hold."""
    line = "".join(c if c.isprintable() else "\ufffd" for c in name)
    return line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}"
