"""The search whose cost is the deployed tangent model."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import logm, sqrtm
from scipy.spatial.distance import pdist
from sklearn.linear_model import Ridge

from calibration import calibrate
from calibration.optimizers import OPTIMIZERS
from calibration.search.candidates import Candidates
from calibration.search.electrodes import search_electrodes
from calibration.search.scorers.tangent import TangentScorer
from calibration.search.trial_covariances import centring_groups, tangent_cost, thinned
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.montage import textbook_order
from calibration.trials.segments import Segment
from rtbci.config.search import SearchConfig
from tests.support.people import altered, eeg_session, hybrid_session, quick_config

START = np.arange(10) < 4


def signals(trials=40, effect=0.0, seed=0, classes=2):
    """Two bands of ten channels with a large common part. The class shows in channel 7."""
    rng, y = np.random.default_rng(seed), np.arange(trials) % classes
    x = rng.normal(size=(trials, 2, 10, 60)) + 30 * rng.normal(size=(trials, 2, 1, 60))
    x[:, :, 7] += effect * y[:, None, None] * rng.normal(size=(trials, 2, 60))
    return x, y


def scorer_of(x, y, groups=None):
    return TangentScorer(x @ x.mT / 60, y, 0 * y if groups is None else groups, 0.02, True)


def searched(x, y, seed=0, **settings):
    config = SearchConfig(iterations=10, **settings)
    return search_electrodes(scorer_of(x, y), len(y), START, config, seed)


def plain_features(x):
    x = x - x.mean(axis=1, keepdims=True)
    covariances = x @ x.mT / 60
    power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / x.shape[1]
    covariances = 0.98 * covariances + 0.02 * power * np.eye(x.shape[1])
    whitener = np.linalg.inv(sqrtm((covariances / power).mean(axis=0)))
    return np.array([logm(whitener @ c @ whitener).ravel() for c in covariances])


@pytest.mark.parametrize(("count", "trials"), [(3, 35), (9, 23)])
def test_the_fast_cost_equals_referencing_projecting_and_refitting(count, trials):
    x, y = signals(trials, effect=1, classes=3)
    support, groups = np.arange(10) >= 10 - count, np.arange(trials) // 12
    features = np.hstack([plain_features(x[:, band, support]) for band in range(2)])
    # Columns this large are as good as unpenalised intercepts.
    X, weights = np.hstack([features, 1e4 * np.eye(3)[groups]]), trials / (3 * np.bincount(y)[y])
    margins = []
    for i in range(trials):
        rest = np.arange(trials) != i
        scores = Ridge(4.0).fit(X[rest], np.eye(3)[y[rest]], weights[rest]).predict(X[[i]])[0]
        margins.append(scores[y[i]] - np.delete(scores, y[i]).max())
    np.testing.assert_allclose(
        scorer_of(x, y, groups).margins(support[None])[0], margins, atol=1e-3
    )


@pytest.mark.parametrize(
    "settings",
    [("eeg.keep=1",), ("eeg.keep=2",), ("eeg.keep=5",), ("eeg.keep=5", "eeg.reference=none")],
)
def test_the_cost_sees_the_features_that_the_model_is_trained_on(settings):
    config = quick_config("trials.windows=1", "adaptation.enabled=false", *settings)
    session = open_session([eeg_session()], config)
    side, trainer = (Segment(session.runs[0]),), Trainer(session)
    fit, (inputs, offset, _) = trainer.fit(side), trainer.parts[0].candidates.offer(side)
    scorer, _ = tangent_cost(session, inputs[0], side, offset, {})
    seen = scorer.features(np.isin(list(session.sources[0].sites), fit.selection.sites["eeg"]))
    np.testing.assert_allclose(pdist(seen.T), pdist(fit.features[0].examples.features), rtol=0.02)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_every_optimizer_leaves_the_start_for_the_informative_electrode(optimizer):
    result = searched(*signals(effect=1.5), optimizer=optimizer)
    assert result.support[7]
    assert (result.support.sum(), (result.support & START).sum()) == (4, 3)
    assert np.all(np.diff(result.history) <= 0)
    assert result.history[-1] == result.cost


def test_the_search_finds_what_trying_every_subset_finds():
    x, y = signals(effect=0.7)
    subsets = np.array([np.isin(range(10), chosen) for chosen in combinations(range(10), 4)])
    costs = 0.99 * scorer_of(x, y).errors(subsets) + 2 * subsets[:, 4:].sum(axis=1) / 40
    assert searched(x, y).cost == pytest.approx(costs.min())


def test_noise_is_seldom_evidence_enough_to_leave_the_start():
    def swaps(weight):
        results = [searched(*signals(seed=seed), swap_weight=weight) for seed in range(12)]
        return np.mean([(result.support & ~START).sum() for result in results])

    assert swaps(0.5) < 1 < swaps(0)


def test_a_flat_trial_and_twin_electrodes_leave_the_cost_finite():
    x, y = signals()
    x[3], x[:, :, 1] = 0, x[:, :, 0]
    assert 0 < scorer_of(x, y).errors(START[None])[0] < 1


def test_on_noise_the_accuracy_is_chance():
    config = quick_config("eeg.keep=4", "hop=1", "search.swap_weight=0", "detector.enabled=false")
    sessions = [eeg_session(seed, trials=50, effect=0) for seed in range(3)]
    scores = [calibrate([session], config).model.evaluation for session in sessions]
    assert np.mean([score["accuracy"] for score in scores]) == pytest.approx(0.5, abs=0.1)
    assert np.mean([score["search_score"] for score in scores]) > 0.6


def chosen(recording, *settings):
    session = open_session([recording], quick_config(*settings))
    return Candidates(session).choose((Segment(session.runs[0]),)).sites


def relabelled(rename):
    info = eeg_session().streams[0].info
    channels = tuple(replace(c, label=rename(c.label)) for c in info.channels)
    return altered(eeg_session(), info=replace(info, channels=channels))


def test_a_response_away_from_the_textbook_electrodes_is_found():
    moved = {"C3": "PO7", "C4": "PO8"}
    textbook = dict(zip(("Fp1", "Fp2", "O1", "O2"), ("C3", "C4", "CP3", "CP4"), strict=True))
    recording = relabelled(lambda label: (moved | textbook).get(label, f"pin {label}"))
    assert {"PO7", "PO8"} & set(chosen(recording, "eeg.keep=4", "eeg.channels=all")["eeg"])


def test_a_cap_without_positions_is_searched_from_the_votes():
    sites = chosen(relabelled(lambda label: f"pin {label}"), "eeg.keep=4")["eeg"]
    assert len(sites) == 4
    assert {"pin C3", "pin C4"} & set(sites)


@pytest.mark.parametrize(("cap", "counts"), [(99, [5, 2]), (5, [3, 2]), (1, [1, 1])])
def test_a_hybrid_keeps_its_count_of_each_modality(cap, counts):
    settings = "window=4", "eeg.keep=5", "fnirs.keep=2", f"search.max_channels={cap}"
    assert [len(sites) for sites in chosen(hybrid_session(), *settings).values()] == counts


@pytest.mark.parametrize(
    ("cap", "order"),
    [
        ("Pz Cz T4 P4 C4 F4 P3 C3 F3", "C3 C4 Cz P3 P4 F3 F4 Pz T4"),
        ("Oz fc4 FCC3h EXG1 cp3 T7 Cz", "cp3 fc4 Cz FCC3h T7 Oz"),
        ("1 2 S1-D1 C99", ""),
    ],
)
def test_the_textbook_goes_outwards_from_the_hand_areas(cap, order):
    assert textbook_order(cap.split()) == order.split()


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 1)), min_size=1, max_size=60))
def test_no_centring_group_splits_a_run_or_gives_a_class_away(trials):
    runs, labels = np.array(sorted(trials)).T
    groups = centring_groups(labels, runs)
    assert len(set(zip(runs, groups, strict=True))) == len(set(runs))
    for group in range(groups.max() + 1 if groups.any() else 0):
        assert np.bincount(labels[groups == group], minlength=labels.max() + 1).min() >= 3


def test_thinning_keeps_a_rare_class_whole_and_spans_the_session():
    labels = (np.arange(1000) % 50 == 0).astype(int)
    rows = thinned(labels, 240)
    assert np.bincount(labels[rows]).tolist() == [120, 20]
    assert rows[-1] > 980
