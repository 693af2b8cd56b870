"""How much a cap's signal resembles what it gave at calibration."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats

BLOCK_SECONDS = 0.5
BLOCKS = 4
"""A cap is judged on this many blocks. Each weighs the same, so that one artefact cannot decide."""

FEWEST_TO_CENTRE = 7
"""With fewer electrodes, correlations under an average reference change from day to day."""
_TINY = 1e-300
_FITTING_STEPS = 8


@njit(fastmath={"reassoc", "contract"})
def describe_block(block: Floats, covariance: Floats, frequencies: Floats) -> None:
    """Fill in the covariance of (channels, samples), and each channel's mean frequency.

    The frequency is Hjorth's mobility, in cycles a sample. Muscle raises it.
    """
    channels, samples = block.shape
    for a in range(channels):
        for b in range(a + 1):
            total = 0.0
            for i in range(samples):
                total += block[a, i] * block[b, i]
            covariance[a, b] = covariance[b, a] = total / samples
        change = 0.0
        for i in range(1, samples):
            change += (block[a, i] - block[a, i - 1]) ** 2
        ratio = change / (samples - 1) / (covariance[a, a] + _TINY)
        frequencies[a] = math.asin(min(math.sqrt(ratio) / 2, 1.0)) / math.pi


@njit()
def likeness(covariances: Floats, usual: Floats, among: Bools, centred: bool) -> float:
    """How much of the usual pattern of correlations the blocks (blocks, c, c) show.

    On a head, neighbours rise and fall together. It is near 1 for the calibrated cap at any gain,
    and near 0 for noise, whether each channel has its own or all share one. Unless `centred` by an
    average reference, it takes the plain correlations, which shared noise has too.
    """
    kept = np.flatnonzero(among)
    expected = np.zeros(len(kept) * (len(kept) - 1) // 2)
    found = np.zeros(len(expected))
    _add_pattern(usual, kept, centred, 1.0, expected)
    for block in range(len(covariances)):
        _add_pattern(covariances[block], kept, centred, 1 / len(covariances), found)
    shared, wanted, shown = 0.0, _TINY, 0.0
    for k in range(len(found)):
        shared += found[k] * expected[k]
        wanted += expected[k] ** 2
        shown += found[k] ** 2
    # The cosine is low for a different pattern, and the projection for a faint one. Take the lower.
    return shared / math.sqrt(wanted) / math.sqrt(max(wanted, shown))


def layout(covariance: Floats) -> float:
    """How far a covariance is from any that noise gives, per pair of channels: 0 for noise.

    Open inputs each have their own noise, and all share some. On a head, some electrodes are nearer
    than others. This is the Kullback-Leibler divergence from the best such noise, fitted by
    expectation maximisation. Unlike `likeness`, it does not ask for calibration's pattern.
    """
    count, powers = len(covariance), covariance.diagonal()
    floor = 1e-9 * powers.mean() + _TINY
    shared = max(covariance.mean(), floor)
    own = powers - 2 * covariance.mean(axis=0) + covariance.mean()
    for _ in range(_FITTING_STEPS):
        precisions = 1 / np.maximum(own, floor)
        doubt = 1 / (1 / shared + precisions.sum())
        with_shared = covariance @ (doubt * precisions)
        shared = doubt * (precisions @ with_shared + 1)
        own = powers - 2 * with_shared + shared
    ratio = np.linalg.solve(np.diag(np.maximum(own, floor)) + shared, covariance)
    divergence = ratio.trace() - count - np.linalg.slogdet(ratio).logabsdet
    return float(divergence / (count * (count - 1) / 2 - 1))


@njit()
def _add_pattern(
    covariance: Floats, kept: np.ndarray, centred: bool, weight: float, pattern: Floats
) -> None:
    """Add the correlations; if `centred`, less the mean that the reference imposes on them."""
    count = len(kept)
    means, spreads, grand = np.zeros(count), np.empty(count), 0.0
    if centred:
        for a in range(count):
            for b in range(count):
                means[a] += covariance[kept[a], kept[b]] / count
            grand += means[a] / count
    for a in range(count):
        spreads[a] = math.sqrt(max(covariance[kept[a], kept[a]] - 2 * means[a] + grand, _TINY))
    place, total = 0, 0.0
    for a in range(count):
        for b in range(a):
            shared = covariance[kept[a], kept[b]] - means[a] - means[b] + grand
            correlation = min(max(shared / spreads[a] / spreads[b], -1.0), 1.0)
            pattern[place] += weight * correlation
            place, total = place + 1, total + weight * correlation
    if centred:
        for k in range(place):
            pattern[k] -= total / place
