"""The guard's filter, which limits its checks to the frequencies that the decoder reads.

It runs at the stream's own rate, so it is designed here, where the daemon has no SciPy.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.data import Floats

# These notches are wider than the decoder's, because the band-pass after them is less steep.
_NOTCH_QUALITY = 5.0
# The two sections of a fourth-order Butterworth filter.
_QUALITIES = (0.5 / math.cos(math.pi / 8), 0.5 / math.cos(3 * math.pi / 8))


class GuardBand(NamedTuple):
    """Second-order sections (sections, 6), of which the first `notches` remove the mains."""

    sos: Floats
    notches: int

    def white_frequency(self) -> float:
        """The mean frequency of white noise after this filter, in cycles a sample."""
        frequencies = np.linspace(0, 0.5, 8192)
        delays = np.exp(-2j * np.pi * np.outer(range(3), frequencies))
        powers = np.abs((self.sos[:, :3] @ delays / (self.sos[:, 3:] @ delays)).prod(axis=0)) ** 2
        change = np.average(np.sin(np.pi * frequencies) ** 2, weights=powers)
        return math.asin(math.sqrt(change)) / math.pi


def design_band(
    edges: tuple[float, float] | None, mains: Sequence[float], rate: float
) -> GuardBand:
    """Notches, a high-pass and a low-pass, by the bilinear transform. Without edges, nothing."""
    if edges is None:
        return GuardBand(np.empty((0, 6)), 0)
    notches = [_notch(hz / rate) for hz in mains if hz < rate / 2]
    high_pass = [_section(edges[0] / rate, quality, 1.0, 0.0) for quality in _QUALITIES]
    low_pass = [_section(edges[1] / rate, q, 0.0, 1.0) for q in _QUALITIES if edges[1] < rate / 2]
    return GuardBand(np.array([*notches, *high_pass, *low_pass]), len(notches))


def _notch(frequency: float) -> Floats:
    # The transform squeezes widths near half the rate, so this one is widened to make up.
    width = math.tan(math.pi * frequency / _NOTCH_QUALITY) * 2 / math.sin(2 * math.pi * frequency)
    return _section(frequency, 1 / width, 1.0, 1.0)


def _section(frequency: float, quality: float, high: float, low: float) -> Floats:
    """The analogue (high s² + low) / (s² + s / quality + 1), at a frequency in cycles a sample."""
    k = math.tan(math.pi * frequency)
    b = [high + low * k * k, 2 * (low * k * k - high), high + low * k * k]
    a = [1 + k / quality + k * k, 2 * (k * k - 1), 1 - k / quality + k * k]
    return np.array([*b, *a]) / a[0]
