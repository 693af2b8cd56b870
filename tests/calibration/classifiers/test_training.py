from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from calibration.classifiers import train_classifier
from calibration.classifiers.training import fit_estimator, trial_folds
from rtbci.config.search import ClassifierConfig, ClassifierName
from rtbci.errors import RtbciError

NAMES = get_args(ClassifierName)
VARIANTS = [
    ("knn", {"n_neighbors": 3, "weights": "distance"}),
    ("knn", {"metric": "manhattan", "weights": "distance"}),
    ("knn", {"p": 3}),
    ("svm_linear", {"C": 0.05, "class_weight": "balanced"}),
    ("svm_rbf", {"gamma": "auto"}),
    ("svm_rbf", {"gamma": 0.3, "C": 10}),
    ("lda", {"shrinkage": 0.2}),
    ("logistic", {"C": 0.1, "fit_intercept": False}),
    ("tree", {"max_leaf_nodes": 5, "class_weight": "balanced"}),
    ("tree", {"ccp_alpha": 1.0}),
    ("forest", {"n_estimators": 7, "max_depth": 3, "max_samples": 0.5}),
]


def blobs(rows, classes, seed=0):
    y = np.arange(rows) % classes
    return np.random.default_rng(seed).normal(size=(rows, 6)) + 2 * np.eye(6)[y], y


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(("name", "parameters"), [(name, {}) for name in NAMES] + VARIANTS)
def test_the_export_gives_scikit_learns_probabilities(name, parameters, classes):
    X, y = blobs(51, classes)
    config = ClassifierConfig(name=name, parameters=parameters)
    classifier = train_classifier(X, y, config, seed=3)
    probe = np.vstack([X[:10], blobs(100, classes, seed=1)[0] * 2])
    expected = fit_estimator(X, y, config, seed=3).predict_proba(probe)
    assert (classifier.kind, classifier.n_features, classifier.n_classes) == (name, 6, classes)
    np.testing.assert_allclose(classifier.predict_proba(probe), expected, atol=1e-7)


@pytest.mark.parametrize("counts", [(2, 2), (1, 3), (3, 3, 4)])
@pytest.mark.parametrize("name", NAMES)
def test_a_few_rows_are_enough(name, counts):
    y = np.repeat(np.arange(len(counts)), counts)
    X = blobs(len(y), 1)[0]
    parameters = {"n_estimators": 3} if name == "forest" else {}
    config = ClassifierConfig(name=name, parameters=parameters, grid_search=True)
    np.testing.assert_allclose(train_classifier(X, y, config, 0).predict_proba(X).sum(axis=1), 1)


def test_grid_search_tunes_only_what_was_not_given():
    X = np.random.default_rng(0).uniform(-1, 1, size=(150, 2)) * 100
    y = (X[:, 0] * X[:, 1] > 0).astype(int)
    config = ClassifierConfig(name="tree", parameters={"min_samples_leaf": 2}, grid_search=True)
    tree = fit_estimator(X, y, config, 0)
    assert tree.min_samples_leaf == 2
    assert tree.max_depth != 2


def test_windows_of_a_trial_do_not_vouch_for_each_other():
    rng = np.random.default_rng(0)
    trials = np.tile(np.arange(60), 3)
    y = trials % 2
    X = (rng.normal(size=(60, 1)) + np.arange(60)[:, None] % 2)[trials]
    X += rng.normal(size=X.shape) * 1e-6
    for train, test in trial_folds(y, trials):
        assert not set(trials[train]) & set(trials[test])
        assert set(y[train]) == set(y[test]) == {0, 1}
    config = ClassifierConfig(name="tree", grid_search=True)
    assert fit_estimator(X, y, config, 0).max_depth is None
    assert fit_estimator(X, y, config, 0, trials).max_depth is not None


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("knn", {"n_neighbours": 3}, 'Did you mean "n_neighbors"'),
        ("knn", {"metric": "cosine"}, 'cannot use the metric "cosine"'),
        ("svm_rbf", {"kernel": "poly"}, 'cannot take the parameter "kernel"'),
        ("logistic", {"solver": "liblinear"}, "cannot use the solver"),
        ("forest", {"n_estimators": 10**9}, "at most 5000 trees"),
    ],
)
def test_what_cannot_be_exported_is_refused(name, parameters, message):
    with pytest.raises(ValidationError, match=message):
        ClassifierConfig(name=name, parameters=parameters)


def test_a_value_that_scikit_learn_refuses_is_explained():
    config = ClassifierConfig(name="svm_rbf", parameters={"C": -1})
    with pytest.raises(RtbciError, match=r"'C' parameter.*classifier\.parameters"):
        train_classifier(*blobs(20, 2), config, 0)


def test_a_missing_class_is_explained():
    X, y = blobs(20, 2)
    with pytest.raises(RtbciError, match="trials of every class"):
        train_classifier(X, 2 * y, ClassifierConfig(), 0)
