"""Causal, anti-aliased reduction of the sampling rate."""

from fractions import Fraction

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats

_HALF_LENGTH = 12
_CUTOFF = 0.42
_KAISER_BETA = 7.0


class Resample:
    """Polyphase resampling with a Kaiser-windowed sinc; the delay is 12 output samples.

    The pass band is flat to a third of the new rate, and whatever would alias into it is at
    least 70 dB down.
    """

    def __init__(self, channels: int, source_rate: float, rate: float) -> None:
        ratio = Fraction(source_rate / rate).limit_denominator(256)
        self._down, self._up = ratio.numerator, ratio.denominator
        self._taps = _polyphase_taps(self._up, self._down)
        self._past = np.zeros((self._taps.shape[1] - 1, channels))
        self._consumed = 0

    def consumed_by(self, produced: int) -> int:
        """Input samples that it takes to produce so many output samples."""
        return (produced - 1) * self._down // self._up + 1

    def produced_by(self, consumed: int) -> int:
        """Output samples that so many input samples produce."""
        return -(-consumed * self._up // self._down)

    def process(self, chunk: Floats) -> Floats:
        if self._up == self._down:
            return chunk
        first, last = (self.produced_by(self._consumed + n) for n in (0, len(chunk)))
        positions = np.arange(first, last) * self._down - self._consumed * self._up
        padded = np.concatenate([self._past, chunk])
        resampled = np.zeros((last - first, chunk.shape[1]))
        _convolve(padded, self._taps, positions, resampled)
        self._past = padded[len(chunk) :]
        self._consumed += len(chunk)
        return resampled

    def reset(self) -> None:
        """Forget past values. The phase runs on, so that samples keep their numbers."""
        self._past = np.zeros_like(self._past)


def _polyphase_taps(up: int, down: int) -> Floats:
    """(up, taps): for each phase, the weights from the oldest input sample to the newest."""
    length = 2 * _HALF_LENGTH * down + 1
    output_periods = (np.arange(length) - length // 2) / down
    kernel = np.sinc(2 * _CUTOFF * output_periods) * np.kaiser(length, _KAISER_BETA)
    taps = np.pad(kernel, (0, -length % up)).reshape(-1, up).T[:, ::-1]
    return np.ascontiguousarray(taps / taps.sum(axis=1, keepdims=True))


@njit()
def _convolve(padded: Floats, taps: Floats, positions: np.ndarray, out: Floats) -> None:
    for i in range(len(out)):
        oldest, phase = divmod(positions[i], len(taps))
        for k in range(taps.shape[1]):
            weight = taps[phase, k]
            for c in range(out.shape[1]):
                out[i, c] += weight * padded[oldest + k, c]
