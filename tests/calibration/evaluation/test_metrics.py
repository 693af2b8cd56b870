import json

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from calibration.evaluation.metrics import score_trials
from rtbci.errors import RtbciError


def score(truth, predicted, k=2, proba=None, folds=None, seed=0):
    truth, predicted = np.array(truth, int), np.array(predicted, int)
    proba = np.eye(k)[predicted] if proba is None else proba
    folds = np.zeros(len(truth), int) if folds is None else folds
    return score_trials(truth, predicted, proba, folds, "abcd"[:k], 6.0, seed)


@pytest.mark.parametrize("invalid", [0, 7])
@pytest.mark.parametrize("k", [2, 4])
def test_scores_match_scikit_learn(k, invalid):
    rng = np.random.default_rng(k)
    truth = rng.choice(k, 90, p=np.arange(1, k + 1) / sum(range(k + 1)))
    votes = rng.integers(1, 5, (90, k)) + np.eye(k)[truth]
    proba, predicted = votes / votes.sum(axis=1, keepdims=True), votes.argmax(axis=1)
    predicted[:invalid], proba[:invalid] = -1, np.nan
    scores = score(truth, predicted, k, proba)

    labels = list(range(k))
    wilson = stats.binomtest(int(sum(truth == predicted)), 90).proportion_ci(method="wilson")
    expected = {
        "accuracy": metrics.accuracy_score(truth, predicted),
        "accuracy_interval": list(wilson),
        "balanced_accuracy": metrics.recall_score(truth, predicted, labels=labels, average="macro"),
        "chance": np.bincount(truth).max() / 90,
        "kappa": metrics.cohen_kappa_score(truth, predicted),
        "mcc": metrics.matthews_corrcoef(truth, predicted),
        "auc": metrics.roc_auc_score(np.eye(k)[truth], np.nan_to_num(proba, nan=1 / k)),
    }
    for name, value in expected.items():
        assert scores[name] == pytest.approx(value), name
    assert scores["confusion"] == metrics.confusion_matrix(truth, predicted, labels=labels).tolist()
    for label, row in enumerate(scores["per_class"].values()):
        pair = truth == label, predicted == label
        specificity = metrics.recall_score(*pair, pos_label=False)
        assert row == pytest.approx(
            {
                "sensitivity": metrics.recall_score(*pair),
                "specificity": specificity,
                "precision": metrics.precision_score(*pair),
                "f1": metrics.f1_score(*pair),
                "false_positive_rate": 1 - specificity,
            }
        )


def test_information_transfer_rate():
    truth = [0, 1] * 5
    assert score(truth, truth)["itr_bits_per_minute"] == pytest.approx(10)
    one_wrong = score(truth, [1, *truth[1:]])["itr_bits_per_minute"]
    assert one_wrong == pytest.approx(10 * (1 - stats.entropy([0.9, 0.1], base=2)))


def test_always_naming_the_commonest_class_earns_nothing():
    scores = score([0] * 90 + [1] * 10, [0] * 100)
    assert scores["accuracy"] == scores["chance"] == 0.9
    assert scores["p_value"] == 1
    assert scores["kappa"] == scores["mcc"] == scores["itr_bits_per_minute"] == 0


def test_knowing_each_folds_commonest_class_earns_nothing():
    folds = np.arange(40) // 20
    truth = np.where(np.arange(40) % 10 == 0, 1 - folds, folds)
    assert score(truth, folds, folds=folds)["p_value"] == 1
    assert score(truth, folds)["p_value"] < 0.001


def test_p_value_is_seeded_and_near_fishers_exact_test():
    counts = [220, 80, 60, 40]
    truth, predicted = np.repeat([0, 0, 1, 1], counts), np.repeat([0, 1, 0, 1], counts)
    exact = stats.fisher_exact(np.reshape(counts, (2, 2)), alternative="greater").pvalue
    p_value = score(truth, predicted)["p_value"]
    assert p_value == pytest.approx(exact, abs=0.003)
    assert p_value == score(truth, predicted)["p_value"]


def test_false_positive_rate_with_unbalanced_classes_and_a_biased_guesser():
    rng = np.random.default_rng(0)
    folds = np.arange(60) // 20
    p_values = [
        score(rng.random(60) < 0.8, rng.random(60) < 0.7, folds=folds, seed=seed)["p_value"]
        for seed in range(200)
    ]
    assert 0 < np.mean(np.array(p_values) <= 0.05) <= 0.05


@pytest.mark.parametrize(
    ("truth", "predicted"), [([0], [0]), ([0, 1], [-1, -1]), ([1, 1], [0, 2]), ([0, 2], [0, 2])]
)
def test_degenerate_cases_are_plain_json(truth, predicted):
    scores = score(truth, predicted, k=3)
    assert json.loads(json.dumps(scores, allow_nan=False)) == scores
    low, high = scores["accuracy_interval"]
    assert 0 <= low <= scores["accuracy"] <= high <= 1


def test_no_trials_is_refused():
    with pytest.raises(RtbciError, match="no trials"):
        score([], [])
