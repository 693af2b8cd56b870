"""Laying out a chart of estimates and their intervals. The page's template draws it as SVG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.ticker import MaxNLocator

from rtbci.session.progress.estimates import Estimate

WIDTH, HEIGHT = 420, 210

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, WIDTH - 4, 18, HEIGHT - 26
_MOST_LABELS = 12
_LEAST_RANGES = {"SD": [-0.5, 0.5], "dB": [0.0, 1.0]}


class Mark(NamedTuple):
    series: int
    x: float
    y: float
    reach: tuple[float, float] | None
    """The ends of its interval."""


@dataclass(frozen=True)
class Chart:
    """Points are not joined: a line between two visits would suggest a change."""

    title: str
    note: str
    columns: Sequence[str]
    series: Mapping[str, Sequence[Estimate | None]]
    unit: str
    """With "%", the values are shares."""
    findings: Sequence[str] = ()
    difficulties: Sequence[str] = ()
    """For each column "easier", "harder", "mixed" or "", where the figures depend on that."""
    axis: str = "Visit"

    @property
    def is_empty(self) -> bool:
        return not any(any(estimates) for estimates in self.series.values())

    @property
    def gridlines(self) -> list[tuple[float, float]]:
        """The value and the height of each gridline."""
        factor = 100 if self.unit == "%" else 1
        return [(round(factor * tick, 6) + 0.0, self._y(tick)) for tick in self._ticks()]

    @property
    def labels(self) -> list[tuple[str, float]]:
        every = -(-len(self.columns) // _MOST_LABELS)
        return [(text, self._x(i)) for i, text in enumerate(self.columns)][::every]

    @property
    def bands(self) -> list[tuple[str, float, float]]:
        """The difficulty, left edge and width of each column that has one."""
        width = self._x(1) - self._x(0)
        edges = ((word, self._x(i) - width / 2) for i, word in enumerate(self.difficulties))
        return [(word, round(left, 1), round(width, 1)) for word, left in edges if word]

    @property
    def marks(self) -> list[Mark]:
        series = list(self.series.values())
        crowded = any(sum(map(bool, column)) > 1 for column in zip(*series, strict=True))
        pitch = min((self._x(1) - self._x(0)) / (len(series) + 1), 12) if crowded else 0
        marks = []
        for index, estimates in enumerate(series):
            for column, estimate in enumerate(estimates):
                if estimate:
                    x = self._x(column) + pitch * (index - (len(series) - 1) / 2)
                    low, high = estimate["low"], estimate["high"]
                    reach = None if low is None or high is None else (self._y(low), self._y(high))
                    marks.append(Mark(index, round(x, 1), self._y(estimate["value"]), reach))
        return marks

    def _ticks(self) -> list[float]:
        """Zero is always among them, so that a small change looks small."""
        if self.unit == "%":
            return [0, 0.25, 0.5, 0.75, 1]
        estimates = [e for series in self.series.values() for e in series if e]
        ends = [end or 0.0 for e in estimates for end in (e["low"], e["value"], e["high"])]
        ends += _LEAST_RANGES.get(self.unit, [0.0])
        return list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(min(ends), max(ends)))

    def _x(self, column: int) -> float:
        return _LEFT + (column + 0.5) * (_RIGHT - _LEFT) / len(self.columns)

    def _y(self, value: float) -> float:
        low, *_, high = self._ticks()
        return round(float(_BOTTOM - (value - low) / (high - low) * (_BOTTOM - _TOP)), 1)
