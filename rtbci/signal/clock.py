"""Removing the jitter from timestamps as they come, and finding gaps and clock resets."""

import math
from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.signal.checks.faults import Fault

_FIT_SECONDS = 30.0
_LONGEST_BURST_SECONDS = 1.5
_CREDIT_LEAK_SECONDS = 10.0
_STRETCH_SECONDS = 20.0
_OFF_GRID = 0.25
# If the mean step is over this many usual steps, the stream comes in bursts and has no grid.
_SPARSEST = 5.0

RATE_SLACK = 0.01
"""Rates that differ by no more than this share are the same rate."""


class Ticks(NamedTuple):
    """What the clock makes of a chunk of timestamps; one value per sample."""

    rows: Floats
    """(3, samples): the timestamp without its jitter; the timestamp with bursts spread out, which
    shows a loss at once; and the fitted time between samples."""
    fault: Ints
    """WARM_UP, GAP or CLOCK_RESET on the first sample of a segment."""

    @property
    def time(self) -> Floats:
        return self.rows[0]


class Clock:
    """Fit a line through the timestamps as they come (an alpha-beta filter of growing memory).

    Samples stamped closer together than the period earn credit for the pause that follows, so a
    stream that arrives in bursts has no gaps.

    Parameters
    ----------
    rate
        Expected samples per second.
    max_gap
        Seconds of unexplained pause that end a segment; never less than five periods.
    """

    def __init__(self, rate: float, max_gap: float) -> None:
        self.max_gap = longest_step(rate, max_gap)
        self._period = 1 / rate
        self._state = np.zeros(8)

    @property
    def missing(self) -> int:
        """An estimate of the samples lost so far in pauses too short to be gaps."""
        return int(self._state[6])

    @property
    def missing_share(self) -> float:
        """The share of samples that is being lost in that way."""
        return float(self._state[7])

    def process(self, stamps: Floats) -> Ticks:
        times = np.empty((3, len(stamps)))
        faults = np.zeros(len(stamps), dtype=np.int64)
        _follow(stamps, self._period, self.max_gap, self._state, times, faults)
        return Ticks(times, faults)


def longest_step(rate: float, max_gap: float) -> float:
    """The most seconds between two samples that are not yet a gap."""
    return max(max_gap, 5 / rate)


def true_rate(stamps: Floats, declared: float, max_gap: float) -> float:
    """The rate at which a recording was sampled; `declared` if that is within 1%.

    Lost samples do not count against it. They show as steps of a whole number of periods or,
    where the stamps are too rough for that, as stretches that fall short of the others.
    """
    steps = _steps(stamps, max_gap)
    if steps.sum() <= 0:
        return declared
    measured = float(_periods(steps).sum() / steps.sum())
    if measured < declared:
        stretches = np.array_split(steps, max(int(steps.sum() / _STRETCH_SECONDS), 1))
        best = np.quantile([len(part) / max(part.sum(), 1e-9) for part in stretches], 0.8)
        if best >= (1 - RATE_SLACK) * declared:
            return declared
    return declared if abs(measured - declared) <= RATE_SLACK * declared else measured


def missing_share(stamps: Floats, rate: float, max_gap: float) -> float:
    """The share of a recording's samples that did not arrive, gaps aside."""
    steps = _steps(stamps, max_gap)
    return max(1 - len(steps) / float(steps.sum() * rate), 0.0) if steps.sum() > 0 else 0.0


def _steps(stamps: Floats, max_gap: float) -> Floats:
    """The times between samples, without gaps and clock resets."""
    steps = np.diff(stamps)
    steps = steps[np.isfinite(steps)]
    if not (steps > 0).any():
        return steps[:0]
    # A long pause that keeps coming back is the rhythm of a bursty sender, and counts.
    longest = max(max_gap, 5 * np.median(steps))
    if np.count_nonzero((steps > longest) & (steps < _LONGEST_BURST_SECONDS)) > len(steps) / 2000:
        longest = max(longest, _LONGEST_BURST_SECONDS)
    return steps[np.abs(steps) <= longest]


def _periods(steps: Floats) -> Floats:
    """How many periods each step spans: one, unless the stamps lie on a grid with holes."""
    short = np.quantile(steps, 0.1)
    if short > 0 and (single := np.abs(steps / short - 1.2) < 0.45).any():
        spans = steps / steps[single].mean()
        whole = np.maximum(np.round(spans), 1)
        on_grid = np.abs(spans - whole) < _OFF_GRID
        holes_fit = on_grid[whole > 1].sum() >= 0.8 * (whole > 1).sum()
        if holes_fit and on_grid.mean() > 0.9 and whole.mean() <= _SPARSEST:
            return whole
    return np.ones(len(steps))


@njit()
def _follow(
    stamps: Floats, expected: float, max_gap: float, state: Floats, out: Floats, faults: Ints
) -> None:
    age, previous, fitted, period, credit, shown, missing, share = state
    memory = max(_FIT_SECONDS / expected, 2.0)
    leak = max(1.0 - expected / _CREDIT_LEAK_SECONDS, 0.0)
    for i in range(len(stamps)):
        stamp = stamps[i] if math.isfinite(stamps[i]) else previous
        step = stamp - previous
        if age == 0:
            faults[i] = Fault.WARM_UP.value
        elif step > expected + credit + max_gap or stamp != stamps[i]:
            faults[i] = Fault.GAP.value
        elif step < -max_gap:
            faults[i] = Fault.CLOCK_RESET.value

        error = stamp - (fitted + period)
        if faults[i] or abs(error) > _LONGEST_BURST_SECONDS / 2 + max_gap:
            age, fitted, period = 1.0, stamp, expected
        else:
            age = min(age + 1.0, memory)
            fitted += period + error * 2 * (2 * age - 1) / (age * (age + 1))
            period += error * 6 / (age * (age + 1))
        slow = age * expected > _FIT_SECONDS / 3 and period > expected * (1 + 2 * RATE_SLACK)
        share = 1 - expected / period if slow else 0.0
        missing += share / (1 - share)
        if faults[i]:
            credit, shown = 0.0, fitted
        else:
            credit = min(max(credit * leak + expected - step, 0.0), _LONGEST_BURST_SECONDS)
            shown = max(shown, fitted)
        previous = stamp
        out[0, i], out[1, i], out[2, i] = shown, stamp + credit, period
    state[0], state[1], state[2] = age, previous, fitted
    state[3], state[4], state[5] = period, credit, shown
    state[6], state[7] = missing, share
