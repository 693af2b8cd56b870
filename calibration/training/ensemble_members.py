"""Training a decoder's classifiers, and calibrating their probabilities."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax

from calibration.classifiers import train_classifier
from calibration.trials.training_windows import Examples
from rtbci.config.schema import Config
from rtbci.config.search import ClassifierConfig
from rtbci.data import Floats, Ints
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.model import Fitted, Input, Member
from rtbci.features.registry import SPATIAL_FEATURES

# Votes and leaves give exact zeros on little evidence; the others only when they are sure.
_FLOORS = {"knn": 0.02, "tree": 0.02, "forest": 0.02}
_USUAL_FLOOR = 1e-12
_SHARPNESSES = np.geomspace(0.02, 20, 121)
_INNER_FOLDS = 5


def train_members(inputs: Sequence[Input], examples: Examples, config: Config) -> list[Member]:
    """One classifier for the per-channel features and one for the spatial ones, where present."""
    spatial = np.array(
        [
            group.name in SPATIAL_FEATURES
            for spec in inputs
            for group in spec.features
            for _ in spec.names_of(group)
        ]
    )
    # Tangent coordinates share one natural scale, which standardising would destroy.
    plans = [
        (np.flatnonzero(~spatial), config.classifier, config.standardise),
        (np.flatnonzero(spatial), config.spatial_classifier, config.eeg.spatial != "tangent"),
    ]
    plans = [plan for plan in plans if len(plan[0])]
    members = [_train(examples, *plan, config.seed) for plan in plans]
    if len(members) == 1:
        return members
    return [
        member.model_copy(update={"weight": _earned_weight(examples, *plan, config.seed)})
        for member, plan in zip(members, plans, strict=True)
    ]


def fit_sharpness(evidence: Floats, labels: Ints, prior_spread: float) -> float:
    """The factor on unseen log-probabilities (n, classes) that predicts `labels` best.

    This is temperature scaling, with a log-normal prior around 1 because trials are few.
    """
    scaled = log_softmax(_SHARPNESSES[:, None, None] * evidence, axis=2)
    loss = -scaled[:, np.arange(len(labels)), labels].sum(axis=1)
    prior = np.log(_SHARPNESSES) ** 2 / (2 * prior_spread**2)
    return float(_SHARPNESSES[(loss + prior).argmin()])


def _train(
    examples: Examples, columns: Ints, settings: ClassifierConfig, standardise: bool, seed: int
) -> Member:
    features = examples.features[:, columns]
    center, scale = np.zeros(len(columns)), np.ones(len(columns))
    if standardise:
        center, spread = features.mean(axis=0), features.std(axis=0)
        scale = np.where(spread > 0, spread, 1.0)
    classifier = train_classifier(
        (features - center) / scale, examples.labels, settings, seed, examples.trials
    )
    return Member(
        columns=columns,
        center=center,
        scale=scale,
        classifier=Fitted(kind=classifier.kind, arrays=dict(classifier.arrays)),
        floor=_FLOORS.get(classifier.kind, _USUAL_FLOOR),
    )


def _earned_weight(
    examples: Examples, columns: Ints, settings: ClassifierConfig, standardise: bool, seed: int
) -> float:
    """A member's sharpness on trials it was not trained on: near zero if it knows nothing."""
    folds = np.empty(len(examples.labels), np.int64)
    for label in np.unique(examples.labels):
        own = examples.labels == label
        trials, order = np.unique(examples.trials[own], return_inverse=True)
        folds[own] = order * _INNER_FOLDS // len(trials)
    evidence = np.empty((len(folds), examples.labels.max() + 1))
    for fold in np.unique(folds):
        rest = Examples(*(part[folds != fold] for part in examples))
        member = _train(rest, columns, settings, standardise, seed)
        evidence[folds == fold] = Ensemble([member]).evidence(examples.features[folds == fold])
    # The windows of a trial are one piece of evidence, not several.
    firsts = np.unique(examples.trials, return_index=True)[1]
    per_trial = np.add.reduceat(evidence, firsts) / np.diff([*firsts, len(folds)])[:, None]
    return fit_sharpness(per_trial, examples.labels[firsts], prior_spread=1.5)
