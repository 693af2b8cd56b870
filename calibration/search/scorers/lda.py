"""The error of shrinkage LDA, compiled, and solved among columns or rows, whichever are fewer."""

from collections.abc import Sequence

import numpy as np
from sklearn.preprocessing import StandardScaler

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.matrices import eliminate, inner, picked
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints

_LEAST_SHRINKAGE = 1e-6


class LdaScorer(EstimatorScorer):
    """Gives the errors of `estimator`, which must be LDA with Ledoit-Wolf shrinkage."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._layouts = [_by_class(*self._laid_out(split)) for split in range(len(splits))]

    def predictions(self, supports: Bools, split: int) -> Ints:
        predicted = np.full((len(supports), len(self._splits[split][1])), -1)
        _predict(*self._layouts[split], supports, predicted)
        if (singular := predicted[:, 0] < 0).any():
            predicted[singular] = super().predictions(supports[singular], split)
        return predicted


def _by_class(columns: Floats, y: Ints) -> tuple[Floats, Floats, Ints]:
    """The arrays of `_predict`. scikit-learn standardises each class before it shrinks."""
    edges = np.searchsorted(y, np.arange(y[-1] + 2))
    *groups, tested = np.split(columns, edges[1:], axis=1)
    means = np.column_stack([group.mean(axis=1) for group in groups])
    scales = np.column_stack([StandardScaler().fit(group.T).scale_ for group in groups])
    return np.hstack([columns[:, : len(y)] - means[:, y], means, tested]).copy(), scales, edges


@njit(fastmath=True, error_model="numpy")
def _predict(columns: Floats, scales: Floats, edges: Ints, supports: Bools, out: Ints) -> None:
    """Fill `out`, shape (subsets, rows), but for subsets whose covariance may be singular.

    Each line of `columns` holds the training rows less their class's mean, with the classes between
    `edges`; then the class means; then the rows to predict. `scales` has shape (columns, classes).
    """
    n, n_classes = edges[-1], len(edges) - 1
    for s in range(len(supports)):
        chosen = supports[s].nonzero()[0]
        own = picked(columns, chosen)
        if not _rescale(own, picked(scales, chosen), edges):
            continue
        products = _through_inverse(own, n, n_classes)
        for i in range(out.shape[1]):
            best = -1e300
            for c in range(n_classes):
                prior = np.log((edges[c + 1] - edges[c]) / n)
                score = products[c, n_classes + i] - products[c, c] / 2 + prior
                if score > best:
                    best, out[s, i] = score, c


@njit(fastmath=True, error_model="numpy")
def _rescale(own: Floats, scales: Floats, edges: Ints) -> bool:
    """Scale `own` so that the pooled covariance is I + ZZ' for its training rows Z, if it can."""
    (p, width), n = own.shape, edges[-1]
    diagonal, row_weights, most = np.zeros(p), np.ones(width), 0.0
    for c in range(len(edges) - 1):
        standard = np.empty((p, edges[c + 1] - edges[c]))
        for a in range(p):
            source, target, factor = own[a, edges[c] :], standard[a], 1 / scales[a, c]
            for i in range(len(target)):
                target[i] = source[i] * factor
        shrinkage, variance = _ledoit_wolf(standard)
        most = max(most, shrinkage * variance)
        for i in range(edges[c], edges[c + 1]):
            row_weights[i] = np.sqrt((1 - shrinkage) / n)
        for a in range(p):
            diagonal[a] += scales[a, c] ** 2 * shrinkage * variance * standard.shape[1] / n
    if most < _LEAST_SHRINKAGE:
        return False
    for a in range(p):
        factor = 1 / np.sqrt(diagonal[a])
        for i in range(width):
            own[a, i] *= row_weights[i] * factor
    return True


@njit(fastmath=True, error_model="numpy")
def _ledoit_wolf(z: Floats) -> tuple[float, float]:
    """The shrinkage (Ledoit and Wolf 2004) and mean variance of centred `z`, (columns, rows)."""
    p, n = z.shape
    gram, norms = np.dot(z.T, z) if n <= p else np.dot(z, z.T), np.zeros(n)
    for a in range(p):
        for i in range(n):
            norms[i] += z[a, i] ** 2
    variance = fourths = 0.0
    for i in range(n):
        variance, fourths = variance + norms[i] / (n * p), fourths + norms[i] ** 2 / n
    squares = inner(gram, gram) / n**2
    noise = (fourths - squares) / (n * p)
    dispersion = squares / p - variance**2
    if p == 1 or min(noise, dispersion) <= 0:
        return 0.0, variance
    return min(noise / dispersion, 1.0), variance


@njit(fastmath=True, error_model="numpy")
def _through_inverse(own: Floats, n: int, count: int) -> Floats:
    """The first `count` lines of V' inv(I + ZZ') V, where `own` is [Z | V] and Z is `n` wide."""
    (p, width), by_column = own.shape, len(own) <= n
    products = np.zeros((count, width - n))
    if by_column:
        spread, system = np.empty((p, n)), np.empty((p, p + width - n))
        _copy(own, 0, spread, 0, n)
        _copy(np.dot(spread, spread.T), 0, system, 0, p)
        _copy(own, n, system, p, width - n)
    else:  # Woodbury's identity: V'V - V'Z inv(I + Z'Z) Z'V.
        gram = np.dot(own.T, own)
        system = gram[:n]
        _copy(gram[n:], n, products, 0, width - n)
    for j in range(min(p, n)):
        system[j, j] += 1
    eliminate(system, True)
    for j in range(min(p, n)):
        solved = system[j, min(p, n) :]
        for c in range(count):
            along = solved[c] if by_column else -solved[c]
            for i in range(len(solved)):
                products[c, i] += along * solved[i]
    return products


@njit(inline="always")
def _copy(source: Floats, start: int, target: Floats, place: int, count: int) -> None:
    """`count` values into each line of `target`. Slices would take seconds more to compile."""
    for a in range(len(target)):
        for i in range(count):
            target[a, place + i] = source[a, start + i]
