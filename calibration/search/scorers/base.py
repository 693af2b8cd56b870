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
    """Fits any scikit-learn classifier on every split. Subclasses predict the same, faster."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        self._X, self._y, self._splits, self._estimator = X, y, splits, estimator
        self._n_tested = sum(len(test) for _, test in splits)

    def errors(self, supports: Bools) -> Floats:
        wrong = np.zeros(len(supports))
        for split, (_, test) in enumerate(self._splits):
            wrong += (self.predictions(supports, split) != self._y[test]).sum(axis=1)
        return wrong / self._n_tested

    def predictions(self, supports: Bools, split: int) -> Ints:
        """The class of each validation row of a split, shape (subsets, rows)."""
        X, y, (train, test) = self._X, self._y, self._splits[split]
        return np.array(
            [
                clone(self._estimator).fit(X[train][:, kept], y[train]).predict(X[test][:, kept])
                for kept in supports
            ]
        )

    def _laid_out(self, split: int) -> tuple[Floats, Ints]:
        """A split's features (columns, rows), and the labels of the training rows.

        Those come first, by class, and their mean is taken from all rows.
        """
        train, test = self._splits[split]
        train = train[self._y[train].argsort(kind="stable")]
        centred = self._X[np.concatenate([train, test])] - self._X[train].mean(axis=0)
        return centred.T.copy(), self._y[train]


def standardise(X: Floats) -> Floats:
    """Columns with mean 0 and variance 1; those that vary only by rounding become 0."""
    mean, spread = X.mean(axis=0), X.std(axis=0)
    return (X - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)
