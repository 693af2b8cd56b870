"""The error of shrinkage LDA, without scikit-learn's overhead or a columns-by-columns matrix."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv
from sklearn.preprocessing import StandardScaler

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.splits import Split
from rtbci.data import Bools, Floats, Ints

_LEAST_SHRINKAGE = 1e-6


class LdaScorer(EstimatorScorer):
    """Gives the errors of `estimator`, which must be LDA with Ledoit-Wolf shrinkage."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._classes = [_Classes(X[train], y[train]) for train, _ in splits]

    def _n_wrong(self, support: Bools, split: int) -> int:
        test = self._splits[split][1]
        columns = support.nonzero()[0]
        predicted = self._classes[split].predict(columns, self._X[test][:, columns])
        if predicted is None:
            return super()._n_wrong(support, split)
        return int(np.count_nonzero(predicted != self._y[test]))


class _Classes:
    """The training rows, standardised within each class as scikit-learn does before shrinking."""

    def __init__(self, X: Floats, y: Ints) -> None:
        self._counts = np.bincount(y)
        groups = [X[y == label] for label in range(len(self._counts))]
        scalers = [StandardScaler().fit(group) for group in groups]
        self._means = np.column_stack([scaler.mean_ for scaler in scalers])
        self._scales = np.column_stack([scaler.scale_ for scaler in scalers])
        # Shape (columns, rows), so that picking columns copies whole lines.
        self._standard = [s.transform(g).T.copy() for s, g in zip(scalers, groups, strict=True)]
        self._centred = np.vstack([group - group.mean(axis=0) for group in groups]).T.copy()
        self._priors = self._counts / len(y)

    def predict(self, columns: Ints, X: Floats) -> Ints | None:
        """The classes of `X`, which has only `columns`; None if the covariance may be singular."""
        shrinkage, variance = np.array([_ledoit_wolf(z[columns]) for z in self._standard]).T
        if (shrinkage * variance).max() < _LEAST_SHRINKAGE:
            return None
        # The pooled covariance is a diagonal plus a product of the rows. In units of that
        # diagonal, it is the identity plus spread @ spread.T.
        unit = np.sqrt(self._scales[columns] ** 2 @ (self._priors * shrinkage * variance))[:, None]
        row_weights = np.sqrt((1 - shrinkage) / self._centred.shape[1]).repeat(self._counts)
        spread = self._centred[columns] * row_weights / unit
        means = self._means[columns] / unit
        if spread.shape[0] <= spread.shape[1]:
            weights = _solve_shifted(spread @ spread.T, means)
        else:  # Woodbury's identity
            weights = means - spread @ _solve_shifted(spread.T @ spread, spread.T @ means)
        bias = np.log(self._priors) - 0.5 * np.vecdot(means.T, weights.T)
        return (X @ (weights / unit) + bias).argmax(axis=1)


def _ledoit_wolf(z: Floats) -> tuple[float, float]:
    """The shrinkage (Ledoit and Wolf 2004) and mean variance of centred `z`, (columns, rows)."""
    p, n = z.shape
    gram = z.T @ z if n <= p else z @ z.T
    norms = gram.diagonal() if n <= p else np.vecdot(z.T, z.T)
    variance = float(norms.sum()) / (n * p)
    squares = float(np.vdot(gram, gram)) / n**2
    noise = (float(norms @ norms) / n - squares) / (n * p)
    dispersion = squares / p - variance**2
    if p == 1 or min(noise, dispersion) <= 0:
        return 0.0, variance
    return min(noise / dispersion, 1.0), variance


def _solve_shifted(gram: Floats, right: Floats) -> Floats:
    """Solve (gram + I) x = right, overwriting `gram`."""
    gram.flat[:: len(gram) + 1] += 1
    return dposv(gram.T, right, overwrite_a=True)[1]
