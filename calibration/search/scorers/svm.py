"""The error of a support vector machine, compiled.

The solver takes the steps of libsvm (Fan, Chen and Lin 2005) and stops where it does, so that it
gives the predictions of scikit-learn's `SVC` and not merely those of an equally good solution.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints


class SvmScorer(EstimatorScorer):
    """Gives the errors of `estimator`: an `SVC`, linear or RBF with `gamma="scale"`."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._n_classes = int(y.max()) + 1
        self._pairs = [_pairs(y[train]) for train, _ in splits]
        # Shape (columns, rows), with the training rows first.
        self._columns = [X[np.concatenate(split)].T.copy() for split in splits]

    def _n_wrong(self, support: Bools, split: int) -> int:
        svm, (train, test) = self._estimator, self._splits[split]
        columns, n = self._columns[split][support], len(train)
        kernel = columns.T @ columns
        if svm.kernel == "rbf":
            gamma, squares = 1 / (len(columns) * columns[:, :n].var() or 1), kernel.diagonal()
            kernel = np.exp(-gamma * (squares[:, None] + squares[:n] - 2 * kernel[:, :n]))
        votes = np.zeros((self._n_classes, len(test)))
        for first, second, rows, signs in self._pairs[split]:
            among = kernel[:n].take(rows, axis=0).take(rows, axis=1)
            # libsvm keeps its kernel in single precision, but not the diagonal.
            weights, bias = _solve(
                among.astype(np.float32),
                among.diagonal().copy(),
                signs,
                svm.C,
                svm.tol,
                svm.max_iter,
            )
            won = kernel[n:].take(rows, axis=1) @ weights + bias > 0
            votes[first] += won
            votes[second] += ~won
        return int(np.count_nonzero(votes.argmax(axis=0) != self._y[test]))


def _pairs(y: Ints) -> list[tuple[int, int, Ints, Floats]]:
    """For each pair of classes: the two, their rows, and +1 or -1 for each row."""
    pairs = []
    for first, second in combinations(range(y.max() + 1), 2):
        rows = np.append(np.flatnonzero(y == first), np.flatnonzero(y == second))
        pairs.append((first, second, rows, np.where(y[rows] == first, 1.0, -1.0)))
    return pairs


@njit(cache=True, error_model="numpy")
def _solve(
    kernel: np.ndarray, diagonal: Floats, signs: Floats, bound: float, tolerance: float, steps: int
) -> tuple[Floats, float]:
    """The signed weight of each row, and the bias, by sequential minimal optimization."""
    n = len(signs)
    weights, residuals = np.zeros(n), signs.copy()
    low, high = np.empty(n), np.empty(n)
    for t in range(n):
        low[t], high[t] = min(signs[t] * bound, 0.0), max(signs[t] * bound, 0.0)
    for _ in range(steps):
        i, j, step, top, bottom = _choose(kernel, diagonal, weights, residuals, low, high)
        if top - bottom < tolerance:
            break
        room_i, room_j = high[i] - weights[i], weights[j] - low[j]
        step = min(step, room_i, room_j)
        weights[i] = high[i] if step == room_i else weights[i] + step
        weights[j] = low[j] if step == room_j else weights[j] - step
        for t in range(n):
            residuals[t] -= kernel[i, t] * step - kernel[j, t] * step
    total, n_free = 0.0, 0
    for t in range(n):
        if low[t] < weights[t] < high[t]:
            total, n_free = total + residuals[t], n_free + 1
    return weights, total / n_free if n_free else (top + bottom) / 2


@njit(cache=True, error_model="numpy")
def _choose(
    kernel: np.ndarray,
    diagonal: Floats,
    weights: Floats,
    residuals: Floats,
    low: Floats,
    high: Floats,
) -> tuple[int, int, float, float, float]:
    """The weights to raise and to lower, the ideal step, and the range of movable residuals."""
    i, top = 0, -np.inf
    for t in range(len(weights)):
        if weights[t] < high[t] and residuals[t] >= top:
            i, top = t, residuals[t]
    j, step, best_gain, bottom = 0, 0.0, 0.0, np.inf
    for t in range(len(weights)):
        if weights[t] > low[t]:
            bottom = min(bottom, residuals[t])
            gap = top - residuals[t]
            curvature = diagonal[i] + diagonal[t] - 2.0 * kernel[i, t]
            curvature = curvature if curvature > 0 else 1e-12
            if gap > 0 and gap * gap / curvature >= best_gain:
                j, step, best_gain = t, gap / curvature, gap * gap / curvature
    return i, j, step, top, bottom
