import tracemalloc
from typing import get_args

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

from calibration.classifiers.estimators import fitting, make_estimator
from calibration.search import ridge_errors, search
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.knn import KnnScorer
from calibration.search.scorers.ridge import RidgeScorer
from calibration.search.scorers.splits import draw_splits
from calibration.search.wrapper import FAST_SCORERS
from rtbci.config.search import ClassifierName, SearchConfig


def problem(counts, columns, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    X = rng.normal(size=(len(y), columns)) + rng.normal(size=(len(y), 1)) + 0.3 * y[:, None]
    supports = rng.random((24, columns)) < np.linspace(0, 1, 24)[:, None]
    supports[np.arange(24), rng.integers(columns, size=24)] = True
    return X * rng.uniform(0.2, 5, columns) + 3, y, supports


def splits_of(y, validation):
    return draw_splits(y, SearchConfig(validation=validation, folds=3), np.random.default_rng(0))


@pytest.mark.parametrize("validation", ["holdout", "kfold"])
@pytest.mark.parametrize(
    ("counts", "columns"), [((30, 30), 90), ((9, 25, 14, 7), 21), ((3, 3), 6), ((2, 11, 1), 5)]
)
@pytest.mark.parametrize("name", get_args(ClassifierName))
def test_fast_paths_give_scikit_learns_errors(name, counts, columns, validation):
    X, y, supports = problem(counts, columns)
    splits = splits_of(y, validation)
    exact = {"solver": "newton-cg", "tol": 1e-7}
    settings = {"forest": {"n_estimators": 3}, "logistic": exact}.get(name, {})
    estimator = make_estimator(name, settings, 7, min(len(train) for train, _ in splits))
    with fitting(""):
        slow = EstimatorScorer(X, y, splits, estimator)
        if name == "knn":
            fast = KnnScorer(X, y, splits)
            np.testing.assert_array_equal(fast.errors(supports), slow.errors(supports))
        else:
            assert_same_predictions(FAST_SCORERS[name](X, y, splits, estimator), slow, supports)


def assert_same_predictions(fast, slow, supports):
    np.testing.assert_array_equal(fast.predictions(supports, -1), slow.predictions(supports, -1))
    np.testing.assert_array_equal(fast.errors(supports[::6]), slow.errors(supports[::6]))


@pytest.mark.parametrize("name", ["lda", "svm_rbf", "svm_linear", "logistic"])
def test_constant_and_repeated_columns_change_nothing(name):
    X, y, supports = problem((20, 15), 12)
    X[:, 0], X[:, 1], X[y == 0, 2] = 7.0, X[:, 3], 1.0
    supports[:2] = np.arange(12) < [[1], [3]]
    arguments = X, y, splits_of(y, "kfold"), make_estimator(name, {}, 0, len(y))
    assert_same_predictions(FAST_SCORERS[name](*arguments), EstimatorScorer(*arguments), supports)


@pytest.mark.parametrize("name", ["tree", "forest"])
def test_trees_stop_where_no_column_divides_the_rows(name):
    X, y = np.c_[np.ones(60), np.arange(60) % 2], np.arange(60) % 2
    y[:6] = 1 - y[:6]
    estimator = make_estimator(name, {"n_estimators": 15} if name == "forest" else {}, 0, 60)
    arguments, supports = (X, y, splits_of(y, "holdout"), estimator), np.tril(np.ones((2, 2), bool))
    assert_same_predictions(FAST_SCORERS[name](*arguments), EstimatorScorer(*arguments), supports)


def test_logistic_regression_converges_on_columns_of_very_different_sizes():
    X, y, supports = problem((20, 20, 20), 12)
    X *= np.geomspace(1e-3, 1e4, 12)
    exact = make_estimator("logistic", {"solver": "newton-cholesky", "tol": 1e-10}, 0, len(y))
    arguments = X, y, splits_of(y, "holdout"), exact
    fast, slow = FAST_SCORERS["logistic"](*arguments), EstimatorScorer(*arguments)
    assert_same_predictions(fast, slow, supports)


def test_of_equally_near_rows_the_earlier_vote():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(70, 4)).astype(float), rng.integers(3, size=70)
    ((train, test),) = splits = splits_of(y, "holdout")
    supports = np.tril(np.ones((4, 4), dtype=bool))
    for support, error in zip(supports, KnnScorer(X, y, splits).errors(supports), strict=True):
        distances = ((X[test, None] - X[train])[..., support] ** 2).sum(axis=-1)
        voters = y[train][distances.argsort(kind="stable")[:, :5]]
        assert error == np.mean([np.bincount(v).argmax() for v in voters] != y[test])


def refitted_margins(X, y, penalty):
    X, targets = StandardScaler().fit_transform(X), np.eye(y.max() + 1)[y]
    weights = len(y) / (targets.shape[1] * np.bincount(y)[y])
    margins = []
    for i in range(len(y)):
        rest = np.arange(len(y)) != i
        scores = Ridge(penalty).fit(X[rest], targets[rest], weights[rest]).predict(X[[i]])[0]
        margins.append(scores[y[i]] - np.delete(scores, y[i]).max())
    return np.array(margins)


@pytest.mark.parametrize("columns", [1, 7, 23, 24, 60, 2100])
@pytest.mark.parametrize("counts", [(8, 15), (4, 12, 7)])
def test_ridge_equals_refitting_without_each_row(counts, columns):
    X, y, _ = problem(counts, columns)
    margins = refitted_margins(X, y, 3.0)
    errors = 1 / (1 + np.exp(4 * margins))
    np.testing.assert_allclose(ridge_errors(X, y, 3.0), errors, atol=1e-9)

    padded = np.repeat(X, 2, axis=1)
    scorer, support = RidgeScorer(padded, y, 3.0), np.arange(2 * columns) % 2 == 1
    balanced = np.mean([errors[y == label].mean() for label in range(len(counts))])
    assert scorer.errors(support[None]) == pytest.approx([balanced])
    assert scorer.score(support) == np.mean(margins > 0)


def test_ridge_ignores_a_constant_column():
    X, y, _ = problem((10, 10), 3)
    np.testing.assert_allclose(ridge_errors(np.c_[X, np.full(20, 0.1)], y), ridge_errors(X, y))


@pytest.mark.parametrize("validation", ["holdout", "kfold"])
def test_splits_keep_every_class_in_training(validation):
    y = np.repeat([0, 1, 2, 3], [1, 2, 10, 30])
    splits = splits_of(y, validation)
    for train, test in splits:
        assert sorted([*train, *test]) == list(range(len(y)))
        assert set(y[train]) == {0, 1, 2, 3}
    held = y[np.concatenate([test for _, test in splits])]
    assert list(np.bincount(held)) == ([0, 1, 2, 6] if validation == "holdout" else [0, 2, 10, 30])


@pytest.mark.parametrize("shape", [(600, 180), (60, 1800)])
@pytest.mark.parametrize("classifier", ["knn", "lda", "svm_rbf", "ridge"])
def test_memory_stays_small_at_ten_times_the_size(classifier, shape):
    X, y, _ = problem((shape[0] // 2,) * 2, shape[1])
    config = SearchConfig(classifier=classifier, validation="kfold", iterations=2)
    tracemalloc.start()
    search(X, y, config, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
