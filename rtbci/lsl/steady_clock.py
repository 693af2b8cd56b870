"""Evenly spaced timestamps for samples that reach the computer late and in bursts."""

from collections import deque

import numpy as np

from rtbci.data import Floats
from rtbci.recordings.counters import sample_numbers

_MEMORY_SECONDS = 2.0
_DROPOUT_SECONDS = 1.0
_LOSS_SECONDS = 0.25
_COUNTER_MEMORY = 1024


class SteadyClock:
    """Count samples at the nominal rate, and steer by those that arrive with the least delay.

    Stamps always rise and never lie in the future. Lost samples leave a hole: at once if the
    counter shows them or the silence is long, and otherwise when the delay proves to last.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._last: float | None = None
        self._counted = np.empty(0)
        self._steered = 0.0
        self._delays: deque[tuple[float, float]] = deque()
        """Each recent arrival, and its delay had the clock never been steered."""

    def stamp(self, count: int, now: float, counter: Floats | None = None) -> Floats:
        """The times of `count` samples, of which the last has just arrived."""
        offsets = self._advances(count, counter) * self._period
        if self._last is None or now - self._last - offsets[-1] > _DROPOUT_SECONDS:
            self._delays.clear()
            self._last = now - offsets[-1]
        delay = now - self._last - offsets[-1]
        least = self._least_delay(now, delay)
        if least > _LOSS_SECONDS:
            change, stamps = least, self._last + least + offsets
        else:
            change = delay if delay < 0 else least * min(offsets[-1] / _MEMORY_SECONDS, 1)
            stamps = self._last + offsets * (1 + change / offsets[-1])
        self._steered += change
        self._last = float(stamps[-1])
        return stamps

    def _advances(self, count: int, counter: Floats | None) -> Floats:
        """Sampling periods from the previous sample to each of these."""
        if counter is None:
            return np.arange(1.0, count + 1)
        known = np.r_[self._counted, counter]
        numbers = np.r_[-1.0, sample_numbers(known)]
        self._counted = known[-_COUNTER_MEMORY:]
        return numbers[-count:] - numbers[-count - 1]

    def _least_delay(self, now: float, delay: float) -> float:
        # An earlier delay that is no smaller can never be the least again.
        while self._delays and self._delays[-1][1] >= delay + self._steered:
            self._delays.pop()
        self._delays.append((now, delay + self._steered))
        while self._delays[0][0] < now - _MEMORY_SECONDS:
            self._delays.popleft()
        return max(self._delays[0][1] - self._steered, 0.0)
