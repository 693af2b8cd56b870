import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from calibration.search.sklearn_selector import WrapperSelector
from rtbci.config.search import SearchConfig
from rtbci.errors import RtbciError

X = np.random.default_rng(0).normal(size=(60, 30))
Y = np.array(["left", "right", "rest"] * 20)


@parametrize_with_checks(
    [
        WrapperSelector(),
        WrapperSelector("eo", "ridge", iterations=3),
        WrapperSelector("ssa", GaussianNB(), "kfold", 4, 2, folds=2),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_works_in_a_pipeline_with_any_estimator():
    inner = make_pipeline(StandardScaler(), GaussianNB())
    pipeline = make_pipeline(WrapperSelector(classifier=inner, iterations=3), GaussianNB())
    assert cross_val_score(pipeline, *load_iris(return_X_y=True), cv=3).mean() > 0.9


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("knn", KNeighborsClassifier()),
        ("svm_rbf", SVC()),
        ("lda", LinearDiscriminantAnalysis("lsqr", "auto")),
    ],
)
def test_a_name_searches_exactly_as_its_estimator_does(name, estimator):
    fast, slow = (WrapperSelector(classifier=c, iterations=10).fit(X, Y) for c in (name, estimator))
    assert np.array_equal(fast.history_, slow.history_)
    assert np.array_equal(fast.transform(X), X[:, slow.support_])


def test_the_seed_reaches_a_random_estimator():
    selector = WrapperSelector(classifier=ExtraTreeClassifier(), iterations=5)
    assert np.array_equal(selector.fit(X, Y).history_, selector.fit(X, Y).history_)
    assert selector.classifier.random_state is None


def test_channels_may_be_named():
    channels = np.repeat(["C3", "Cz", "C4"], 10)
    selector = WrapperSelector(level="channel", channels=channels, max_channels=1).fit(X, Y)
    assert selector.support_.sum() == 10
    assert len(set(channels[selector.support_])) == 1


def test_defaults_are_those_of_the_config():
    assert WrapperSelector()._config() == SearchConfig()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimizer": "gow"}, 'Did you mean "gwo"'),
        ({"population": 2}, "population=2.*greater than or equal to 4"),
        ({"parameters": {"treshold": 0.6}}, 'Did you mean "threshold"'),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(RtbciError, match=message):
        WrapperSelector(**settings).fit(X, Y)
