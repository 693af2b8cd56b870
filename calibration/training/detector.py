"""Training the detector: a discriminant of each attempt's windows against all idle time."""

from typing import NamedTuple

import numpy as np

from calibration.detection import parameters
from calibration.detection.discriminant import Discriminant
from calibration.detection.windows import IDLE, UNSURE, commanding, mark, trend_groups
from calibration.pipeline.spatial_features import tangent_groups
from calibration.transfer.lab_weights import lab_directions
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure
from calibration.trials.inner_folds import InnerFolds, splits
from calibration.trials.segments import Segment, Segments, trials_of
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Detector, DetectorFeatures, Input, Model


class Detection(NamedTuple):
    spec: Input
    """The model's first input, with the features that the detector reads."""
    detector: Detector
    decisions: dict[Segment, list[Decision]]
    """On the training segments, each by the detector of the inner fold that had not seen it."""
    separation: float
    """The attempts' mean score in those, in standard deviations of idling (d')."""


def fit_detector(
    session: Session, model: Model, train: Segments, folds: InnerFolds
) -> Detection | None:
    """A detector within the mask of `model`, if one is wanted and `train` has enough idle time."""
    spec, classes = model.inputs[0], commanding(session)
    if not (classes and session.config.detector.enabled):
        return None
    chosen = parameters.parameters_of(spec.role, session.config, len(spec.signals))
    window, stride = chosen.window, max(round(parameters.TRAINING_HOP / model.hop), 1)
    is_eeg = spec.role == "eeg"
    read = tangent_groups(session, spec, train, window) if is_eeg else trend_groups(spec)
    spec = spec.model_copy(update={"detection": DetectorFeatures(window=window, features=read)})
    inputs = [spec.for_detector()]
    tables = {own: measure(session, inputs, own.run, own.holding(window), stride) for own in train}
    if not (marked := mark(session, tables, chosen, model.reliable_after, folds)):
        return None

    discriminant = Discriminant(marked, [table.features for table in tables.values()], chosen)
    attempts = sum(trial.label in classes for _, trial in trials_of(train))
    lab = lab_directions(session.lab, spec, classes, attempts) if session.lab else None
    labels, held, scores = marked.labels, marked.folds, np.empty((len(marked.labels), len(classes)))
    for fold, rows in enumerate(splits(held, labels)):
        directions, offsets = discriminant.fit(rows, lab)
        scores[held == fold] = discriminant.scores(directions)[held == fold] - offsets
    # Idling looks calmer to a detector that was trained on it, so held-out scores set the unit.
    middle, unit = scores[labels == IDLE].mean(axis=0), scores[labels == IDLE].std(axis=0) + 1e-30
    scores = (scores - middle) / unit
    directions, offsets = discriminant.fit(labels != UNSURE, lab)
    detector = Detector(
        classes=classes,
        mean=discriminant.running_mean(model.hop),
        scale=discriminant.scale,
        floor=discriminant.floor,
        lag=marked.lag * stride,
        weights=directions / unit[:, None],
        bias=-(offsets + middle) / unit,
    )
    edges = np.cumsum([len(table.features) for table in tables.values()])[:-1]
    by_segment = zip(tables.items(), np.split(scores, edges), strict=True)
    decisions = {s: t.decisions(model.classes, scores=(classes, own)) for (s, t), own in by_segment}
    separation = float(scores[labels >= 0, labels[labels >= 0]].mean())
    return Detection(spec, detector, decisions, separation)
