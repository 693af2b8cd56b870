"""Finding the moments at which a movement shifts the light of a whole fNIRS cap.

Such a shift can be too small for the guard's limits on each channel, and still have a steeper
slope than any haemodynamic response.
"""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats

_MEMORY_SECONDS = 30.0
# The limit starts higher, because the usual change is known poorly at first.
_UNSURE_SECONDS = 8.0
# One channel counts for at most this many times the limit, so that it cannot decide alone.
_MOST_OF_ONE = 3.0
_SPREAD_PER_MEAN = 1.25  # of the absolute value of Gaussian noise


class Jumps:
    """Compares the means of the last three seconds by their second difference.

    That is large for a step or a spike, and nearly zero for the steady rise of a response. Each
    channel's is divided by its recent spread, so that another day's noise needs no new limit.
    """

    def __init__(self, channels: int, rate: float, limit: float) -> None:
        self._limit = limit
        self._recent = np.zeros((3 * max(round(rate), 1), channels))
        self._usual = np.zeros(channels)
        self._counts = np.zeros(2, dtype=np.int64)

    def find(self, chunk: Floats, in_use: Bools) -> Bools:
        """Which samples of (samples, channels) complete a jump of the channels in use."""
        found = np.zeros(len(chunk), dtype=bool)
        _find(chunk, in_use, self._limit, self._recent, self._usual, self._counts, found)
        return found


@njit()
def _find(
    chunk: Floats,
    in_use: Bools,
    limit: float,
    recent: Floats,
    usual: Floats,
    counts: np.ndarray,
    found: Bools,
) -> None:
    (held, learnt), (span, channels) = counts, recent.shape
    second = span // 3
    for i in range(len(chunk)):
        for c in range(channels):
            finite = abs(chunk[i, c]) < 1e30
            recent[held % span, c] = chunk[i, c] if finite else recent[(held - 1) % span, c]
        held += 1
        if held < span:
            continue
        learnt += 1
        weight = 1 / min(learnt, _MEMORY_SECONDS * second)
        most = limit * max(1.0, _UNSURE_SECONDS * second / learnt)
        total, counted = 0.0, 0
        for c in range(channels):
            bend = 0.0
            for k in range(span):
                bend += recent[(held + k) % span, c] * (-2.0 if k // second == 1 else 1.0)
            size = abs(bend)
            if usual[c] > 0 and learnt > second:
                size = min(size, _MOST_OF_ONE * most * usual[c])
                total += in_use[c] * size / usual[c]
            counted += in_use[c]
            usual[c] += weight * (_SPREAD_PER_MEAN * size - usual[c])
        if total > most * counted:
            # Starting afresh reports the jump once, and not for all three seconds.
            found[i], held = True, 0
    counts[0], counts[1] = held, learnt
