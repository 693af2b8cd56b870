"""The error of a decision tree or a random forest, compiled.

Every column is sorted once for all subsets. Small nodes often have several equally good splits,
so columns are drawn with scikit-learn's random numbers, which gives its very trees.
"""

from collections.abc import Sequence

import numpy as np
from sklearn import clone

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints

_LEAST_GAP = np.float32(1e-7)
_LARGEST_DRAW = 2**31 - 1


class TreeScorer(EstimatorScorer):
    """Gives the errors of `estimator`: a seeded tree or forest with its default settings."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._layouts = []
        for train, test in splits:
            values = X[np.concatenate([train, test])].T.astype(np.float32, order="C")
            order = values[:, : len(train)].argsort(axis=1).astype(np.uint32)
            self._layouts.append((values, order, y[train], *_lots(estimator, y[train])))

    def predictions(self, supports: Bools, split: int) -> Ints:
        values, order, y, all_weights, seeds = self._layouts[split]
        proba = np.zeros((len(supports), values.shape[1] - len(y), y.max() + 1))
        for support, total in zip(supports, proba, strict=True):
            chosen = support.nonzero()[0]
            tried = int(np.sqrt(len(chosen))) if self._estimator.max_features else len(chosen)
            _grow(values, order, y, all_weights, seeds, chosen, tried, total)
        return (proba / len(seeds)).argmax(axis=2)


def _lots(estimator: Estimator, y: Ints) -> tuple[Ints, Ints]:
    """How often each tree draws each row, and its seed. Neither depends on the columns."""
    trees, samples = [estimator], [np.arange(len(y))]
    if hasattr(estimator, "n_estimators"):
        forest = clone(estimator).fit(np.zeros((len(y), 1)), y)
        trees, samples = forest.estimators_, forest.estimators_samples_
    seeds = [np.random.RandomState(tree.random_state).randint(_LARGEST_DRAW) for tree in trees]
    return np.array([np.bincount(rows, minlength=len(y)) for rows in samples]), np.array(seeds)


@njit(error_model="numpy")
def _grow(
    values: np.ndarray,
    order: np.ndarray,
    y: Ints,
    all_weights: Ints,
    seeds: Ints,
    chosen: Ints,
    tried: int,
    proba: Floats,
) -> None:
    """Add each tree's probabilities for the rows after the training ones to `proba`.

    No tree is stored: all rows go down it as it grows, depth first, and `depths` stands for the
    stack of nodes. The rows of the node in hand are those at the greatest depth.
    """
    n, counts = len(y), np.empty(proba.shape[1], np.int64)
    inside, lower, rows = np.empty(n, np.int64), np.empty_like(counts), np.empty(n + 1, np.uint32)
    for tree in range(len(seeds)):
        state, columns = max(seeds[tree], 1), chosen.copy()
        depths, depth = np.zeros(values.shape[1], np.int64), 0
        while depth >= 0:
            counts[:] = 0
            for i in range(n):
                inside[i] = all_weights[tree, i] * (depths[i] == depth)
                counts[y[i]] += inside[i]
            best, column, threshold, total = -np.inf, -1, 0.0, counts.sum()
            for left in range(len(columns) if counts.max() < total else 0, 0, -1):
                if column >= 0 and len(columns) - left >= tried:
                    break
                state = _shuffled(columns, left, state)
                drawn = columns[left - 1]
                gain, cut = _best_cut(values[drawn], order[drawn], y, inside, counts, lower, rows)
                if gain > best:
                    best, column, threshold = gain, drawn, cut
            if column < 0:
                _settle(depths, depth, counts, proba)
                depth -= 1
                continue
            for i in range(len(depths)):
                depths[i] += (depths[i] == depth) & (values[column, i] <= threshold)
            depth += 1


@njit(error_model="numpy")
def _settle(depths: Ints, depth: int, counts: Ints, proba: Floats) -> None:
    """Make the deepest node a leaf."""
    first, total = len(depths) - len(proba), counts.sum()
    for i in range(len(proba)):
        for c in range(len(counts) if depths[first + i] == depth else 0):
            proba[i, c] += counts[c] / total
    for i in range(len(depths)):
        depths[i] = -1 if depths[i] == depth else depths[i]


@njit(inline="always")
def _shuffled(columns: Ints, left: int, state: int) -> int:
    """Move one of the first `left` columns to their end, by Marsaglia's 32-bit xorshift."""
    state ^= (state << 13) & 0xFFFFFFFF
    state ^= state >> 17
    state ^= (state << 5) & 0xFFFFFFFF
    place = (state & _LARGEST_DRAW) % left
    columns[place], columns[left - 1] = columns[left - 1], columns[place]
    return state


@njit(error_model="numpy", inline="always")
def _best_cut(
    values: np.ndarray,
    order: np.ndarray,
    y: Ints,
    inside: Ints,
    counts: Ints,
    lower: Ints,
    rows: np.ndarray,
) -> tuple[float, float]:
    """Minus the least weighted Gini impurity along a column, and its threshold.

    `inside` weighs the node's rows. `lower` and `rows` are scratch space.
    """
    size = below = above = squares_below = squares_above = 0
    for place in range(len(order)):
        rows[size] = order[place]
        size += inside[order[place]] > 0
    for c in range(len(counts)):
        lower[c], above, squares_above = 0, above + counts[c], squares_above + counts[c] ** 2
    best, threshold = -np.inf, 0.0
    for place in range(size - 1):
        row, following = rows[place], values[rows[place + 1]]
        c, weight = y[row], inside[row]
        squares_below += weight * (2 * lower[c] + weight)
        squares_above -= weight * (2 * (counts[c] - lower[c]) - weight)
        lower[c], below, above = lower[c] + weight, below + weight, above - weight
        gain = -above * (1 - squares_above / above**2) - below * (1 - squares_below / below**2)
        if gain > best and following > values[row] + _LEAST_GAP:
            best, threshold = gain, values[row] / 2.0 + following / 2.0
    return best, threshold
