"""Training the detector: every sliding window of an attempt, against all idle time."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from calibration.pipeline.spatial_features import with_covariances
from calibration.pipeline.spatial_filters import fit_whitener
from calibration.training.linear_readout import IDLE, Windows, fit_readout
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, restricted
from calibration.trials.stretches import Run, Side, Stretch
from rtbci.commands.scores import UNKNOWN_TAIL_SECONDS
from rtbci.config.signals import EegConfig
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.detector import Departures, Leveller
from rtbci.decoding.model import Adaptation, Detector, FeatureGroup, Glance, Input, Model

log = logging.getLogger(__name__)

_UNSURE = IDLE - 1
_TRAINING_HOP = 0.5  # closer windows are nearly the same window
_REACTION_SECONDS = 0.4
# Without it the detector learns that a cue has appeared.
_CATCH_WEIGHT = 5.0
# Idle log-odds get this mean and a spread of 1, so a threshold means as much in every model.
_IDLE_LOG_ODDS = -2.2
# The scores' gain follows this many seconds, and starts as if it had seen that many of calibration.
_LEVELLING_SECONDS, _LEVELLING_HEAD_START = 120.0, 25.0
_MOST_UNSEEN_SPREAD, _MOST_UNSEEN_RISE = 1.4, 0.4
_FEWEST_WINDOWS = 4
# With less, the person is busy for so much of the time that the engine takes it for drift.
_LEAST_IDLE_SHARE = 1 / 8


def with_detector(model: Model, session: Session, side: Side) -> Model:
    """`model` with a detector, if the config asks for one and the side has idle time to learn."""
    if not _wants_detector(model, session):
        return model
    trainer = DetectorTrainer(model, session, side)
    if (detector := trainer.fit(side, _LEAST_IDLE_SHARE)) is None:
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
    if len(unseen_idle) < _FEWEST_WINDOWS or not detector.change:
        return detector
    low, middle, high = np.quantile(unseen_idle - _IDLE_LOG_ODDS, (0.16, 0.5, 0.84))
    gain = _MOST_UNSEEN_SPREAD / max((high - low) / 2, _MOST_UNSEEN_SPREAD)
    rise = max(middle - _MOST_UNSEEN_RISE, 0.0)
    if gain == 1 and not rise:
        return detector
    bias = gain * (detector.bias - _IDLE_LOG_ODDS - rise)
    change = detector.change.model_copy(update={"start": gain * detector.change.start})
    return detector.model_copy(
        update={"weights": gain * detector.weights, "bias": bias + _IDLE_LOG_ODDS, "change": change}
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

    def fit(self, side: Side, least_idle: float = 0.0) -> Detector | None:
        """None if there are too few windows of a class, or under this share of them is calm."""
        window, memory, count = self._glance.window, self._settings.memory, len(self._classes)
        tables = [self._thinned(stretch) for stretch in side]
        marks = [
            self._label(table.times[table.rows >= 0], stretch.run)
            for table, stretch in zip(tables, side, strict=True)
        ]
        labels, weights = map(np.concatenate, zip(*marks, strict=True))
        if min(np.count_nonzero(labels == k) for k in range(IDLE, count)) < _FEWEST_WINDOWS:
            return None
        hop = self._model.hop * self._stride
        lag, idle = max(round(window / hop), 1), labels == IDLE
        calm = idle & np.roll(idle, lag)  # These hold nothing of an attempt that has just ended.
        if np.count_nonzero(calm) < max(least_idle * len(calm), _FEWEST_WINDOWS):
            return None

        features = np.concatenate([table.features for table in tables if len(table.features)])
        start = features[idle].mean(axis=0)
        rest = Adaptation(start=start, weight=-np.expm1(-hop / memory))
        pairs = zip(tables, marks, strict=True)
        departures = np.array([x for t, (own, _) in pairs for x in _departures(t, own, rest, lag)])
        sure = labels != _UNSURE
        windows = Windows(departures[sure], labels[sure], weights[sure])
        sizes = [len(group.signals) for group in self._glance.features] * 2
        directions, bias = fit_readout(windows, departures[calm], sizes, self._settings.shrinkage)
        return Detector(
            classes=self._classes,
            rest=Adaptation(start=start, weight=-np.expm1(-self._model.hop / memory)),
            lag=lag * self._stride,
            weights=directions,
            bias=bias + _IDLE_LOG_ODDS,
            change=_usual_change(departures @ directions.T, Leveller.span(lag), self._model.hop),
        )

    def is_idle(self, times: Floats, run: Run) -> Bools:
        return self._label(times, run)[0] == IDLE

    def _label(self, times: Floats, run: Run) -> tuple[Ints, Floats]:
        """For each window its class, or that it is idle or holds some of both; and its weight."""
        window = self._glance.window
        labels, weights = np.full(len(times), IDLE), np.ones(len(times))
        for trial in sorted((*run.trials, *run.catches), key=lambda trial: trial.time):
            since, length = times - trial.time, trial.duration or self._model.reliable_after
            filled = (since >= min(window, length)) & (since <= length + _REACTION_SECONDS)
            if trial.label in self._classes:
                # What follows is idle though its window still holds the attempt: let go promptly.
                over = length + _REACTION_SECONDS + (not trial.duration) * UNKNOWN_TAIL_SECONDS
                labels[(since > _REACTION_SECONDS) & (since < over)] = _UNSURE
                labels[filled] = self._classes.index(trial.label)
            else:
                weights[filled] = _CATCH_WEIGHT
        for start, stop in run.bad_spans:
            labels[(times >= start) & (times <= stop + window)] = _UNSURE
        return labels, np.where(labels == IDLE, weights, 1.0)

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
            departures.learn_rest(float(labels[row] == IDLE))


def _usual_change(scores: Floats, span: int, hop: float) -> Adaptation:
    return Adaptation(
        start=np.array([max(np.abs(scores[span:] - scores[:-span]).mean(), 1e-12)]),
        weight=-np.expm1(-hop / _LEVELLING_SECONDS),
        head_start=1 + _LEVELLING_HEAD_START / hop,
    )
