from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier

from calibration.optimizers import OPTIMIZERS
from calibration.search import search
from calibration.search.subset_cost import Bits
from calibration.search.wrapper import elect
from rtbci.config.search import ClassifierName, SearchConfig
from rtbci.errors import RtbciError

CHANNELS = np.arange(36) // 3


def planted(rows=60, columns=36, effect=2.5, seed=0):
    """Noise, with the class showing in column 4 (channel 1)."""
    X, y = np.random.default_rng(seed).normal(size=(rows, columns)), np.arange(rows) % 2
    X[:, 4] += effect * y
    return X, y


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_finds_the_informative_channel(optimizer):
    config = SearchConfig(
        optimizer=optimizer, classifier="ridge", level="channel", max_channels=3, iterations=20
    )
    result = search(*planted(), config, 0, CHANNELS)
    by_channel = result.support.reshape(12, 3)
    assert by_channel[1].all()
    assert by_channel.sum() == 3 * by_channel.any(axis=1).sum() <= 9
    assert result.history.shape == (20,)
    assert result.history[-1] == result.cost


@pytest.mark.parametrize("classifier", get_args(ClassifierName))
def test_the_cost_weighs_error_and_size(classifier):
    config = SearchConfig(
        classifier=classifier, population=4, iterations=1, error_weight=0.7, size_weight=0.3
    )
    result = search(*planted(), config, 0)
    assert result.cost == pytest.approx(0.7 * (1 - result.score) + 0.3 * result.support.mean())


@given(
    optimizer=st.sampled_from(list(OPTIMIZERS)),
    level=st.sampled_from(["feature", "channel"]),
    channels=st.lists(st.integers(0, 9), min_size=1, max_size=20).map(np.array),
    cap=st.integers(1, 4),
    votes=st.integers(1, 4),
    vote_share=st.sampled_from([0.1, 0.5, 1.0]),
    threshold=st.sampled_from([0.5, 0.999]),
    seed=st.integers(0, 99),
)
def test_the_selection_is_never_empty_nor_over_the_cap(channels, cap, threshold, seed, **settings):
    X = np.random.default_rng(seed).normal(size=(12, len(channels)))
    config = SearchConfig(
        max_channels=cap, iterations=2, parameters={"threshold": threshold}, **settings
    )
    result = search(X, np.arange(12) % 3, config, seed, channels)
    assert 1 <= len(set(channels[result.support])) <= cap


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [1, 1, 1, 0, 0]),
        ({"vote_share": 0.25}, [1, 1, 1, 1, 0]),
        ({"vote_share": 1}, [0, 1, 0, 0, 0]),
        ({"vote_share": 0.25, "max_channels": 1}, [0, 1, 0, 1, 0]),
    ],
)
def test_votes_keep_the_most_chosen(settings, expected):
    masks = np.array([[1, 1, 0, 0, 0], [1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0]], bool)
    config = SearchConfig(**settings)
    bits = Bits(np.array([0, 1, 2, 1, 3]), config)
    assert elect(masks, bits, config, np.random.default_rng(0)).tolist() == expected


def test_the_seed_fixes_the_result():
    config = SearchConfig(iterations=10, votes=3)
    first, again, other = (search(*planted(), config, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.support, again.support)
    assert np.array_equal(first.history, again.history)
    assert not np.array_equal(first.history, other.history)


def test_scaling_makes_units_irrelevant():
    X, y = planted()
    config = SearchConfig(iterations=10, scale=True)
    rescaled = X * 2.0 ** np.arange(-18, 18)
    assert np.array_equal(search(X, y, config, 0).support, search(rescaled, y, config, 0).support)


def test_none_keeps_everything_or_says_why_it_cannot():
    result = search(*planted(), SearchConfig(optimizer="none"), 0)
    assert result.support.all()
    assert result.history.tolist() == [result.cost] * 100
    with pytest.raises(RtbciError, match=r"all 12 channels, but search\.max_channels is 4"):
        search(*planted(), SearchConfig(optimizer="none", max_channels=4), 0, CHANNELS)


def test_on_noise_the_search_score_is_high_and_accuracy_is_chance():
    scores, accuracies = [], []
    for seed in range(10):
        X, y = planted(460, 180, effect=0, seed=seed)
        result = search(X[:60], y[:60], SearchConfig(), seed)
        X = X[:, result.support]
        scores.append(result.score)
        accuracies.append(KNeighborsClassifier().fit(X[:60], y[:60]).score(X[60:], y[60:]))
    assert np.mean(scores) > 0.95
    assert np.mean(accuracies) == pytest.approx(0.5, abs=0.03)


def test_binarisation_sets_the_size_of_the_whales_subsets():
    def size(optimizer):
        config = SearchConfig(optimizer=optimizer, iterations=50)
        return np.mean([search(*planted(60, 330, 0, s), config, s).support.sum() for s in range(8)])

    assert size("ewoa") < 70 < 150 < size("bwoa")


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (np.full((6, 2), np.nan), [0, 1] * 3, "not finite"),
        (np.ones((6, 2)), [0] * 6, "only one class"),
        (np.ones((6, 2)), [0, 1], "one label for each row"),
        (np.ones((6, 0)), [0, 1] * 3, r"shape \(6, 0\)"),
        (np.eye(2), [0, 1], "two trials of a class"),
        (np.eye(4), [0, 1] * 2, "record more trials"),
    ],
)
def test_bad_input_is_explained(X, y, message):
    with pytest.raises(RtbciError, match=message):
        search(X, y, SearchConfig(classifier="lda"), 0)
