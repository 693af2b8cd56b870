"""Causal dejitter, and the detection of gaps and clock resets."""

import math
from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.signal.faults import Fault

_FIT_SECONDS = 30.0
_LONGEST_BURST_SECONDS = 1.5
_CREDIT_LEAK_SECONDS = 10.0

RATE_SLACK = 0.01
"""Rates that differ by no more than this share are the same rate."""


class Ticks(NamedTuple):
    """What the clock makes of a chunk of timestamps; one value per sample."""

    rows: Floats
    """(3, samples): the timestamp without its jitter; the timestamp with bursts spread out, which
    shows a loss at once; and the fitted time between samples."""
    fault: Ints
    """WARM_UP, GAP or CLOCK_RESET on the first sample of a segment."""
    last_reset: int
    """Position of the chunk's last clock reset; -1 if it has none."""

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
        self.max_gap = max(max_gap, 5 / rate)
        self._period = 1 / rate
        self._state = np.zeros(6)

    def process(self, stamps: Floats) -> Ticks:
        times = np.empty((3, len(stamps)))
        faults = np.zeros(len(stamps), dtype=np.int64)
        last_reset = _follow(stamps, self._period, self.max_gap, self._state, times, faults)
        return Ticks(times, faults, last_reset)


def true_rate(stamps: Floats, declared: float, max_gap: float) -> float:
    """The rate at which a recording was delivered, gaps aside; `declared` if that is within 1%."""
    steps = np.diff(stamps)
    steps = steps[np.isfinite(steps)]
    if not (steps > 0).any():
        return declared
    # A long pause that keeps coming back is the rhythm of a bursty sender, and counts.
    longest = max(max_gap, 5 * np.median(steps))
    if np.count_nonzero((steps > longest) & (steps < _LONGEST_BURST_SECONDS)) > len(steps) / 2000:
        longest = max(longest, _LONGEST_BURST_SECONDS)
    steps = steps[np.abs(steps) <= longest]
    if steps.sum() <= 0:
        return declared
    measured = float(len(steps) / steps.sum())
    return declared if abs(measured - declared) <= RATE_SLACK * declared else measured


@njit(cache=True, nogil=True)
def _follow(
    stamps: Floats, expected: float, max_gap: float, state: Floats, out: Floats, faults: Ints
) -> int:
    age, previous, fitted, period, credit, shown = state
    memory = max(_FIT_SECONDS / expected, 2.0)
    leak = max(1.0 - expected / _CREDIT_LEAK_SECONDS, 0.0)
    last_reset = -1
    for i in range(len(stamps)):
        stamp = stamps[i] if math.isfinite(stamps[i]) else previous
        step = stamp - previous
        if age == 0:
            faults[i] = Fault.WARM_UP.value
        elif step > expected + credit + max_gap or stamp != stamps[i]:
            faults[i] = Fault.GAP.value
        elif step < -max_gap:
            faults[i], last_reset = Fault.CLOCK_RESET.value, i

        error = stamp - (fitted + period)
        if faults[i] or abs(error) > _LONGEST_BURST_SECONDS / 2 + max_gap:
            age, fitted, period = 1.0, stamp, expected
        else:
            age = min(age + 1.0, memory)
            fitted += period + error * 2 * (2 * age - 1) / (age * (age + 1))
            period += error * 6 / (age * (age + 1))
        if faults[i]:
            credit, shown = 0.0, fitted
        else:
            credit = min(max(credit * leak + expected - step, 0.0), _LONGEST_BURST_SECONDS)
            shown = max(shown, fitted)
        previous = stamp
        out[0, i], out[1, i], out[2, i] = shown, stamp + credit, period
    state[0], state[1], state[2] = age, previous, fitted
    state[3], state[4], state[5] = period, credit, shown
    return last_reset
