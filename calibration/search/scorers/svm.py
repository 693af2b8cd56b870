"""The error of a support vector machine, compiled.

The solver takes the steps of libsvm (Fan, Chen and Lin 2005) and stops where it does, so that it
gives the predictions of scikit-learn's `SVC` and not merely those of an equally good solution.
"""

from collections.abc import Sequence

import numpy as np

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.matrices import picked
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints

_LEAST_CURVATURE = 1e-12


class SvmScorer(EstimatorScorer):
    """Gives the errors of `estimator`: an `SVC`, linear or RBF with `gamma="scale"`."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._layouts = [self._laid_out(split) for split in range(len(splits))]
        self._means = [X[train].mean(axis=0) for train, _ in splits]
        self._variances = [X[train].var(axis=0) for train, _ in splits]

    def predictions(self, supports: Bools, split: int) -> Ints:
        svm, (columns, y) = self._estimator, self._layouts[split]
        edges, radial = np.searchsorted(y, np.arange(y[-1] + 2)), svm.kernel == "rbf"
        means, variances = self._means[split], self._variances[split]
        predicted = np.empty((len(supports), columns.shape[1] - len(y)), np.int64)
        for support, row in zip(supports, predicted, strict=True):
            kernel = _kernel(columns, means, variances, support, len(y), radial)
            if radial:  # NumPy's exponential is vectorised, and Numba's is not.
                np.exp(kernel, out=kernel)
            _vote(kernel, edges, svm.C, svm.tol, svm.max_iter, row)
        return predicted


@njit(fastmath={"reassoc", "contract"})
def _kernel(
    columns: Floats, means: Floats, variances: Floats, support: Bools, n: int, radial: bool
) -> Floats:
    """The kernel between all rows and the `n` training rows; if `radial`, its logarithm."""
    chosen = support.nonzero()[0]
    own, level, spread = picked(columns, chosen), 0.0, 0.0
    for a, column in enumerate(chosen):
        level, shift = level + means[column] / len(chosen), means[column]
        # libsvm's rounding, and so its path, depends on where a linear kernel has its origin.
        for i in range(0 if radial else own.shape[1]):
            own[a, i] += shift
    for column in chosen:
        spread += variances[column] + (means[column] - level) ** 2
    products, gamma = np.dot(own.T, own), 1 / (spread or 1.0)
    kernel, squares = np.empty((len(products), n)), np.empty(len(products))
    for i in range(len(products)):
        squares[i] = products[i, i]
    for i in range(len(products)):
        for j in range(n):
            distance = squares[i] + squares[j] - 2 * products[i, j]
            kernel[i, j] = -gamma * distance if radial else products[i, j]
    return kernel


@njit(error_model="numpy", fastmath={"reassoc"})
def _vote(
    kernel: Floats, edges: Ints, bound: float, tolerance: float, steps: int, predicted: Ints
) -> None:
    """Train each pair of classes, whose rows lie between `edges`, and let them vote on the rest."""
    votes, line = np.zeros((len(predicted), len(edges) - 1), np.int64), np.empty(edges[-1])
    for second in range(len(edges) - 1):
        for first in range(second):
            size = edges[first + 1] - edges[first]
            n = size + edges[second + 1] - edges[second]
            # libsvm keeps its kernel in single precision, but not the diagonal.
            among, signs, diagonal = np.empty((n, n), np.float32), np.empty(n), np.empty(n)
            for t in range(n):
                row = edges[first] + t if t < size else edges[second] + t - size
                signs[t], diagonal[t] = 1.0 if t < size else -1.0, kernel[row, row]
                _join(kernel[row], edges, first, second, among[t])
            weights, bias = _solve(among, diagonal, signs, bound, tolerance, steps)
            for i in range(len(predicted)):
                _join(kernel[edges[-1] + i], edges, first, second, line)
                total = bias
                for t in range(n):
                    total += line[t] * weights[t]
                votes[i, first if total > 0 else second] += 1
    for i in range(len(predicted)):
        predicted[i] = votes[i].argmax()


@njit(inline="always")
def _join(values: Floats, edges: Ints, first: int, second: int, out: np.ndarray) -> None:
    """Put the values of two classes side by side. Unsigned indices let the loops be vectorised."""
    size = edges[first + 1] - edges[first]
    for t in range(size):
        out[t] = values[np.uint64(edges[first] + t)]
    for t in range(edges[second + 1] - edges[second]):
        out[np.uint64(size + t)] = values[np.uint64(edges[second] + t)]


@njit(error_model="numpy", fastmath={"nnan", "nsz"})
def _solve(
    kernel: np.ndarray, diagonal: Floats, signs: Floats, bound: float, tolerance: float, steps: int
) -> tuple[Floats, float]:
    """The signed weight of each row, and the bias, by sequential minimal optimization."""
    n = len(signs)
    weights, residuals = np.zeros(n), signs.copy()
    low, high = np.empty(n), np.empty(n)
    for t in range(n):
        low[t], high[t] = min(signs[t] * bound, 0.0), max(signs[t] * bound, 0.0)
    gains = np.empty(n)
    for _ in range(steps):
        i, j, step, top, bottom = _choose(kernel, diagonal, weights, residuals, low, high, gains)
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


@njit(error_model="numpy", inline="always")
def _choose(
    kernel: np.ndarray,
    diagonal: Floats,
    weights: Floats,
    residuals: Floats,
    low: Floats,
    high: Floats,
    gains: Floats,
) -> tuple[int, int, float, float, float]:
    """The weights to raise and to lower, the ideal step, and the range of movable residuals."""
    # No loop branches on the data: mispredictions took most of the time. `gains` is scratch space.
    top, bottom = -np.inf, np.inf
    for t in range(len(weights)):
        residual = residuals[t]
        gains[t] = residual if weights[t] < high[t] else -np.inf
        top, bottom = max(top, gains[t]), min(bottom, residual if weights[t] > low[t] else np.inf)
    i, best = _last(gains, top), 0.0
    for t in range(len(weights)):
        gap, curvature = top - residuals[t], diagonal[i] + diagonal[t] - 2.0 * kernel[i, t]
        gain = gap * gap / (curvature if curvature > 0 else _LEAST_CURVATURE)
        gains[t] = gain if (weights[t] > low[t]) & (gap > 0) else 0.0
    for t in range(len(weights)):
        best = max(best, gains[t])
    j = _last(gains, best)
    curvature = diagonal[i] + diagonal[j] - 2.0 * kernel[i, j]
    step = (top - residuals[j]) / (curvature if curvature > 0 else _LEAST_CURVATURE)
    return i, j, step, top, bottom


@njit(inline="always")
def _last(values: Floats, wanted: float) -> int:
    place = 0
    for t in range(len(values)):
        place = max(place, t * (values[t] == wanted))
    return place
