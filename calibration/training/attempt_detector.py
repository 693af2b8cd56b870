"""Training the detector: every sliding window of an attempt, against all idle time."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from calibration.pipeline.spatial_features import with_covariances
from calibration.pipeline.spatial_filters import fit_whitener
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, restricted
from calibration.trials.stretches import Run, Side, Stretch
from rtbci.config.signals import EegConfig
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.detector import Departures
from rtbci.decoding.model import Adaptation, Detector, FeatureGroup, Glance, Input, Model

log = logging.getLogger(__name__)

_IDLE, _UNSURE = -1, -2
_TRAINING_HOP = 0.5  # closer windows are nearly the same window
_REACTION_SECONDS = 0.4
_UNKNOWN_TAIL_SECONDS = 1.0
# Without it the detector learns that a cue has appeared.
_CATCH_WEIGHT = 5.0
# Rhythms fade more than they change their coupling, so powers are shrunk less.
_POWER_EMPHASIS = 1.5
# Idle log-odds get this mean and a spread of 1, so a threshold means as much in every model.
_IDLE_LOG_ODDS = -2.2
# Thresholds are chosen on detectors that had less data, and are about this much noisier at rest.
_FINAL_GAIN = 1.1
_MOST_UNSEEN_SPREAD, _MOST_UNSEEN_RISE = 1.4, 0.4
_FEWEST_WINDOWS = 4
# With less, the person is busy for so much of the time that the engine takes it for drift.
_LEAST_IDLE_SHARE = 0.2


class _Windows(NamedTuple):
    features: Floats
    labels: Ints
    weights: Floats


def with_detector(model: Model, session: Session, side: Side) -> Model:
    """`model` with a detector, if the config asks for one and the side has idle time to learn."""
    if not _wants_detector(model, session):
        return model
    trainer = DetectorTrainer(model, session, side)
    if (detector := trainer.fit(side, _FINAL_GAIN, _LEAST_IDLE_SHARE)) is None:
        log.info(
            "The pauses between trials are too short to learn what idling looks like, so commands "
            "follow the decisions, which is slower. Pause for 3 s or more, or add catch trials."
        )
        return model
    return model.model_copy(
        update={"inputs": (trainer.spec, *model.inputs[1:]), "detector": detector}
    )


def tempered(detector: Detector, unseen_idle: Floats) -> Detector:
    """Scale a detector down, if its like gave these log-odds on unseen idling and they are wild.

    With little data, idling looks far calmer in training than afterwards. Thresholds would then
    crowd against 1, and the engine would take rest for an attempt.
    """
    if len(unseen_idle) < _FEWEST_WINDOWS:
        return detector
    low, middle, high = np.quantile(unseen_idle - _IDLE_LOG_ODDS, (0.16, 0.5, 0.84))
    gain = _MOST_UNSEEN_SPREAD / max((high - low) / 2, _MOST_UNSEEN_SPREAD)
    bias = gain * (detector.bias - _IDLE_LOG_ODDS - max(middle - _MOST_UNSEEN_RISE, 0.0))
    return detector.model_copy(
        update={"weights": gain * detector.weights, "bias": bias + _IDLE_LOG_ODDS}
    )


def _wants_detector(model: Model, session: Session) -> bool:
    commanding = not all(map(model.commands.is_rest, model.classes))
    return session.config.detector.enabled and model.inputs[0].role == "eeg" and commanding


class DetectorTrainer:
    """Fits detectors within the mask of `model`, which was trained on `side`.

    `glances` gives every window of the stretches in `tested`, and elsewhere those to train on.
    """

    def __init__(
        self, model: Model, session: Session, side: Side, tested: Collection[Stretch] = ()
    ) -> None:
        self._model, self._settings, self._tested = model, session.config.detector, tested
        self._classes = tuple(name for name in model.classes if not model.commands.is_rest(name))
        self._stride = max(round(_TRAINING_HOP / model.hop), 1)
        self._tables: dict[Run, Table] = {}
        spec = model.inputs[0]
        window = min(self._settings.window, spec.window)
        groups = _tangent_groups(spec, session.config.eeg, window, side)
        self._glance = Glance(window=window, features=groups)
        self.spec = spec.model_copy(update={"glance": self._glance})

    def glances(self, run: Run) -> Table:
        if run not in self._tables:
            hop, turns = self._model.hop, cycle(range(self._stride, 0, -1))
            spans = [(part.start, part.stop + hop) for part in self._tested if part.run is run]

            def wanted(t: float) -> bool:
                return next(turns) == 1 or any(start <= t <= stop for start, stop in spans)

            self._tables[run] = measure([self.spec.glancing()], hop, run, wanted)
        return self._tables[run]

    def fit(self, side: Side, gain: float = 1.0, least_idle: float = 0.0) -> Detector | None:
        """None if there are too few windows of a class, or under this share of them is idle."""
        window, memory, count = self._glance.window, self._settings.memory, len(self._classes)
        tables = [self._thinned(stretch) for stretch in side]
        marks = [
            self._label(table.times[table.rows >= 0], stretch.run)
            for table, stretch in zip(tables, side, strict=True)
        ]
        labels, weights = map(np.concatenate, zip(*marks, strict=True))
        if min(np.count_nonzero(labels == k) for k in range(_IDLE, count)) < _FEWEST_WINDOWS:
            return None
        if np.mean(labels == _IDLE) < least_idle:
            return None

        hop = self._model.hop * self._stride
        lag = max(round(window / hop), 1)
        features = np.concatenate([table.features for table in tables if len(table.features)])
        start = features[labels == _IDLE].mean(axis=0)
        rest = Adaptation(start=start, weight=-np.expm1(-hop / memory))
        departures = [
            row
            for table, (own, _) in zip(tables, marks, strict=True)
            for row in _departures(table, own, rest, lag)
        ]
        sure = labels != _UNSURE
        emphasis = np.tile(np.concatenate(list(map(_emphasis, self._glance.features))), 2)
        windows = _Windows(np.array(departures)[sure] * emphasis, labels[sure], weights[sure])
        directions, bias = _discriminant(windows, count, self._settings.shrinkage)
        return Detector(
            classes=self._classes,
            rest=Adaptation(start=start, weight=-np.expm1(-self._model.hop / memory)),
            lag=lag * self._stride,
            weights=gain * directions * emphasis,
            bias=gain * bias + _IDLE_LOG_ODDS,
        )

    def is_idle(self, times: Floats, run: Run) -> Bools:
        return self._label(times, run)[0] == _IDLE

    def _label(self, times: Floats, run: Run) -> tuple[Ints, Floats]:
        """For each window its class, or that it is idle or holds some of both; and its weight."""
        window = self._glance.window
        labels, weights = np.full(len(times), _IDLE), np.ones(len(times))
        for trial in sorted((*run.trials, *run.catches), key=lambda trial: trial.time):
            since, length = times - trial.time, trial.duration or self._model.reliable_after
            filled = (since >= min(window, length)) & (since <= length + _REACTION_SECONDS)
            if trial.label in self._classes:
                over = length + window + (0.0 if trial.duration else _UNKNOWN_TAIL_SECONDS)
                labels[(since > _REACTION_SECONDS) & (since < over)] = _UNSURE
                labels[filled] = self._classes.index(trial.label)
            else:
                weights[filled] = _CATCH_WEIGHT
        for start, stop in run.bad_spans:
            labels[(times >= start) & (times <= stop + window)] = _UNSURE
        return labels, np.where(labels == _IDLE, weights, 1.0)

    def _thinned(self, stretch: Stretch) -> Table:
        table = self.glances(stretch.run)
        if Stretch(stretch.run) in self._tested:
            every = slice(None, None, self._stride)
            table = replace(table, times=table.times[every], rows=table.rows[every])
        return restricted(table, stretch, self._glance.window)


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
    """Ridge LDA of each class against idling: weights (classes, features), and their bias.

    They are scaled so that the strongest class's score has mean 0 and spread 1 when idle.
    """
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
    scale = 1 / max(float(idle.std()), 1e-12)
    return scale * directions, scale * (bias - idle.mean())


def _solve(products: Floats, ridge: float, targets: Floats) -> Floats:
    return solve(products + ridge * np.eye(len(products)), targets, assume_a="pos")
