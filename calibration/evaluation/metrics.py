"""Scores of decisions on trials that the model had not seen."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from rtbci.data import Floats, Ints
from rtbci.errors import RtbciError

_PERMUTATIONS = 9999
_LABELS_AT_ONCE = 1 << 20


def score_trials(
    truth: Ints,
    predicted: Ints,
    proba: Floats,
    folds: Ints,
    classes: Sequence[str],
    seconds_per_trial: float,
    seed: int,
) -> dict[str, Any]:
    """Every score of a set of trials, as plain JSON values.

    Parameters
    ----------
    truth, predicted : (n,)
        Indices into `classes`. A prediction of -1 is an invalid decision. It counts as wrong, ranks
        as a uniform guess in the AUC, and is in no column of the confusion matrix.
    proba : (n, classes)
    folds : (n,)
        The outer fold that tested each trial.

    Notes
    -----
    A ratio with nothing to divide by is 0. Averages over classes skip those without trials.
    """
    truth, predicted, n, k = np.asarray(truth), np.asarray(predicted), len(truth), len(classes)
    if n == 0:
        raise RtbciError("There are no trials to score. Check the class markers.")
    # Invalid decisions, being -1, land in an extra last column.
    table = np.zeros((k, k + 1), np.int64)
    np.add.at(table, (truth, predicted), 1)
    actual, called, hits = table.sum(axis=1), table.sum(axis=0), table.diagonal()
    correct, commonest = int(hits.sum()), int(actual.max())
    by_luck = int(actual @ called[:k])
    spreads = (n * n - int(actual @ actual)) * (n * n - int(called @ called))
    bits = _bits_per_trial(correct / n, k) if correct > commonest else 0.0
    usable = (predicted >= 0) & np.isfinite(proba).all(axis=1)
    return {
        "accuracy": correct / n,
        "accuracy_interval": list(map(float, binomtest(correct, n).proportion_ci(method="wilson"))),
        "balanced_accuracy": float(np.mean(hits[actual > 0] / actual[actual > 0])),
        "chance": commonest / n,
        "p_value": _p_value(truth, predicted, np.asarray(folds), seed),
        "confusion": table[:, :k].tolist(),
        "per_class": {
            name: _one_against_rest(hits[i], actual[i], called[i], n)
            for i, name in enumerate(classes)
        },
        "kappa": _ratio(n * correct - by_luck, n * n - by_luck),
        "mcc": _ratio(n * correct - by_luck, math.sqrt(spreads)),
        "auc": _macro_auc(truth, np.where(usable[:, None], proba, 1 / k)),
        "itr_bits_per_minute": _ratio(60 * bits, seconds_per_trial),
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0


def _one_against_rest(hits: int, actual: int, called: int, n: int) -> dict[str, float]:
    false_alarms, others = called - hits, n - actual
    return {
        "sensitivity": _ratio(hits, actual),
        "specificity": _ratio(others - false_alarms, others),
        "precision": _ratio(hits, called),
        "f1": _ratio(2 * hits, actual + called),
        "false_positive_rate": _ratio(false_alarms, others),
    }


def _p_value(truth: Ints, predicted: Ints, folds: Ints, seed: int) -> float:
    """How often labels shuffled within their folds match the predictions as well as the true ones.

    A decoder gains nothing here by favouring the commonest class, overall or in one fold. The test
    is exact for a frozen model. Cross-validated folds train on one another's labels and are not
    refitted here, which makes it a little liberal: up to about 7% of noise passes at the 5% level.
    """
    rng = np.random.default_rng(seed)
    shuffled_hits = np.zeros(_PERMUTATIONS, np.int64)
    for fold in np.unique(folds):
        labels, guesses = truth[folds == fold], predicted[folds == fold]
        batches = math.ceil(_PERMUTATIONS * len(labels) / _LABELS_AT_ONCE)
        for batch in np.array_split(shuffled_hits, batches):
            batch += (rng.permuted(np.tile(labels, (len(batch), 1)), axis=1) == guesses).sum(axis=1)
    as_good = int((shuffled_hits >= (truth == predicted).sum()).sum())
    return (1 + as_good) / (1 + _PERMUTATIONS)


def _macro_auc(truth: Ints, proba: Floats) -> float:
    present = np.unique(truth)
    if len(present) < 2:
        return 0.5
    return float(np.mean([roc_auc_score(truth == label, proba[:, label]) for label in present]))


def _bits_per_trial(accuracy: float, classes: int) -> float:
    """Wolpaw's formula, which takes classes, and errors among them, as equally likely."""
    bits = math.log2(classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1))
    return bits
