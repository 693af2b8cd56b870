"""Entropies of a histogram: of ordinal patterns, or of amplitudes."""

import math

import numpy as np

from rtbci.data import Floats
from rtbci.features.kernels import coarse_grain, kernel


@kernel
def permutation_entropy(window: Floats, rate: float, order: int, scales: int) -> Floats:
    """Improved multiscale permutation entropy (Azami & Escudero 2016), from 0 to 1.

    The entropy of block means is averaged over the blocks' offsets, then over block lengths 1 to
    `scales`. With one scale it is Bandt and Pompe's.
    """
    patterns = 1
    for k in range(2, order + 1):
        patterns *= k
    values = np.zeros(len(window))
    for row in range(len(window)):
        for scale in range(1, scales + 1):
            for offset in range(scale):
                series = coarse_grain(window[row], scale, offset)
                values[row] += _shannon(_pattern_shares(series, order, patterns)) / scale
        values[row] /= scales * math.log(patterns)
    return values


@kernel
def tsallis_entropy(window: Floats, rate: float, q: float, bins: int) -> Floats:
    """Tsallis' (1988) entropy of equal-width amplitude bins. At `q` = 1 it is Shannon's."""
    values = np.empty(len(window))
    for row in range(len(window)):
        shares = _amplitude_shares(window[row], bins)
        powers = 0.0
        for share in shares:
            powers += share**q if share > 0 else 0.0
        values[row] = _shannon(shares) if q == 1 else (1 - powers) / (q - 1)
    return values


@kernel
def _pattern_shares(x: Floats, order: int, patterns: int) -> Floats:
    count = len(x) - order + 1
    # The Lehmer code of all patterns at once. Of two equal samples, the earlier ranks lower.
    codes = np.zeros(count, np.int64)
    for first in range(order - 1):
        for i in range(count):
            codes[i] *= order - first
        for second in range(first + 1, order):
            earlier, later = x[first:], x[second:]
            for i in range(count):
                codes[i] += later[i] < earlier[i]
    counts = np.zeros(patterns, np.int64)
    for code in codes:
        counts[code] += 1
    return counts / count


@kernel
def _amplitude_shares(x: Floats, bins: int) -> Floats:
    lowest = highest = x[0]
    for i in range(len(x)):
        lowest, highest = min(lowest, x[i]), max(highest, x[i])
    counts = np.zeros(bins, np.int64)
    for i in range(len(x)):
        position = (x[i] - lowest) * bins / (highest - lowest)
        # The last bin takes the maximum, and the NaN of a flat series.
        counts[int(position) if position < bins else bins - 1] += 1
    return counts / len(x)


@kernel
def _shannon(shares: Floats) -> float:
    entropy = 0.0
    for share in shares:
        if share > 0:
            entropy -= share * math.log(share)
    return entropy
