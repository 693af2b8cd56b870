"""Training the detector: every sliding window of an attempt, against all idle time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from calibration.pipeline.spatial_features import with_covariances
from calibration.pipeline.spatial_filters import fit_whitener
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, restricted
from calibration.trials.stretches import Side, Stretch
from rtbci.config.signals import EegConfig
from rtbci.data import Floats, Ints
from rtbci.decoding.detector import Departures
from rtbci.decoding.model import Adaptation, Detector, FeatureGroup, Glance, Input, Model

_IDLE, _UNSURE = -1, -2
_TRAINING_HOP = 0.5  # closer windows are nearly the same window
_REACTION_SECONDS = 0.4
_UNKNOWN_TAIL_SECONDS = 2.0
# Without it the detector learns that a cue has appeared.
_CATCH_WEIGHT = 5.0
# Rhythms fade more than they change their coupling, so powers are shrunk less.
_POWER_EMPHASIS = 1.5
# Idle log-odds are given this mean and spread, so a threshold means as much in every model.
_IDLE_MEAN, _IDLE_SPREAD = -3.0, 1.6
_FEWEST_WINDOWS = 4


class _Windows(NamedTuple):
    features: Floats
    labels: Ints
    weights: Floats


def with_detector(model: Model, session: Session, side: Side) -> Model:
    """`model` with a detector, if the config asks for one and the side has idle time to learn."""
    settings, spec = session.config.detector, model.inputs[0]
    classes = tuple(name for name in model.classes if not model.commands.is_rest(name))
    if not settings.enabled or spec.role != "eeg" or not classes:
        return model
    window = min(settings.window, spec.window)
    hop = model.hop * max(round(_TRAINING_HOP / model.hop), 1)
    lag = max(round(window / hop), 1)
    groups = _tangent_groups(spec, session.config.eeg, window, side)
    spec = spec.model_copy(update={"glance": Glance(window=window, features=groups)})
    measured = {
        run: measure([spec.glancing()], hop, run, None) for run in {part.run for part in side}
    }
    tables = {part: restricted(measured[part.run], part, window) for part in side}
    marks = {part: _label(t, part, classes, window, model) for part, t in tables.items()}
    labels = np.concatenate([marked for marked, _ in marks.values()])
    if min(np.count_nonzero(labels == k) for k in range(_IDLE, len(classes))) < _FEWEST_WINDOWS:
        return model

    features = np.concatenate([t.features for t in tables.values() if len(t.features)])
    rest = Adaptation(
        start=features[labels == _IDLE].mean(axis=0), weight=-np.expm1(-hop / settings.memory)
    )
    departures = [row for p in side for row in _departures(tables[p], marks[p][0], rest, lag)]
    weights = np.concatenate([weight for _, weight in marks.values()])
    sure = labels != _UNSURE
    emphasis = np.tile(np.concatenate([_emphasis(group) for group in groups]), 2)
    windows = _Windows(np.array(departures)[sure] * emphasis, labels[sure], weights[sure])
    directions, bias = _discriminant(windows, len(classes), settings.shrinkage)
    detector = Detector(
        classes=classes,
        rest=rest.model_copy(update={"weight": -np.expm1(-model.hop / settings.memory)}),
        lag=round(lag * hop / model.hop),
        weights=directions * emphasis,
        bias=bias,
    )
    return model.model_copy(update={"inputs": (spec, *model.inputs[1:]), "detector": detector})


def _tangent_groups(
    spec: Input, settings: EegConfig, window: float, side: Side
) -> tuple[FeatureGroup, ...]:
    """For each band, the tangent space of the signals that the mask holds in it."""
    if all(group.name == "tangent" for group in spec.features):
        return spec.features
    groups = []
    for band in sorted({group.band for group in spec.features}):
        own = spec.model_copy(update={"features": [g for g in spec.features if g.band == band]})
        own = with_covariances(own, settings.model_copy(update={"spatial": "tangent"}))
        own, [group] = own.model_copy(update={"window": window}), own.features
        tables = (restricted(measure([own], window, s.run, None), s, window) for s in side)
        flat = np.concatenate([table.features for table in tables if len(table.features)])
        whitener = fit_whitener(flat.reshape(len(flat), len(group.signals), -1))
        groups.append(group.model_copy(update={"matrix": whitener}))
    return tuple(groups)


def _label(
    table: Table, stretch: Stretch, classes: tuple[str, ...], window: float, model: Model
) -> tuple[Ints, Floats]:
    """For each valid window its class, or that it is idle or holds some of both; and its weight."""
    times, run = table.times[table.rows >= 0], stretch.run
    labels, weights = np.full(len(times), _IDLE), np.ones(len(times))
    for trial in sorted((*run.trials, *run.catches), key=lambda trial: trial.time):
        since, length = times - trial.time, trial.duration or model.reliable_after
        filled = (since >= min(window, length)) & (since <= length + _REACTION_SECONDS)
        if trial.label in classes:
            over = length + window + (0.0 if trial.duration else _UNKNOWN_TAIL_SECONDS)
            labels[(since > _REACTION_SECONDS) & (since < over)] = _UNSURE
            labels[filled] = classes.index(trial.label)
        else:
            weights[filled] = _CATCH_WEIGHT
    for start, stop in run.bad_spans:
        labels[(times >= start) & (times <= stop + window)] = _UNSURE
    return labels, np.where(labels == _IDLE, weights, 1.0)


def _departures(table: Table, labels: Ints, rest: Adaptation, lag: int) -> Iterator[Floats]:
    """As the engine gives them, but that the cues say when the person is idle."""
    departures = Departures(rest, lag)
    for row in table.rows.tolist():
        if row < 0:
            departures.forget()
        else:
            yield departures.of(table.features[row])
            departures.learn_rest(float(labels[row] == _IDLE))


def _emphasis(group: FeatureGroup) -> Floats:
    rows, columns = np.triu_indices(len(group.signals))
    return np.where(rows == columns, _POWER_EMPHASIS, 1.0)


def _discriminant(windows: _Windows, count: int, shrinkage: float) -> tuple[Floats, Floats]:
    """Ridge LDA of each class against idling: weights (classes, features), and their bias."""
    features, labels, weights = windows
    members = [labels == label for label in (*range(count), _IDLE)]
    means = np.array([np.average(features[own], 0, weights[own]) for own in members])
    # Single precision halves the time, and the ridge is far above its rounding.
    spread = ((features - means[labels]) * np.sqrt(weights / weights.sum())[:, None]).astype("f4")
    differences = (means[:-1] - means[-1]).T
    ridge = max(shrinkage * float(np.vdot(spread, spread)) / spread.shape[1], 1e-30)
    if len(spread) < spread.shape[1]:  # Woodbury's identity keeps the matrix small.
        inner = _solve(spread @ spread.T, ridge, spread @ differences)
        directions = ((differences - spread.T @ inner) / ridge).T
    else:
        directions = _solve(spread.T @ spread, ridge, differences).T
    bias = -((means[:-1] + means[-1]) / 2 * directions).sum(axis=1)
    idle = (features[members[-1]] @ directions.T + bias).max(axis=1)
    scale = _IDLE_SPREAD / max(float(idle.std()), 1e-12)
    return scale * directions, scale * (bias - idle.mean()) + _IDLE_MEAN


def _solve(products: Floats, ridge: float, targets: Floats) -> Floats:
    return solve(products + ridge * np.eye(len(products)), targets, assume_a="pos")
