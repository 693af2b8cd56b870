"""Filling the short holes that lost packets leave in a stream."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints

GROWTH = 1.5
"""On average, at most this many samples go out for each that comes in."""

_MEMORY_SECONDS = 10.0
# Timestamps with more jitter than this many periods come in bursts, which hide where a hole is.
_MOST_JITTER = 2.0
_FEWEST_STEPS = 10
_TENTHS = np.arange(1, 11)


class Bridge:
    """Insert the samples that the timestamps show to be missing, and count them.

    A straight line across a hole would chop mains hum into noise in every band. So the signal is
    repeated from a whole number of tenths of a second before, where 50 Hz and 60 Hz were both in
    the same phase, and tilted to meet the samples on either side.

    Parameters
    ----------
    longest
        Seconds of the longest hole that is filled.
    rhythmic
        False for a slow signal, which does get a straight line.
    """

    def __init__(self, channels: int, rate: float, longest: float, rhythmic: bool) -> None:
        self.longest = math.floor(longest * rate)
        self._period = 1 / rate
        misfits = np.abs(_TENTHS * rate / 10 - np.round(_TENTHS * rate / 10)).round(2)
        self._cycle = round(_TENTHS[misfits.argmin()] * rate / 10) if rhythmic else 0
        self._past = np.zeros((self._cycle + self.longest + 2, channels))
        self._state = np.zeros(7)

    @property
    def inserted(self) -> int:
        return int(self._state[0] - self._state[1])

    @property
    def share(self) -> float:
        """The share of about the last ten seconds that was filled in."""
        return float(self._state[6])

    def process(self, chunk: Floats, stamps: Floats) -> tuple[Floats, Floats, Ints]:
        """Samples and stamps without holes, and how many real samples had come by each."""
        room = math.ceil(GROWTH * len(chunk)) + self.longest
        out = np.empty((room, chunk.shape[1])), np.empty(room), np.empty(room, dtype=np.int64)
        settings = self._period, self.longest, self._cycle
        count = _bridge(chunk, stamps, *settings, self._past, self._state, *out)
        return out[0][:count], out[1][:count], out[2][:count]


@njit()
def _bridge(
    chunk: Floats,
    stamps: Floats,
    period: float,
    longest: int,
    cycle: int,
    past: Floats,
    state: Floats,
    samples: Floats,
    times: Floats,
    arrived: Ints,
) -> int:
    given, real, previous, early, jitter, allowance, share = state
    fading = max(1.0 - period / _MEMORY_SECONDS, 0.0)
    count = 0
    for i in range(len(chunk)):
        excess = (stamps[i] - previous) / period - 1.0
        missing = 0
        if not abs(excess) < longest + 0.5:  # It is a gap, a clock reset or a NaN.
            early = 0.0
        elif real > 0:
            whole = abs(excess - round(excess)) < 0.1 + jitter
            steady = real >= max(len(past), _FEWEST_STEPS) and jitter < _MOST_JITTER
            if whole and steady and 0.5 + 3 * jitter < excess < allowance:
                missing = round(excess)
            # A lost sample is late by whole periods, and no early stamp makes up for it.
            early = max(early * fading - excess, 0.0)
            jitter = max(jitter * fading, early, 0.0 if whole else min(excess, 2 * _MOST_JITTER))
        if missing:
            _fill(samples[count : count + missing], chunk[i], past, int(given), cycle)
        for k in range(missing):
            times[count + k] = previous + (stamps[i] - previous) * (k + 1) / (missing + 1)
            arrived[count + k] = real
        count, given, real = count + missing, given + missing, real + 1
        slot = int(given) % len(past)
        for c in range(chunk.shape[1]):
            samples[count, c] = past[slot, c] = chunk[i, c]
        times[count], arrived[count] = stamps[i], real
        count, given, previous = count + 1, given + 1, stamps[i]
        share += (1 - fading) * (missing - (missing + 1) * share)
        allowance = min(allowance - missing + GROWTH - 1, longest + 0.5)
    state[0], state[1], state[2] = given, real, previous
    state[3], state[4], state[5], state[6] = early, jitter, allowance, share
    return count


@njit()
def _fill(hole: Floats, following: Floats, past: Floats, first: int, cycle: int) -> None:
    """Fill `hole`, which begins at sample `first`, and add it to the ring `past`."""
    size, missing = len(past), len(hole)
    lag, repeated = ((missing // cycle + 1) * cycle, 1.0) if cycle else (1, 0.0)
    for c in range(hole.shape[1]):
        before = past[(first - 1) % size, c] - repeated * past[(first - 1 - lag) % size, c]
        after = following[c] - repeated * past[(first + missing - lag) % size, c]
        for k in range(missing):
            tilt = before + (after - before) * (k + 1) / (missing + 1)
            hole[k, c] = repeated * past[(first + k - lag) % size, c] + tilt
        for k in range(missing):
            past[(first + k) % size, c] = hole[k, c]
