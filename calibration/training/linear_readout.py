"""The detector's weights: a discriminant of each attempt against idling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from calibration.pipeline.spatial_filters import as_matrices, on_eigenvalues
from rtbci.data import Floats, Ints

IDLE = -1

# Rhythms fade more than they change their coupling, so powers are shrunk less.
_POWER_EMPHASIS = 1.75
# An attempt changes few sources, and the weights' own noise is spread over all of them.
_SOURCE_EXPONENT = 1.25


class Windows(NamedTuple):
    features: Floats
    labels: Ints
    """The classes count from 0."""
    weights: Floats


def tangent_lda(windows: Windows, sizes: Sequence[int], shrinkage: float) -> Floats:
    """`ridge_lda` for tangent vectors, one after another, of matrices with `sizes` rows."""
    on_diagonal = np.concatenate([np.equal(*np.triu_indices(size)) for size in sizes])
    emphasis = np.where(on_diagonal, _POWER_EMPHASIS, 1.0)
    directions = ridge_lda(windows._replace(features=windows.features * emphasis), shrinkage)
    ends = np.cumsum([size * (size + 1) // 2 for size in sizes])
    parts = np.split(directions * emphasis, ends[:-1], axis=1)
    return np.hstack(list(map(_on_few_sources, parts, sizes)))


def standardised(directions: Floats, calm: Floats, noise: float = 0.0) -> tuple[Floats, Floats]:
    """Weights (classes, features) and their bias.

    On the `calm` features all classes score alike, and the strongest has mean 0 and spread 1.
    `noise` is a variance that each feature is taken to have on top of what `calm` shows.
    """
    idle = calm @ directions.T
    means, spreads = idle.mean(axis=0), np.maximum(idle.std(axis=0), 1e-300)
    strongest = ((idle - means) / spreads).max(axis=1)
    unseen = noise * np.mean(np.sum(directions**2, axis=1) / spreads**2)
    scale = 1 / max(float(np.sqrt(strongest.var() + unseen)), 1e-12)
    return scale * directions / spreads[:, None], -scale * (means / spreads + strongest.mean())


def ridge_lda(windows: Windows, shrinkage: float) -> Floats:
    """For each class, the direction that tells it from idling."""
    features, labels, weights = windows
    members = [labels == label for label in (*range(labels.max() + 1), IDLE)]
    means = np.array([np.average(features[own], 0, weights[own]) for own in members])
    # Single precision halves the time, and the ridge is far above its rounding.
    spread = ((features - means[labels]) * np.sqrt(weights / weights.sum())[:, None]).astype("f4")
    differences = (means[:-1] - means[-1]).T
    ridge = max(shrinkage * float(np.vdot(spread, spread)) / spread.shape[1], 1e-30)
    if len(spread) < spread.shape[1]:  # Woodbury's identity keeps the matrix small.
        inner = _solve(spread @ spread.T, ridge, spread @ differences)
        return ((differences - spread.T @ inner) / ridge).T
    return _solve(spread.T @ spread, ridge, differences).T


def _solve(products: Floats, ridge: float, targets: Floats) -> Floats:
    return solve(products + ridge * np.eye(len(products)), targets, assume_a="pos")


def _on_few_sources(vectors: Floats, size: int) -> Floats:
    """As a symmetric matrix, a tangent vector's eigenvalues weigh sources: favour the large."""
    rows, columns = np.triu_indices(size)
    matrices = as_matrices(vectors, size)
    sharpened = on_eigenvalues(matrices, lambda v: np.sign(v) * np.abs(v) ** _SOURCE_EXPONENT)
    return sharpened[:, rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2))
