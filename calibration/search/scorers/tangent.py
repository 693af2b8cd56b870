"""The leave-one-out error of the tangent model that a subset of electrodes would get.

Each subset is given its own reference, shrinkage and tangent space, from covariances that were
measured once. Three stand-ins make that take about a millisecond: ridge for logistic regression,
a power-normalised mean for the Riemannian one, and a rational function for the logarithm.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from calibration.search.scorers.ridge import LeaveOneOut, MarginScorer
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints
from rtbci.features.statistics import POWER_FLOOR

Singles = NDArray[np.float32]

# The logistic loss has a curvature of 1/4 at the boundary, so this matches a C of 1 a trial.
_PENALTY = 4.0
_LEAST_SHRINKAGE = 1e-6
# log(A) is the integral over t in [0, 1] of (I - inv(t A + (1 - t) I)) / t. Five Gauss-Legendre
# nodes give it within 0.01 for eigenvalues from 1/15 to 15 times their mean, and level off beyond.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES, _GAINS = ((_ROOTS + 1) / 2).astype(np.float32), (_WEIGHTS / (_ROOTS + 1)).astype(np.float32)


class TangentScorer(MarginScorer):
    """Subsets of channels.

    Parameters
    ----------
    covariances : shape (trials, bands, channels, channels)
        Not shrunk.
    groups : shape (trials,)
        Trials that are re-centred together.
    averaged
        Whether a subset is referenced to its own average.
    """

    def __init__(
        self, covariances: Floats, y: Ints, groups: Ints, shrinkage: float, averaged: bool
    ) -> None:
        self._ridge = LeaveOneOut(y, _PENALTY, groups)
        # With the trials last, every step works on all of them at once.
        self._covariances = np.ascontiguousarray(np.moveaxis(covariances, 0, -1))
        self._shrinkage, self._averaged = max(shrinkage, _LEAST_SHRINKAGE), averaged

    def margins(self, supports: Bools) -> Floats:
        return np.concatenate([self._margins(support) for support in supports])

    def features(self, support: Bools) -> Floats:
        """Tangent vectors, shape (features, trials), up to a rotation and a shift."""
        chosen, shrinkage = support.nonzero()[0], self._shrinkage
        k, (bands, *_, n) = len(chosen), self._covariances.shape
        own = self._covariances.reshape(bands, -1, n).take(
            (chosen[:, None] * len(support) + chosen).ravel(), axis=1
        )
        reference = np.eye(k) - self._averaged / k
        power = np.maximum(reference.ravel() @ own / k, POWER_FLOOR / shrinkage)
        mean = reference @ (own @ (1 / (n * power[..., None]))).reshape(-1, k, k) @ reference
        whiteners = np.linalg.inv(np.linalg.cholesky(mean + shrinkage * (np.eye(k) - mean)))
        # The reference and the whitener act as one filter, on both sides of each covariance.
        filters = whiteners @ reference * np.sqrt(1 - shrinkage)
        whitened = filters[:, None] @ (filters @ own.reshape(bands, k, -1)).reshape(bands, k, k, n)
        rows, columns = _triangle(k)
        added = (whiteners @ whiteners.mT)[:, rows, columns, None] * (shrinkage * power[:, None])
        return _logarithms(whitened[:, rows, columns] + added, k).reshape(-1, n)

    def _margins(self, support: Bools) -> Floats:
        columns = self._ridge.centred(self.features(support))
        kept = columns if len(columns) <= columns.shape[1] else columns[:0]
        return self._ridge.margins(columns, kept @ kept.T, np.ones((1, len(columns)), dtype=bool))


@cache
def _triangle(k: int) -> tuple[Ints, Ints]:
    return np.tril_indices(k)


def _logarithms(triangles: Floats, k: int) -> Floats:
    """Logarithms of packed matrices (bands, triangle, trials), less a constant, as vectors."""
    n, on_diagonal = triangles.shape[-1], np.equal(*_triangle(k))
    scale = triangles[:, on_diagonal].sum(axis=1, keepdims=True) / k
    # Padded, because a loop's last, partly filled vector would run one by one.
    padded = np.zeros((*triangles.shape[:2], -(-n // 32) * 32), np.float32)
    np.divide(triangles, scale, out=padded[..., :n])
    vectors = np.zeros_like(padded)
    _integrate(padded, k, _NODES, _GAINS, np.empty_like(padded[0]), vectors)
    vectors = vectors[..., :n] * np.where(on_diagonal, 1, np.sqrt(2))[:, None]
    vectors[:, on_diagonal] += np.log(scale)
    return vectors


@njit(fastmath=True)
def _integrate(
    triangles: Singles, k: int, nodes: Singles, gains: Singles, mixed: Singles, totals: Singles
) -> None:
    """Add the quadrature's terms to `totals`. `mixed` is scratch space."""
    bands, size, n = triangles.shape
    for band in range(bands):
        for j in range(len(nodes)):
            node, gain = nodes[j], gains[j]
            for q in range(size):
                for i in range(n):
                    mixed[q, i] = node * triangles[band, q, i]
            for a in range(k):
                for i in range(n):
                    mixed[_place(a, a), i] += np.float32(1) - node
            _negate_inverses(mixed, k)
            for q in range(size):
                for i in range(n):
                    totals[band, q, i] += gain * mixed[q, i]


@njit(fastmath=True, error_model="numpy")
def _negate_inverses(triangles: Singles, k: int) -> None:
    """Turn positive definite matrices (triangle, trials) into minus their inverses, by sweeping."""
    n = triangles.shape[1]
    column, ratios = np.empty((k, n), np.float32), np.empty((k, n), np.float32)
    reciprocal = np.empty(n, np.float32)
    for pivot in range(k):
        for i in range(n):
            reciprocal[i] = np.float32(1) / triangles[_place(pivot, pivot), i]
        for a in range(k):
            q = _place(a, pivot)
            for i in range(n):
                column[a, i] = triangles[q, i]
                ratios[a, i] = column[a, i] * reciprocal[i]
        for a in range(k):
            for b in range(a + 1):
                q = _place(a, b)
                if a == b == pivot:
                    for i in range(n):
                        triangles[q, i] = -reciprocal[i]
                elif pivot in (a, b):
                    for i in range(n):
                        triangles[q, i] = ratios[a + b - pivot, i]
                else:
                    for i in range(n):
                        triangles[q, i] -= column[a, i] * ratios[b, i]


@njit()
def _place(a: int, b: int) -> int:
    """Where an entry of a symmetric matrix lies in its packed lower triangle."""
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
