"""How well a classifier does with only some of the columns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from sklearn import clone

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.splits import Split
from rtbci.data import Bools, Floats, Ints


class Scorer(ABC):
    """Judges subsets of columns on fixed rows, so a subset always gets the same verdict."""

    @abstractmethod
    def errors(self, supports: Bools) -> Floats:
        """The error, from 0 to 1, of each non-empty row of `supports`, shape (subsets, columns)."""

    def score(self, support: Bools) -> float:
        """The share of validation rows that one subset gets right."""
        return 1 - float(self.errors(support[None])[0])


class EstimatorScorer(Scorer):
    """Fits any scikit-learn classifier on every split."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        self._X, self._y, self._splits, self._estimator = X, y, splits, estimator

    def errors(self, supports: Bools) -> Floats:
        splits = range(len(self._splits))
        wrong = [sum(self._n_wrong(support, split) for split in splits) for support in supports]
        return np.array(wrong) / sum(len(test) for _, test in self._splits)

    def _n_wrong(self, support: Bools, split: int) -> int:
        X, y, (train, test) = self._X[:, support], self._y, self._splits[split]
        fitted = clone(self._estimator).fit(X[train], y[train])
        return int(np.count_nonzero(fitted.predict(X[test]) != y[test]))


def standardise(X: Floats) -> Floats:
    """Columns with mean 0 and variance 1; those that vary only by rounding become 0."""
    mean, spread = X.mean(axis=0), X.std(axis=0)
    return (X - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)
