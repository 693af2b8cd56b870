"""Training a classifier, with its optional grid search."""

from typing import Any

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import ParameterGrid

from calibration.classifiers.estimators import Estimator, fitting, make_estimator
from calibration.classifiers.export import export
from rtbci.config.search import ClassifierConfig
from rtbci.data import Floats, Ints
from rtbci.decoding.classifiers import ArrayClassifier
from rtbci.errors import RtbciError

_FOLDS = 5

# The default comes first, so that it wins a tie.
_PENALTIES = [1.0, 0.1, 10.0, 0.01, 100.0]
_GRIDS: dict[str, dict[str, list[Any]]] = {
    "knn": {"n_neighbors": [5, 7, 3, 9, 11, 1], "weights": ["uniform", "distance"], "p": [2, 1]},
    "svm_linear": {"C": _PENALTIES},
    "svm_rbf": {"C": _PENALTIES, "gamma": ["scale", 0.001, 0.01, 0.1, 1.0]},
    "lda": {"shrinkage": ["auto", 0.5, 0.1, 0.9, 0.01]},
    "logistic": {"C": _PENALTIES},
    "tree": {"max_depth": [None, 2, 4, 8], "min_samples_leaf": [1, 3]},
    "forest": {"max_depth": [None, 4], "min_samples_leaf": [1, 3]},
}


def train_classifier(
    X: Floats, y: Ints, config: ClassifierConfig, seed: int, trials: Ints | None = None
) -> ArrayClassifier:
    """Train a classifier and export it to arrays.

    Parameters
    ----------
    X : shape (rows, features)
        Used as given; scale them first if the classifier needs it.
    y : shape (rows,)
        Classes 0 to k - 1, each at least once.
    trials : shape (rows,), optional
        The trial of each row. No split inside separates the rows of one trial.
    """
    X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.int64)
    return export(config.name, fit_estimator(X, y, config, seed, trials), X, y)


def fit_estimator(
    X: Floats, y: Ints, config: ClassifierConfig, seed: int, trials: Ints | None = None
) -> Estimator:
    """The fitted scikit-learn estimator that `train_classifier` exports."""
    classes = np.unique(y)
    if len(classes) < 2 or not np.array_equal(classes, np.arange(len(classes))):
        raise RtbciError(
            "A classifier needs trials of every class, and at least two classes. Record more "
            "trials, or leave a class out of --classes."
        )
    splits = trial_folds(y, np.arange(len(y)) if trials is None else np.asarray(trials))
    with fitting("Check classifier.parameters, or record more trials."):
        parameters = dict(config.parameters)
        if config.grid_search and splits:
            parameters = _best_parameters(X, y, config, seed, splits)
        estimator = make_estimator(config.name, parameters, seed, len(y))
        if config.name.startswith("svm"):
            rows = np.arange(len(y))
            estimator = CalibratedClassifierCV(
                estimator, method="sigmoid", cv=splits or [(rows, rows)], ensemble=False
            )
        return estimator.fit(X, y)


def trial_folds(y: Ints, trials: Ints) -> list[tuple[Ints, Ints]]:
    """Training and test rows of folds that each take a run of whole trials from every class.

    There are none if a class has fewer than three trials.
    """
    count = min(_FOLDS, *(len(np.unique(trials[y == label])) for label in np.unique(y)))
    if count < 3:
        return []
    fold = consecutive_folds(y, trials, count)
    return [(np.flatnonzero(fold != i), np.flatnonzero(fold == i)) for i in range(count)]


def consecutive_folds(labels: np.ndarray, trials: Ints, count: int) -> Ints:
    """The fold of each row, so that each holds consecutive, whole trials of every class."""
    folds = np.empty(len(labels), np.int64)
    for own in (labels == label for label in np.unique(labels)):
        ranks = np.unique(trials[own], return_inverse=True)[1]
        folds[own] = ranks * count // (ranks.max() + 1)
    return folds


def _best_parameters(
    X: Floats, y: Ints, config: ClassifierConfig, seed: int, splits: list[tuple[Ints, Ints]]
) -> dict[str, Any]:
    def hits(parameters: dict[str, Any]) -> int:
        right = 0
        for train, test in splits:
            estimator = make_estimator(config.name, parameters, seed, len(train))
            right += int(np.sum(estimator.fit(X[train], y[train]).predict(X[test]) == y[test]))
        return right

    given = {key: [value] for key, value in config.parameters.items()}
    return max(ParameterGrid(_GRIDS[config.name] | given), key=hits)
