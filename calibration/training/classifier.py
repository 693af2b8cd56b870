"""Training the classifiers, and calibrating their probabilities by temperature scaling."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from calibration.classifiers import train_classifier
from calibration.transfer.lab_weights import cohort_member, lab_member
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Tables
from calibration.trials.inner_folds import InnerFolds, splits
from calibration.trials.segments import Segment
from calibration.trials.training_windows import Examples
from rtbci.config.search import ClassifierConfig
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.decision import Decision
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.model import Fitted, Input, Member
from rtbci.features.registry import SPATIAL_FEATURES

# Votes and leaves give exact zeros on little evidence; the others only when they are sure.
_FLOORS = {"knn": 0.02, "tree": 0.02, "forest": 0.02}
_USUAL_FLOOR = 1e-300
_TEMPERATURES = np.geomspace(0.02, 500, 201)


class Classifier(NamedTuple):
    members: list[Member]
    inner: list[Ensemble]
    """For each inner fold, the classifier that was trained without it."""
    is_right: Bools
    """For each training trial, whether the classifier that had not seen it was right."""


def fit_classifier(
    session: Session, inputs: Sequence[Input], examples: Examples, folds: InnerFolds
) -> Classifier:
    """Train on all `examples`, at the temperature that best fits the inner folds."""
    held = folds.of_trials[examples.trials]
    rows = splits(held, examples.labels)
    inner = [train_members(session, inputs, examples.of(own), tuned=False) for own in rows]
    # The windows of a trial are one piece of evidence, not several.
    _, firsts, counts = np.unique(examples.trials, return_index=True, return_counts=True)
    labels = examples.labels[firsts]

    def evidence(ensembles: list[list[Member]]) -> Floats:
        found = np.empty((len(held), len(session.classes)))
        for fold in np.unique(held):
            found[held == fold] = Ensemble(ensembles[fold]).evidence(
                examples.features[held == fold]
            )
        return np.add.reduceat(found, firsts) / counts[:, None]

    members = train_members(session, inputs, examples)
    # Each has a temperature of its own, but a lab's keeps its share beside the person's.
    parts = [slice(None)] if session.lab else [slice(n, n + 1) for n in range(len(members))]
    for part in parts if session.config.calibrate_probabilities else ():
        temperature = fit_temperature(evidence([own[part] for own in inner]), labels)
        for own in (members, *inner):
            own[part] = [m.model_copy(update={"weight": m.weight / temperature}) for m in own[part]]
    return Classifier(members, list(map(Ensemble, inner)), evidence(inner).argmax(1) == labels)


def fit_temperature(evidence: Floats, labels: Ints) -> float:
    """The divisor of held-out log-probabilities (n, classes) that makes `labels` most likely.

    As in Platt (1999), each label is doubted a little, so that a few trials that were all right
    give no certainty. The result then does not depend on how confident the classifier was.
    """
    count, classes = evidence.shape
    targets = (count * np.eye(classes)[labels] + 1) / (count + classes)
    scaled = log_softmax(evidence / _TEMPERATURES[:, None, None], axis=2)
    return float(_TEMPERATURES[(targets * scaled).sum(axis=(1, 2)).argmax()])


def inner_decisions(
    classifier: Classifier, classes: tuple[str, ...], tables: Tables, folds: InnerFolds
) -> Iterator[tuple[Segment, list[Decision]]]:
    """Each training segment, with every window decided by the classifier that had not seen it."""
    for segment, table in tables.items():
        held = folds.of_windows(segment, table)
        proba = np.empty((len(held), len(classes)))
        for fold in np.unique(held):
            proba[held == fold] = classifier.inner[fold].predict_proba(table.features[held == fold])
        yield segment, table.decisions(classes, proba=proba)


def train_members(
    session: Session, inputs: Sequence[Input], examples: Examples, tuned: bool = True
) -> list[Member]:
    """One classifier for the per-channel features, one for the spatial ones, and the lab's.

    Unless they are to be `tuned`, any grid search is skipped, which would take most of the time.
    """
    config = session.config
    if session.people:
        return [cohort_member(inputs[0], examples, config)]
    names = [group.name for spec in inputs for group in spec.features for _ in spec.names_of(group)]
    spatial = np.isin(names, SPATIAL_FEATURES)
    # Tangent coordinates share one natural scale, which standardising would destroy.
    plans = [
        (np.flatnonzero(~spatial), config.classifier, config.standardise),
        (np.flatnonzero(spatial), config.spatial_classifier, config.eeg.spatial != "tangent"),
    ]
    changes = {} if tuned else {"grid_search": False}
    members = [
        _train(examples, columns, settings.model_copy(update=changes), standardise, config.seed)
        for columns, settings, standardise in plans
        if len(columns)
    ]
    if session.lab:
        trials = len(np.unique(examples.trials))
        members.append(lab_member(session.lab, inputs[0], session.classes, trials))
    return members


def _train(
    examples: Examples, columns: Ints, settings: ClassifierConfig, standardise: bool, seed: int
) -> Member:
    features = examples.features[:, columns]
    center, scale = np.zeros(len(columns)), np.ones(len(columns))
    if standardise:
        center, spread = features.mean(axis=0), features.std(axis=0)
        scale = np.where(spread > 0, spread, 1.0)
    fitted = train_classifier(
        (features - center) / scale, examples.labels, settings, seed, examples.trials
    )
    return Member(
        columns=columns,
        center=center,
        scale=scale,
        classifier=Fitted(kind=fitted.kind, arrays=dict(fitted.arrays)),
        floor=_FLOORS.get(fitted.kind, _USUAL_FLOOR),
    )
