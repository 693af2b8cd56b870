"""LIME (Ribeiro, Singh & Guestrin 2016) over parts that are either present or absent.

In each seeded variant of a window, a random share of the parts is absent: set to its mean in the
training windows. A variant that lacks a share d weighs exp(-(d / width)²) in the least squares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtbci.data import Floats

_BASE_SAMPLES = 800
_SAMPLES_PER_PART = 6
_KERNEL_WIDTH = 0.75
_BATCH = 256


class Surrogate(NamedTuple):
    contributions: Floats
    """(parts,)"""
    fidelity: float
    """Weighted R²: the share of the score's variation that the contributions account for."""


class Lime:
    """Fits a score with a sum of one contribution per part, near the point where all are present.

    The samples are drawn once, so two explanations differ only where their scores do. There are
    always several for each part, so the fit needs no penalty and is exact for an additive score.
    """

    def __init__(self, parts: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        samples = _BASE_SAMPLES + _SAMPLES_PER_PART * parts
        # Every number of absent parts is equally likely. A coin per part would always drop half.
        self._present = (rng.random((samples, parts)) < rng.random((samples, 1))).astype(float)
        self._weights = np.exp(-(((1 - self._present.mean(axis=1)) / _KERNEL_WIDTH) ** 2))
        self._weights /= self._weights.sum()
        self._centred = self._present - self._weights @ self._present
        weighted = self._centred.T * self._weights
        self._least_squares = np.linalg.solve(weighted @ self._centred, weighted)

    def fit(self, score: Callable[[Floats], Floats]) -> Surrogate:
        """Explain a function from rows of ones and zeros (n, parts) to scores (n,)."""
        starts = range(0, len(self._present), _BATCH)
        scores = np.concatenate([score(self._present[i : i + _BATCH]) for i in starts])
        if not np.ptp(scores):
            return Surrogate(np.zeros(self._present.shape[1]), 1.0)
        scores = scores - self._weights @ scores
        contributions = self._least_squares @ scores
        missed = self._weights @ (scores - self._centred @ contributions) ** 2
        return Surrogate(contributions, float(1 - missed / (self._weights @ scores**2)))
