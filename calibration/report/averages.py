"""Class averages around the cue, of the signals as the model's causal filters leave them."""

from dataclasses import dataclass

import numpy as np

from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure, near_trials
from rtbci.data import Floats, IdleWindow, Ints
from rtbci.decoding.model import FeatureGroup, Input, Model

_MOST_PANELS = 4
_POINTS = 48
_DECIBELS = 10 / np.log(10)
# Each point is this feature of this many seconds.
_MEASURES = {"eeg": ("log_power", 1.0), "fnirs": ("mean", 2.0)}


@dataclass(frozen=True)
class Averages:
    unit: str
    titles: list[str]
    seconds: Floats
    means: Floats
    """(classes, points, panels); NaN where a class has no valid trial."""
    errors: Floats
    """Standard errors of the means."""


def class_averages(model: Model, spec: Input, session: Session) -> Averages:
    """Average the few signals of an input whose classes differ most in the calibrated window."""
    feature, span = _MEASURES[spec.role]
    span = max(span, 2 / spec.rate)
    rows = sorted({(group.band, signal) for group in spec.features for signal in group.signals})
    last = max(min(session.trial_spacing, 2 * model.reliable_after), model.reliable_after, span)
    seconds = np.linspace(min(-last / 6, model.offset), last, _POINTS)
    probe = _probe(spec, rows, feature, span)
    epochs, labels = _epochs(probe, session, seconds + span / 2, model.reliable_after)
    if spec.role == "eeg":
        epochs = _DECIBELS * (epochs - _moments(np.concatenate(epochs))[0])

    inside = (seconds >= model.reliable_after - spec.window) & (seconds <= model.reliable_after)
    levels = _moments(epochs[:, inside].swapaxes(0, 1))[0]
    classes = [labels == label for label in range(len(model.classes))]
    between = _moments(np.array([_moments(levels[own])[0] for own in classes]))[1]
    separation = np.nan_to_num(between / (_moments(levels)[1] + np.finfo(float).tiny))
    best_rows: dict[int, int] = {}
    for row in np.argsort(-separation, kind="stable").tolist():
        best_rows.setdefault(rows[row][1], row)
    shown = list(best_rows.values())[:_MOST_PANELS]

    means, errors = zip(*(_moments(epochs[own][..., shown]) for own in classes), strict=True)
    return Averages(
        unit="Power (dB from the mean)" if spec.role == "eeg" else "Haemoglobin (µmol/L)",
        titles=[f"{spec.signals[rows[i][1]]} {spec.bands[rows[i][0]].name}" for i in shown],
        seconds=seconds,
        means=np.array(means),
        errors=np.array(errors),
    )


def _probe(spec: Input, rows: list[tuple[int, int]], feature: str, span: float) -> Input:
    """The input with short windows, and without the parts that need long ones."""
    groups = [
        FeatureGroup(name=feature, band=band, signals=tuple(s for b, s in rows if b == band))
        for band in sorted({band for band, _ in rows})
    ]
    changes = {
        "window": span,
        "features": tuple(groups),
        "detection": None,
        "bands": tuple(band.model_copy(update={"repair": None}) for band in spec.bands),
        "quality": spec.quality.model_copy(update={"min_coupling": None}),
    }
    return spec.model_copy(update=changes)


def _epochs(probe: Input, session: Session, delays: Floats, decided: float) -> tuple[Floats, Ints]:
    """Values (trials, delays, rows), NaN where invalid, and each trial's class."""
    hop = max(float(delays[1] - delays[0]), 1 / probe.rate)
    missing = np.full(len(probe.feature_names()), np.nan)
    epochs, labels = [], []
    for run in session.runs:
        if run.trials:
            wanted = None if run.idle else near_trials(run, delays, hop)
            table = measure(session, [probe], run, wanted, hop=hop)
            values = np.array([*table.features, missing])
            for trial in run.labelled:
                ends = trial.anchor(decided) + delays
                rows = table.rows_at(ends)
                if isinstance(trial, IdleWindow):  # What comes later is the next trial.
                    rows[ends > trial.time] = -1
                epochs.append(values[rows])
                labels.append(session.classes.index(trial.label))
    return np.array(epochs), np.array(labels)


def _moments(values: Floats) -> tuple[Floats, Floats]:
    """The mean along the first axis and its standard error, skipping NaN."""
    count = np.isfinite(values).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0) / count
        return mean, np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count * (count - 1)))
