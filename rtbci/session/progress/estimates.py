"""Figures with 95% intervals, so that noise does not look like change."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from rtbci.data import Floats

FEWEST_VISITS_FOR_TREND = 4

_RISK = 0.05

Series = Mapping[int, float]
"""A value for each visit that has one, by its number."""


class Estimate(TypedDict):
    """The bounds are None where there is too little to tell."""

    value: float
    low: float | None
    high: float | None


class Trend(Estimate):
    """The change from one visit to the next."""

    direction: Literal["rising", "falling", "unclear"]


def share(count: int, total: int) -> Estimate | None:
    """A share of trials, with Wilson's interval."""
    if not total:
        return None
    return _estimate(count / total, *stats.binomtest(count, total).proportion_ci(method="wilson"))


def median(values: Sequence[float]) -> Estimate | None:
    """The median, with the interval between order statistics, which needs six values."""
    if not values:
        return None
    return _estimate(np.median(values), *stats.quantile_test(values).confidence_interval())


def mean(values: ArrayLike) -> Estimate | None:
    """The mean of independent values, with Student's interval."""
    values = np.asarray(values, dtype=np.float64)
    if not len(values):
        return None
    reach = math.nan
    if len(values) > 2:
        reach = stats.t.isf(_RISK / 2, len(values) - 1) * stats.sem(values)
    return _estimate(values.mean(), values.mean() - reach, values.mean() + reach)


def mean_against(values: Floats, baseline: Floats) -> Estimate | None:
    """The mean of values that count from the baseline's mean. The interval allows for both."""
    if not len(values):
        return None
    reach = math.nan
    if min(len(values), len(baseline)) > 2:
        low, high = stats.ttest_ind(values, baseline, equal_var=False).confidence_interval()
        reach = (high - low) / 2
    return _estimate(values.mean(), values.mean() - reach, values.mean() + reach)


def trends(series: Mapping[str, Series]) -> dict[str, Trend | None]:
    """A straight line through each series.

    A visit counts as one observation however many trials it had, since the cap and the person
    differ by the day. The risk of a false direction is shared among the series.
    """
    tested = {k: values for k, values in series.items() if len(values) >= FEWEST_VISITS_FOR_TREND}
    found: dict[str, Trend | None] = dict.fromkeys(series)
    for name, values in tested.items():
        line = stats.linregress(list(values), list(values.values()))
        reach = stats.t.isf(_RISK / 2 / len(tested), len(values) - 2) * np.nan_to_num(line.stderr)
        low, high = line.slope - reach, line.slope + reach
        found[name] = {
            **_estimate(line.slope, low, high),
            "direction": "rising" if low > 1e-9 else "falling" if high < -1e-9 else "unclear",
        }
    return found


def _estimate(value: float, low: float, high: float) -> Estimate:
    def plain(number: float) -> float:
        return float(f"{number:z.5g}")

    if not (math.isfinite(low) and math.isfinite(high)):
        return {"value": plain(value), "low": None, "high": None}
    return {"value": plain(value), "low": plain(low), "high": plain(high)}
