"""Training the detector: a discriminant of each attempt's windows against all idle time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from calibration.pipeline.spatial_features import tangent_groups
from calibration.training import parameters
from calibration.training.inner_folds import InnerFolds, splits
from calibration.training.lab_weights import lab_directions
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure
from calibration.trials.segments import Segment, Segments, trials_of
from calibration.trials.training_windows import as_within
from rtbci.data import Bools, Floats, Ints, in_order
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import Departures
from rtbci.decoding.model import Adaptation, Detector, DetectorFeatures, FeatureGroup, Input, Model
from rtbci.features.registry import TRENDS
from rtbci.signal.motion import DEVIATIONS_PER_MEDIAN

IDLE, _UNSURE = -1, -2
_FEWEST_WINDOWS = 4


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
    classes = tuple(name for name in model.classes if not model.commands.is_rest(name))
    if not (classes and session.config.detector.enabled):
        return None
    chosen = parameters.parameters_of(model.inputs[0].role, session.config)
    spec = _with_detection(session, model.inputs[0], train, chosen.window)
    stride = max(round(parameters.TRAINING_HOP / model.hop), 1)
    lag = max(round(chosen.lag / model.hop / stride), 1) if chosen.lag else 0
    tables = {
        own: measure(session, [spec.for_detector()], own.run, own.holding(chosen.window), stride)
        for own in train
    }
    marked = (_marked(*pair, model, classes, chosen, folds) for pair in tables.items())
    labels, weights, held = map(np.concatenate, zip(*marked, strict=True))
    clear = np.count_nonzero((labels == IDLE) & np.roll(labels == IDLE, lag))
    fewest = min(clear, *(np.count_nonzero(labels == k) for k in range(len(classes))))
    if fewest < _FEWEST_WINDOWS or clear < parameters.LEAST_IDLE_SHARE * np.count_nonzero(weights):
        return None

    centre, scale, floor = _units([t.features for s, t in tables.items() if s.trials], chosen)
    departures = np.empty((len(labels), len(centre) * (2 if lag else 1)), np.float32)
    edges = np.cumsum([len(table.features) for table in tables.values()])[:-1]
    mean = _running_mean(centre, chosen.memory, model.hop * stride)
    for (segment, table), out in zip(tables.items(), np.split(departures, edges), strict=True):
        _depart(table, Departures(as_within(segment, mean), scale, floor, lag), out)
    attempts = sum(trial.label in classes for _, trial in trials_of(train))
    lab = lab_directions(session.lab, spec, classes, attempts) if session.lab else None

    def scored(directions: Floats) -> Floats:
        return np.asarray(departures @ directions.T.astype(np.float32), np.float64)

    def readout(rows: Bools) -> tuple[Floats, Floats]:
        """Unit directions (classes, features), and their mean scores when idle."""
        used, idle = weights * (rows & (labels != _UNSURE)), rows & (labels == IDLE)
        directions = ridge_lda(departures, labels, used, chosen.ridge)
        if lab is not None:
            directions = directions / scored(directions)[idle].std(axis=0)[:, None] + lab
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        return directions, scored(directions)[idle].mean(axis=0)

    scores = np.empty((len(labels), len(classes)))
    for fold, rows in enumerate(splits(held, labels)):
        directions, offsets = readout(rows)
        scores[held == fold] = scored(directions)[held == fold] - offsets
    # Idling looks calmer to a detector that was trained on it, so held-out scores set the unit.
    middle, unit = scores[labels == IDLE].mean(axis=0), scores[labels == IDLE].std(axis=0) + 1e-30
    scores, (directions, offsets) = (scores - middle) / unit, readout(labels != _UNSURE)
    detector = Detector(
        classes=classes,
        mean=_running_mean(centre, chosen.memory, model.hop),
        scale=scale,
        floor=floor,
        lag=lag * stride,
        weights=directions / unit[:, None],
        bias=-(offsets + middle) / unit,
    )
    by_segment = zip(tables.items(), np.split(scores, edges), strict=True)
    decisions = {s: t.decisions(model.classes, scores=(classes, own)) for (s, t), own in by_segment}
    separation = float(scores[labels >= 0, labels[labels >= 0]].mean())
    return Detection(spec, detector, decisions, separation)


def ridge_lda(features: np.ndarray, labels: Ints, weights: Floats, ridge: float) -> Floats:
    """For each class, Fisher's direction (features,) that tells it from `IDLE`.

    `ridge` times the mean variance is added to the diagonal of the pooled covariance. Rows
    of weight 0 are left out.
    """
    shares = np.equal.outer([*range(labels.max() + 1), IDLE], labels) * weights
    means = (shares / shares.sum(axis=1, keepdims=True)).astype(features.dtype) @ features
    used = weights > 0
    spread, labels, weights = features[used], labels[used], weights[used]
    for label in np.unique(labels):
        np.subtract(spread, means[label], out=spread, where=(labels == label)[:, None])
    spread *= np.sqrt(weights / weights.sum())[:, None]
    differences = (means[:-1] - means[-1]).T
    penalty = max(ridge * float(np.vdot(spread, spread)) / spread.shape[1], 1e-30)
    is_wide = len(spread) < spread.shape[1]  # Then Woodbury's identity keeps the matrix small.
    products = spread @ spread.T if is_wide else spread.T @ spread
    products[np.diag_indices_from(products)] += penalty
    solved = solve(products, spread @ differences if is_wide else differences, assume_a="pos")
    return ((differences - spread.T @ solved) / penalty if is_wide else solved).T.astype(np.float64)


def _with_detection(session: Session, spec: Input, train: Segments, window: float) -> Input:
    """EEG is read in the tangent space, and fNIRS by the trends of each signal."""
    if spec.role == "eeg":
        groups = tangent_groups(session, spec, train, window)
    else:
        by_band = spec.signals_by_band.items()
        groups = tuple(FeatureGroup(name=n, band=b, signals=s) for b, s in by_band for n in TRENDS)
    return spec.model_copy(update={"detection": DetectorFeatures(window=window, features=groups)})


def _marked(
    segment: Segment,
    table: Table,
    model: Model,
    classes: tuple[str, ...],
    chosen: parameters.Parameters,
    folds: InnerFolds,
) -> tuple[Ints, Floats, Ints]:
    """Each valid window's label, weight and inner fold. A run of pure rest is not trained on."""
    times, run, role = table.times[table.rows >= 0], segment.run, model.inputs[0].role
    labels = np.full(len(times), IDLE if run.trials else _UNSURE)
    weights = np.full(len(times), float(bool(run.trials)))
    for trial in in_order((*run.trials, *run.catches)):
        timing = parameters.attempt_times(role, chosen, trial.duration, model.reliable_after)
        since, (first, last, over) = times - trial.time, timing
        filled = (since >= first) & (since <= last)
        if trial.label in classes:
            labels[(since > chosen.onset) & (since < over)] = _UNSURE
            labels[filled] = classes.index(trial.label)
        else:
            weights[filled] = chosen.catch_weight
    for start, stop in run.bad_spans:
        labels[(times >= start) & (times <= stop + chosen.window)] = _UNSURE
    return labels, weights, folds.of_windows(segment, times)


def _units(features: list[Floats], chosen: parameters.Parameters) -> tuple[Floats, Floats, float]:
    """The features' centre and scale, and the floor under a departure's squared length."""
    filled = [part for part in features if len(part)]
    if not chosen.standardise:
        centre = np.sum([part.sum(axis=0) for part in filled], axis=0) / sum(map(len, filled))
        return centre, np.ones(len(centre)), chosen.floor * len(centre)
    centre = np.median(everything := np.concatenate(filled), axis=0)
    spread = DEVIATIONS_PER_MEDIAN * np.median(np.abs(everything - centre), axis=0)
    return centre, np.where(spread > 0, spread, 1.0), chosen.floor * len(centre)


def _running_mean(start: Floats, memory: float, hop: float) -> Adaptation:
    weight = float(-np.expm1(-hop / memory))
    head_start = 1 + parameters.HEAD_START / hop if weight else None
    return Adaptation(start=start, weight=weight, head_start=head_start)


def _depart(table: Table, departures: Departures, out: np.ndarray) -> None:
    for row in table.rows.tolist():
        if row < 0:
            departures.interrupt()
        else:
            out[row] = departures.of(table.features[row], table.blind[row])
