"""Per-sample checks that keep bad data out of the filters and away from the classifier."""

from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.errors import RtbciError
from rtbci.signal.faults import Fault

_FLAT_SECONDS = 0.1
_FLAT_SAMPLES = 10
_LARGEST_VALUE = 1e30
_JUMP = 20.0
_LAST, _RUN, _MEAN, _POWER, _FAULT = range(5)


class Findings(NamedTuple):
    """The result of checking a chunk."""

    latest: Floats
    """(3, samples): index, `Fault` and channel of the latest fault up to each sample."""
    restarts: list[int]
    """Positions in the chunk before which the filters must forget their past."""


class Guard:
    """Watch each channel for non-finite values, flatness and a level outside its range.

    A channel's level is the running RMS of its deviation from its running mean.

    Parameters
    ----------
    low, high : (channels,)
        The range of levels that is acceptable.
    rate
        Samples per second.
    memory
        Time constant of the running mean and RMS, in seconds.
    """

    def __init__(self, low: Floats, high: Floats, rate: float, memory: float) -> None:
        if low.ndim != 1 or low.shape != high.shape:
            raise RtbciError("A level range needs one lower and one upper limit per channel.")
        self._limits = np.array([low, high], dtype=np.float64) ** 2
        self._memory = max(memory * rate, 4.0)
        self._flat_run = max(_FLAT_SECONDS * rate, _FLAT_SAMPLES)
        self._channels = np.zeros((5, len(low)))
        self._stream = np.zeros(6)

    @property
    def levels(self) -> Floats:
        return np.sqrt(self._channels[_POWER])

    @property
    def faults(self) -> list[Fault]:
        """The state of each channel at the newest sample."""
        return [Fault(int(code)) for code in self._channels[_FAULT]]

    def check(self, chunk: Floats, breaks: Ints) -> Findings:
        """Check (samples, channels), replacing non-finite values in place by the last good one.

        `breaks` holds the clock's fault for each sample.
        """
        if chunk.shape != (len(breaks), self._limits.shape[1]):
            raise RtbciError(f"Expected {self._limits.shape[1]} channels, got {chunk.shape[1]}.")
        latest = np.empty((3, len(chunk)))
        restarts = np.empty(len(chunk), dtype=np.int64)
        settings = (self._limits, self._memory, self._flat_run)
        found = _check(chunk, breaks, *settings, self._channels, self._stream, latest, restarts)
        return Findings(latest, restarts[:found].tolist() if found else [])


@njit(cache=True, nogil=True, inline="always")
def _check_sample(
    chunk: Floats, i: int, limits: Floats, age: float, memory: float, flat_run: float, state: Floats
) -> float:
    """Update every channel, without branches so that it vectorises. Zero if all are fine."""
    weight = 1.0 / min(age, memory)
    settled = 1.0 if age >= memory else 0.0
    faulty = 0
    for c in range(chunk.shape[1]):
        finite = abs(chunk[i, c]) < _LARGEST_VALUE
        value = chunk[i, c] if finite else state[_LAST, c]
        run = state[_RUN, c] + 1.0 if value == state[_LAST, c] else 0.0
        deviation = (value - state[_MEAN, c]) * (age > 1.0)
        square = deviation * deviation
        # The jump and the cap bound how long a huge artefact is remembered.
        jumped = (square > _JUMP**2 * limits[1, c]) | (age == 1.0)
        mean = value if jumped else state[_MEAN, c] + weight * deviation
        power = min(state[_POWER, c] + weight * (square - state[_POWER, c]), 4 * limits[1, c])
        fault = Fault.WEAK.value if power < settled * limits[0, c] else 0
        fault = Fault.ARTEFACT.value if power > limits[1, c] else fault
        fault = Fault.FLAT.value if run >= flat_run else fault
        fault = fault if finite else Fault.NON_FINITE.value
        chunk[i, c] = value
        state[_LAST, c], state[_RUN, c], state[_MEAN, c] = value, run, mean
        state[_POWER, c], state[_FAULT, c] = power, fault
        faulty |= fault
    return faulty


@njit(cache=True, nogil=True)
def _check(
    chunk: Floats,
    breaks: Ints,
    limits: Floats,
    memory: float,
    flat_run: float,
    channels: Floats,
    stream: Floats,
    latest: Floats,
    restarts: Ints,
) -> int:
    index, age, disturbed, fault_at, fault, culprit = stream
    found = 0
    for i in range(len(chunk)):
        if breaks[i]:
            age, disturbed = 0.0, 1.0
            fault_at, fault, culprit = index - 1, float(breaks[i]), 0.0
        age += 1.0
        if _check_sample(chunk, i, limits, age, memory, flat_run, channels):
            worst = _worst_channel(channels[_FAULT])
            code = channels[_FAULT, worst]
            # The jump at the end of a flat stretch is no news: keep naming the first cause.
            if fault_at < index - 1 or code < fault or fault < Fault.NON_FINITE.value:
                fault, culprit = code, float(worst)
            fault_at = index
            # A value held over a brief dropout does not make the filters ring.
            if code != Fault.NON_FINITE.value or channels[_RUN, worst] >= min(flat_run, age):
                disturbed = 1.0
        elif disturbed:
            restarts[found], disturbed = i, 0.0
            found += 1
        latest[0, i], latest[1, i], latest[2, i] = fault_at, fault, culprit
        index += 1.0
    stream[0], stream[1], stream[2] = index, age, disturbed
    stream[3], stream[4], stream[5] = fault_at, fault, culprit
    return found


@njit(cache=True, nogil=True)
def _worst_channel(faults: Floats) -> int:
    """The first channel with the most basic fault."""
    worst = 0
    for c in range(len(faults)):
        if faults[c] and (not faults[worst] or faults[c] < faults[worst]):
            worst = c
    return worst
