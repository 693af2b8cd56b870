"""Causal removal of the scalp's blood flow, as short source-detector pairs see it."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.errors import RtbciError

# The weight is fitted in this band, so that drift and the pulse do not set it.
_FIT_BAND_HZ = (0.02, 0.2)


class ShortChannelRegression:
    """Subtract from each long channel its running least-squares fit on a short one.

    The fit has an intercept, so the output has no offset, and it needs no band-pass before it.

    Parameters
    ----------
    nearest : (long channels,)
        For each leading column of the input, the trailing column of its short channel.
    channels
        Columns of the input, long and short.
    memory
        Seconds in which the past loses a factor e of its weight.
    """

    def __init__(self, nearest: Ints, channels: int, rate: float, memory: float = 120.0) -> None:
        nearest = np.asarray(nearest)
        if (
            nearest.ndim != 1
            or nearest.dtype.kind not in "iu"
            or not np.all((nearest >= len(nearest)) & (nearest < channels))
        ):
            raise RtbciError(
                f"Short-channel regression on {channels} channels needs, for each long channel, "
                "the index of a short one that follows them all. Calibrate again."
            )
        if not (0 < rate < math.inf and 0 < memory < math.inf):
            raise RtbciError(
                "Short-channel regression needs a positive rate and memory, "
                f"not {rate} Hz and {memory} s."
            )
        self._nearest = nearest.astype(np.int64)
        speeds = [1 / memory, *(2 * math.pi * edge for edge in _FIT_BAND_HZ)]
        self._gains = -np.expm1(-np.array(speeds) / rate)
        self._levels = np.zeros((3, channels))
        self._products = np.zeros((2, len(nearest)))
        self._seen = 0

    def process(self, chunk: Floats) -> Floats:
        if chunk.shape[1] != self._levels.shape[1]:
            raise RtbciError(f"Expected {self._levels.shape[1]} channels, got {chunk.shape[1]}.")
        chunk = np.ascontiguousarray(chunk, dtype=np.float64)
        cleaned = _regress(
            chunk, self._nearest, self._gains, self._levels, self._products, self._seen
        )
        self._seen += len(chunk)
        return cleaned

    def reset(self) -> None:
        self._levels.fill(0.0)
        self._products.fill(0.0)
        self._seen = 0


@njit()
def _regress(
    chunk: Floats, nearest: Ints, gains: Floats, levels: Floats, products: Floats, seen: int
) -> Floats:
    forgetting, slow, fast = gains[0], gains[1], gains[2]
    mean, drift, band = levels[0], levels[1], levels[2]
    covariance, variance = products[0], products[1]
    cleaned = np.empty((len(chunk), len(nearest)))
    for i in range(len(chunk)):
        x = chunk[i]
        gain = max(forgetting, 1 / (seen + i + 1))  # A plain mean until the memory has filled.
        for c in range(len(x)):
            mean[c] += gain * (x[c] - mean[c])
            drift[c] += slow * (x[c] - mean[c] - drift[c])
            band[c] += fast * (x[c] - mean[c] - drift[c] - band[c])
        for c, short in enumerate(nearest):
            covariance[c] += gain * (band[c] * band[short] - covariance[c])
            variance[c] += gain * (band[short] * band[short] - variance[c])
            weight = covariance[c] / variance[c] if variance[c] > 0 else 0.0
            cleaned[i, c] = x[c] - mean[c] - weight * (x[short] - mean[short])
    return cleaned
