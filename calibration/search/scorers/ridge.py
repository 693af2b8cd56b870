"""A smooth leave-one-out error, in closed form.

Ridge regression on class indicators is a shrinkage discriminant whose leave-one-out predictions
follow from one fit: each residual is divided by one minus its row's leverage. Counting mistakes
on a few dozen trials gives a staircase that a search overfits; a sigmoid of the margin does not.
"""

from abc import abstractmethod

import numpy as np

from calibration.search.scorers.base import Scorer, standardise
from calibration.search.scorers.matrices import eliminate, picked
from rtbci.compiling import njit
from rtbci.config.search import DEFAULT_RIDGE
from rtbci.data import Bools, Floats, Ints

# A margin of 1 is a perfect fit, and counts as an error of 2%.
_STEEPNESS = 4.0
_MAX_GRAM_COLUMNS = 2048


def ridge_errors(X: Floats, y: Ints, penalty: float = DEFAULT_RIDGE) -> Floats:
    """The smooth leave-one-out error of each row: under 0.5 where it is classified rightly.

    `X`, shape (rows, columns), is standardised first. In the fit, classes weigh the same.
    """
    X = np.asarray(X, dtype=np.float64)
    scorer = RidgeScorer(X, np.unique(y, return_inverse=True)[1], penalty)
    return soften(scorer.margins(np.ones((1, X.shape[1]), dtype=bool)))[0]


class LeaveOneOut:
    """Ridge regression on class indicators, in which every class weighs the same.

    Parameters
    ----------
    groups : shape (rows,), optional
        Each group, of two rows or more, gets an unpenalised intercept of its own.
    """

    def __init__(self, y: Ints, penalty: float, groups: Ints | None = None) -> None:
        counts = np.bincount(y)
        self._y, self._penalty, self.n_rows = y, float(penalty), len(y)
        self._shares = 1 / (len(counts) * counts[y])
        # Weighted centring stands for the intercepts, and the roots make the fit an unweighted one.
        self._roots = np.sqrt(len(y) * self._shares)
        self._groups = np.zeros_like(y) if groups is None else groups
        self._leverages = self._shares / np.bincount(self._groups, self._shares)[self._groups]
        self._averages = np.eye(self._groups.max() + 1)[self._groups] * self._leverages[:, None]
        self._targets = self.centred(np.eye(len(counts))[:, y])

    def centred(self, columns: Floats) -> Floats:
        """Features, shape (columns, rows), as `margins` takes them."""
        means = (columns @ self._averages).take(self._groups, axis=1)
        return np.ascontiguousarray((columns - means) * self._roots)

    def margins(self, columns: Floats, gram: Floats, supports: Bools) -> Floats:
        """By how much each left-out row's class beats the next best, shape (subsets, rows).

        `gram` is `columns @ columns.T`, or empty where that is not worth having.
        """
        fit = self._targets, self._roots, self._leverages, self._y, self._penalty
        return _margins(columns, gram, *fit, supports)

    def errors(self, margins: Floats) -> Floats:
        """The mean over classes of the mean smooth error of their rows."""
        return (soften(margins) * self._shares).sum(axis=1)


class MarginScorer(Scorer):
    """Judges subsets by their leave-one-out margins."""

    _ridge: LeaveOneOut

    @property
    def n_rows(self) -> int:
        return self._ridge.n_rows

    @abstractmethod
    def margins(self, supports: Bools) -> Floats:
        """Shape (subsets, rows)."""

    def errors(self, supports: Bools) -> Floats:
        return self._ridge.errors(self.margins(supports))

    def score(self, support: Bools) -> float:
        return float(np.mean(self.margins(support[None]) > 0))


class RidgeScorer(MarginScorer):
    """Subsets of standardised columns or, given each column's channel, subsets of channels."""

    def __init__(
        self, X: Floats, y: Ints, penalty: float = DEFAULT_RIDGE, channels: Ints | None = None
    ) -> None:
        self._ridge, self._channels = LeaveOneOut(y, penalty), channels
        self._columns = self._ridge.centred(standardise(X).T)
        kept = self._columns if X.shape[1] <= _MAX_GRAM_COLUMNS else self._columns[:0]
        self._gram = kept @ kept.T

    def margins(self, supports: Bools) -> Floats:
        if self._channels is not None:
            supports = supports.take(self._channels, axis=1)
        return self._ridge.margins(self._columns, self._gram, supports)


def soften(margins: Floats) -> Floats:
    """The smooth error of each margin."""
    return 0.5 - 0.5 * np.tanh(_STEEPNESS / 2 * margins)


@njit(fastmath=True, error_model="numpy")
def _margins(
    columns: Floats,
    gram: Floats,
    targets: Floats,
    roots: Floats,
    leverages: Floats,
    y: Ints,
    penalty: float,
    supports: Bools,
) -> Floats:
    n_classes, n = targets.shape
    margins = np.empty((len(supports), n))
    chosen = np.empty(len(columns), np.int64)
    for s in range(len(supports)):
        p = 0
        for column in range(len(columns)):
            chosen[p] = column
            p += supports[s, column]
        # Solve in the space of the columns or of the rows, whichever is smaller.
        by_column = p <= n and len(gram) > 0
        if by_column:
            system = _column_system(columns, gram, chosen[:p], penalty)
        else:
            system = _row_system(columns, chosen[:p], penalty)
        eliminate(system, by_column)
        diagonal, product = _project(system, targets)
        for i in range(n):
            # By column these come from the hat matrix; by row, from identity minus it.
            slack = (1 - diagonal[i] if by_column else diagonal[i]) - leverages[i]
            own, rival = 0.0, -1e300
            for c in range(n_classes):
                residual = targets[c, i] - product[c, i] if by_column else product[c, i]
                overshoot = -residual / (slack * roots[i])
                if c == y[i]:
                    own = 1 + overshoot
                else:
                    rival = max(rival, overshoot)
            margins[s, i] = own - rival
    return margins


@njit()
def _column_system(columns: Floats, gram: Floats, chosen: Ints, penalty: float) -> Floats:
    """[Z'Z + penalty I | Z'], for the chosen columns Z."""
    p, n = len(chosen), columns.shape[1]
    system = np.empty((p, p + n))
    for a in range(p):
        for b in range(a, p):
            system[a, b] = gram[chosen[a], chosen[b]]
        system[a, a] += penalty
        source, right = columns[chosen[a]], system[a, p:]
        for i in range(n):
            right[i] = source[i]
    return system


@njit()
def _row_system(columns: Floats, chosen: Ints, penalty: float) -> Floats:
    """[ZZ' + penalty I | sqrt(penalty) I], for the chosen columns Z."""
    n = columns.shape[1]
    own = picked(columns, chosen)
    kernel = np.dot(own.T, own)
    system = np.zeros((n, 2 * n))
    for i in range(n):
        for j in range(n):
            system[i, j] = kernel[i, j]
        system[i, i] += penalty
        system[i, n + i] = np.sqrt(penalty)
    return system


@njit(fastmath=True)
def _project(system: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The diagonal of B'B, and `targets` times B'B, for the right-hand block B of `system`."""
    n_classes, n = targets.shape
    diagonal, product = np.zeros(n), np.zeros((n_classes, n))
    for j in range(len(system)):
        row = system[j, len(system) :]
        for i in range(n):
            diagonal[i] += row[i] ** 2
        for c in range(n_classes):
            along = 0.0
            for i in range(n):
                along += row[i] * targets[c, i]
            for i in range(n):
                product[c, i] += along * row[i]
    return diagonal, product
