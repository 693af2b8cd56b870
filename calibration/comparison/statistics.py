"""Means and paired tests. The unit is the person: repeats are averaged first."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from calibration.comparison.plan import BASELINE, Cell
from calibration.comparison.scoring import Score
from rtbci.data import Floats

Scores = Mapping[Cell, Score]

_ROUNDING = 1e-12


class Method(NamedTuple):
    optimizer: str
    classifier: str


class PairedTest(NamedTuple):
    """The accuracy of `method` less that of `other`, by a two-sided paired t-test."""

    family: str
    """The tests that are corrected together: "baseline", "optimizers" or "classifiers"."""
    method: Method
    other: Method
    difference: float
    low: float
    high: float
    """`low` and `high` bound the 95% interval of the difference, which is not corrected."""
    p_value: float
    p_holm: float


class Summary(NamedTuple):
    """One method's means over people."""

    optimizer: str
    classifier: str
    accuracy: float
    accuracy_sd: float | None
    """Across people; None for one person."""
    chance: float
    search_score: float
    n_selected: float
    n_features: float
    n_selected_channels: float
    search_seconds: float
    gain: float | None
    """How much more accurate it is than the same classifier without selection."""
    p_holm: float | None


def per_person(scores: Scores, quantity: str) -> dict[Method, Floats]:
    """For each method, a field of `Score` averaged over repeats: (people, ...)."""
    values: dict[Method, dict[str, list[float]]] = {}
    for cell, score in scores.items():
        people = values.setdefault(Method(cell.optimizer, cell.classifier), {})
        people.setdefault(cell.person, []).append(getattr(score, quantity))
    return {method: np.mean(list(people.values()), axis=1) for method, people in values.items()}


def summarise(scores: Scores, tests: Sequence[PairedTest]) -> list[Summary]:
    means = {name: per_person(scores, name) for name in Score._fields if name in Summary._fields}
    p_values = {test.method: test.p_holm for test in tests if test.family == "baseline"}
    summaries = []
    for method, accuracy in means["accuracy"].items():
        gain = accuracy - means["accuracy"][method._replace(optimizer=BASELINE)]
        summaries.append(
            Summary(
                optimizer=method.optimizer,
                classifier=method.classifier,
                accuracy_sd=float(accuracy.std(ddof=1)) if len(accuracy) > 1 else None,
                gain=None if method.optimizer == BASELINE else float(gain.mean()),
                p_holm=p_values.get(method),
                **{name: float(values[method].mean()) for name, values in means.items()},
            )
        )
    return summaries


def paired_tests(scores: Scores) -> list[PairedTest]:
    """Test the methods that differ in either optimizer or classifier. None with one person."""
    if len({cell.person for cell in scores}) < 2:
        return []
    accuracy = per_person(scores, "accuracy")
    families: dict[str, list[tuple[Method, Method]]] = {}
    for family, method, other in _pairs(list(accuracy)):
        families.setdefault(family, []).append((method, other))
    tests = []
    for family, pairs in sorted(families.items()):
        found = [_t_test(accuracy[method] - accuracy[other]) for method, other in pairs]
        corrected = holm(np.array([p_value for *_, p_value in found])).tolist()
        for pair, result, p_holm in zip(pairs, found, corrected, strict=True):
            tests.append(PairedTest(family, *pair, *result, p_holm))
    return tests


def holm(p_values: Floats) -> Floats:
    """Holm's (1979) step-down correction, which bounds the chance of any false positive."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def _pairs(methods: Sequence[Method]) -> Iterator[tuple[str, Method, Method]]:
    for other, method in combinations(methods, 2):
        if method.classifier == other.classifier:
            yield "baseline" if other.optimizer == BASELINE else "optimizers", method, other
        elif method.optimizer == other.optimizer:
            yield "classifiers", method, other


def _t_test(differences: Floats) -> tuple[float, float, float, float]:
    count, mean = len(differences), float(differences.mean())
    error = float(differences.std(ddof=1) / np.sqrt(count))
    if error < _ROUNDING:  # Accuracies are coarse, so all may tie. The sign test still applies.
        return mean, mean, mean, 1.0 if abs(mean) < _ROUNDING else 2.0 ** (1 - count)
    margin = float(stdtrit(count - 1, 0.975)) * error
    return mean, mean - margin, mean + margin, float(2 * stdtr(count - 1, -abs(mean) / error))
