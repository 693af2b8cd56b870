"""Sample and fuzzy entropies: how often pieces that are alike stay alike one sample later.

A template is a piece of `order` samples, or of `order` + 1. Both lengths use the first n - order
starting points, and the distance between two templates is their largest coordinate difference.
The work is quadratic in n, so the inner loops are branch-free and run in SIMD lanes.
"""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.features.kernels import accumulate, average, coarse_grain, defined, kernel, variance

_LOG2_E = 1 / math.log(2)
_EXP2_SERIES = tuple(math.log(2) ** k / math.factorial(k) for k in range(11, -1, -1))
_ROUNDER = 2.0**52 + 1023  # Adding it leaves a whole number's biased exponent in the low bits.


@kernel
def sample_entropy(window: Floats, rate: float, order: int, tolerance: float) -> Floats:
    """Sample entropy (Richman & Moorman 2000), `tolerance` in standard deviations."""
    values = np.empty(len(window))
    for row in range(len(window)):
        values[row] = series_sample_entropy(_standardised(window[row], 0), order, tolerance)
    return values


@kernel
def centred_fuzzy_entropy(window: Floats, rate: float, order: int, tolerance: float) -> Floats:
    """Fuzzy entropy of templates less their own means (Chen et al. 2007)."""
    values = np.empty(len(window))
    count, gain = window.shape[1] - order, -_LOG2_E / tolerance
    for row in range(len(window)):
        x = _standardised(window[row], 0)
        shorter = _centred_similarity(x, order, count, gain)
        values[row] = defined(np.log(shorter / _centred_similarity(x, order + 1, count, gain)))
    return values


def fuzzy_entropy(window: Floats, rate: float, order: int, tolerance: float) -> Floats:
    """Fuzzy entropy of templates as they are (Azami & Escudero)."""
    return _fuzzy(window, order, tolerance, 1, False)


def multiscale_fuzzy_entropy(
    window: Floats, rate: float, order: int, tolerance: float, scales: int
) -> Floats:
    """Uncentred fuzzy entropy of block means, averaged over block lengths 1 to `scales`."""
    return _fuzzy(window, order, tolerance, scales, False)


def refined_fuzzy_entropy(
    window: Floats, rate: float, order: int, tolerance: float, scales: int
) -> Floats:
    """The refined composite form (Azami et al. 2017), which pools all offsets of the blocks."""
    return _fuzzy(window, order, tolerance, scales, True)


@kernel
def series_sample_entropy(x: Floats, order: int, radius: float) -> float:
    """Sample entropy of one series, `radius` in its own units."""
    count = len(x) - order
    # Once sorted by its first sample, a template can match only the few that follow it.
    starts = np.argsort(x[:count], kind="mergesort")
    templates = np.empty((order + 1, count))
    for k in range(order + 1):
        for i in range(count):
            templates[k, i] = x[starts[i] + k]
    scratch = np.empty(count)
    shorter = longer = end = 0
    for i in range(count - 1):
        end = max(end, i + 1)
        while end < count and templates[0, end] - templates[0, i] <= radius:
            end += 1
        distances = _distances(templates[1:order], i, end, scratch)
        last, others = templates[order, i], templates[order, i + 1 : end]
        for j in range(len(others)):
            alike = distances[j] <= radius
            shorter += alike
            longer += alike & (abs(others[j] - last) <= radius)
    return math.log(shorter / longer if longer else count * (count - 1) / 2)


@kernel
def _fuzzy(window: Floats, order: int, tolerance: float, scales: int, composite: bool) -> Floats:
    values = np.empty(len(window))
    gain = -_LOG2_E / tolerance
    for row in range(len(window)):
        x = _standardised(window[row], 1)  # This form's authors divide by n - 1.
        total = 0.0
        for scale in range(1, scales + 1):
            shorter = longer = 0.0
            for offset in range(scale if composite else 1):
                means = _plain_similarities(coarse_grain(x, scale, offset), order, gain)
                shorter, longer = shorter + means[0], longer + means[1]
            total += np.log(shorter / longer)
        values[row] = defined(total / scales)
    return values


@kernel
def _standardised(x: Floats, lost_degrees: int) -> Floats:
    centre, spread = average(x), math.sqrt(variance(x) * len(x) / (len(x) - lost_degrees))
    scores = np.empty(len(x))
    for i in range(len(x)):
        scores[i] = defined((x[i] - centre) / spread)
    return scores


@njit(inline="always")
def _distances(templates: Floats, i: int, end: int, scratch: Floats) -> Floats:
    """From template `i` to each later one before `end`."""
    distances = scratch[: end - i - 1]
    for j in range(len(distances)):
        distances[j] = 0.0
    for k in range(len(templates)):
        own, others = templates[k, i], templates[k, i + 1 : end]
        for j in range(len(others)):
            distances[j] = max(distances[j], abs(others[j] - own))
    return distances


@kernel
def _centred_similarity(x: Floats, length: int, count: int, gain: float) -> float:
    """Mean over pairs of 2 ** (gain × distance²), for templates less their means."""
    templates, scratch = np.empty((length, count)), np.empty(count)
    for i in range(count):
        centre = average(x[i : i + length])
        for k in range(length):
            templates[k, i] = x[i + k] - centre
    total = 0.0
    for i in range(count - 1):
        distances = _distances(templates, i, count, scratch)
        for j in range(len(distances)):
            total = accumulate(total, _exp2(gain * distances[j] * distances[j]))
    return total * 2 / (count * (count - 1))


@kernel
def _plain_similarities(x: Floats, order: int, gain: float) -> tuple[float, float]:
    """The same for templates as they are, at both lengths.

    Two templates are as similar as their least similar samples. So one exponential for each pair
    of samples serves every pair of templates at that lag.
    """
    count = len(x) - order
    samples, templates = np.empty(len(x)), np.empty(count)
    shorter = longer = 0.0
    for lag in range(1, count):
        later, pairs = x[lag:], count - lag
        for i in range(len(later)):
            samples[i] = _exp2(gain * (later[i] - x[i]) ** 2)
        for i in range(pairs):
            templates[i] = samples[i]
        for k in range(1, order):
            following = samples[k:]
            for i in range(pairs):
                templates[i] = min(templates[i], following[i])
        following = samples[order:]
        for i in range(pairs):
            shorter = accumulate(shorter, templates[i])
            longer = accumulate(longer, min(templates[i], following[i]))
    return shorter * 2 / (count * (count - 1)), longer * 2 / (count * (count - 1))


@njit(fastmath={"contract"})
def _exp2(power: float) -> float:
    """2 ** power for power <= 0, to 14 digits and never 0. Unlike libm's, it vectorises."""
    power = max(power, -900.0)
    shifted = np.float64(power + _ROUNDER)
    fraction = power - (shifted - _ROUNDER)
    series = 0.0
    for coefficient in _EXP2_SERIES:
        series = series * fraction + coefficient
    return series * np.int64(shifted.view(np.int64) << 52).view(np.float64)
