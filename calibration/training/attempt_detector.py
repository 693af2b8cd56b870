"""Training the detector: every sliding window of an attempt, against all idle time."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from calibration.training.detector_designs import design_for
from calibration.training.lab_weights import lab_directions
from calibration.training.linear_readout import IDLE, Windows, standardised
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, restricted
from calibration.trials.segments import Run, Segment, Segments, spread, trials_of
from rtbci.data import Bools, Floats, Ints, Role, in_order
from rtbci.decoding.detector import Departures, Leveller, Reference
from rtbci.decoding.model import Adaptation, Detector, Model

_UNSURE = IDLE - 1
_TRAINING_HOP = 0.5  # closer windows are nearly the same window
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


def with_detector(model: Model, role: Role, session: Session, side: Segments) -> Model | None:
    """`model` with a detector that reads this modality, if the side has idle time to learn."""
    return DetectorTrainer(model, role, session, side).fit(side, _LEAST_IDLE_SHARE)


def tempered(model: Model, unseen_idle: Floats) -> Model:
    """Scale a detector down, if its like gave these log-odds on unseen idling and they are wild.

    With little data, idling looks far calmer in training than afterwards. Thresholds would then
    crowd against 1, and the engine would take rest for an attempt.
    """
    detector = model.detector
    if len(unseen_idle) < _FEWEST_WINDOWS or not (detector and detector.change):
        return model
    low, middle, high = np.quantile(unseen_idle - _IDLE_LOG_ODDS, (0.16, 0.5, 0.84))
    gain = _MOST_UNSEEN_SPREAD / max((high - low) / 2, _MOST_UNSEEN_SPREAD)
    rise = max(middle - _MOST_UNSEEN_RISE, 0.0)
    if gain == 1 and not rise:
        return model
    bias = gain * (detector.bias - _IDLE_LOG_ODDS - rise)
    change = detector.change.model_copy(update={"start": gain * detector.change.start})
    calmer = {"weights": gain * detector.weights, "bias": bias + _IDLE_LOG_ODDS, "change": change}
    return model.model_copy(update={"detector": detector.model_copy(update=calmer)})


class DetectorTrainer:
    """Fits detectors within the mask of `model`, which was trained on `side`.

    `table` gives every window of the segments in `tested`, and elsewhere those to train on.
    """

    def __init__(
        self,
        model: Model,
        role: Role,
        session: Session,
        side: Segments,
        tested: Collection[Segment] = (),
    ) -> None:
        self._design, self._tested = design_for(role, model, session, side), tested
        self._session = session
        self._classes = tuple(name for name in model.classes if not model.commands.is_rest(name))
        self._stride = max(round(_TRAINING_HOP / model.hop), 1)
        self._tables: dict[Run, Table] = {}
        self._read = self._design.read
        self._spec = self._design.spec.model_copy(update={"detection": self._read})
        inputs = tuple(self._spec if spec.role == role else spec for spec in model.inputs)
        self._model = model.model_copy(update={"inputs": inputs})

    def table(self, run: Run) -> Table:
        if run not in self._tables:
            hop, turns = self._model.hop, cycle(range(self._stride, 0, -1))
            spans = [(part.start, part.stop + hop) for part in self._tested if part.run is run]

            def wanted(t: float) -> bool:
                return next(turns) == 1 or any(start <= t <= stop for start, stop in spans)

            self._tables[run] = measure(self._session, [self._spec.for_detector()], run, wanted)
        return self._tables[run]

    def fit(self, side: Segments, least_idle: float = 0.0) -> Model | None:
        """The model with a detector, unless a class has too few windows or too few are calm."""
        count, session = len(self._classes), self._session
        if session.people:
            side = spread(session.sources[0].unspoiled(side) or side)
        tables = [self._thinned(segment) for segment in side]
        marks = [
            self._label(table.times[table.rows >= 0], segment.run)
            for table, segment in zip(tables, side, strict=True)
        ]
        labels, weights = map(np.concatenate, zip(*marks, strict=True))
        if min(np.count_nonzero(labels == k) for k in range(IDLE, count)) < _FEWEST_WINDOWS:
            return None
        features = np.concatenate([table.features for table in tables if len(table.features)])
        idle, hop = labels == IDLE, self._model.hop
        thinned = self._design.reference(features, idle, hop * self._stride)
        calm = idle & np.roll(idle, thinned.lag)  # These hold nothing of an attempt just ended.
        if np.count_nonzero(calm) < max(least_idle * len(calm), _FEWEST_WINDOWS):
            return None

        pairs = zip(tables, marks, strict=True)
        departures = np.array([x for t, (own, _) in pairs for x in _departures(t, own, thinned)])
        sure = labels != _UNSURE
        windows = Windows(departures[sure], labels[sure], weights[sure])
        directions, bias = self._design.readout(windows, departures[calm])
        if session.lab:
            attempts = sum(trial.label in self._classes for _, trial in trials_of(side))
            added = lab_directions(session.lab, self._spec, self._classes, attempts)
            if added is not None:
                directions, bias = standardised(directions + added, departures[calm])
        change = _usual_change(departures @ directions.T, Leveller.span(thinned.lag), hop)
        reference = self._design.reference(features, idle, hop)
        detector = Detector(
            classes=self._classes,
            **reference._replace(lag=thinned.lag * self._stride)._asdict(),
            weights=directions,
            bias=bias + _IDLE_LOG_ODDS,
            change=change if self._design.is_levelled else None,
        )
        return self._model.model_copy(update={"detector": detector})

    def is_idle(self, times: Floats, run: Run) -> Bools:
        return self._label(times, run)[0] == IDLE

    def _label(self, times: Floats, run: Run) -> tuple[Ints, Floats]:
        """For each window its class, or that it is idle or holds some of both; and its weight."""
        labels, weights = np.full(len(times), IDLE), np.ones(len(times))
        for trial in in_order((*run.trials, *run.catches)):
            since, (attempt, busy) = times - trial.time, self._design.timing(trial.duration)
            filled = (since >= attempt[0]) & (since <= attempt[1])
            if trial.label in self._classes:
                labels[(since > busy[0]) & (since < busy[1])] = _UNSURE
                labels[filled] = self._classes.index(trial.label)
            else:
                weights[filled] = _CATCH_WEIGHT
        for start, stop in run.bad_spans:
            labels[(times >= start) & (times <= stop + self._read.window)] = _UNSURE
        return labels, np.where(labels == IDLE, weights, 1.0)

    def _thinned(self, segment: Segment) -> Table:
        table = self.table(segment.run)
        if Segment(segment.run) in self._tested:
            every = slice(None, None, self._stride)
            table = replace(table, times=table.times[every], rows=table.rows[every])
        return restricted(table, segment, self._read.window)


def _departures(table: Table, labels: Ints, reference: Reference) -> Iterator[Floats]:
    """As the engine gives them, but that the cues say when the person is idle."""
    departures = Departures(reference)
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
