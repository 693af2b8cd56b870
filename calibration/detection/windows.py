"""The windows that a detector is trained on, each marked as an attempt or as idle time."""

from typing import NamedTuple

import numpy as np

from calibration.detection import parameters
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, Tables
from calibration.trials.inner_folds import InnerFolds
from calibration.trials.segments import Segment
from rtbci.data import Floats, Ints, in_order
from rtbci.decoding.model import FeatureGroup, Input
from rtbci.features.registry import TRENDS

IDLE, UNSURE = -1, -2
_FEWEST_WINDOWS = 4


class MarkedWindows(NamedTuple):
    """The arrays have one value for each valid window of the tables, in order."""

    tables: Tables
    hop: float
    labels: Ints
    """An index into the `commanding` classes, `IDLE`, or `UNSURE` for one that is left out."""
    weights: Floats
    folds: Ints
    lag: int
    """How many windows back the earlier one lies."""


def commanding(session: Session) -> tuple[str, ...]:
    """The classes that move the device."""
    return tuple(name for name in session.classes if not session.config.commands.is_rest(name))


def trend_groups(spec: Input) -> tuple[FeatureGroup, ...]:
    """What a detector reads of fNIRS."""
    by_band = spec.signals_by_band.items()
    return tuple(FeatureGroup(name=n, band=b, signals=s) for b, s in by_band for n in TRENDS)


def mark(
    session: Session,
    tables: Tables,
    chosen: parameters.Parameters,
    decided: float,
    folds: InnerFolds,
) -> MarkedWindows | None:
    """The marked windows, or None if they hold too little idle time or too few attempts.

    `decided` is the time from a cue to the calibrated decision.
    """
    hop = next(iter(tables.values())).hop
    lag = max(round(chosen.lag / hop), 1) if chosen.lag else 0
    each = (
        (*_marks(session, segment, table, chosen, decided), folds.of_windows(segment, table))
        for segment, table in tables.items()
    )
    labels, weights, held = map(np.concatenate, zip(*each, strict=True))
    clear = np.count_nonzero((labels == IDLE) & np.roll(labels == IDLE, lag))
    fewest = min(clear, *(np.count_nonzero(labels == k) for k in range(len(commanding(session)))))
    if fewest < _FEWEST_WINDOWS or clear < parameters.LEAST_IDLE_SHARE * np.count_nonzero(weights):
        return None
    return MarkedWindows(tables, hop, labels, weights, held, lag)


def _marks(
    session: Session, segment: Segment, table: Table, chosen: parameters.Parameters, decided: float
) -> tuple[Ints, Floats]:
    """Each valid window's label and weight. A run of pure rest is not trained on."""
    times, run, classes = table.times[table.rows >= 0], segment.run, commanding(session)
    labels = np.full(len(times), IDLE if run.trials else UNSURE)
    weights = np.full(len(times), float(bool(run.trials)))
    for trial in in_order((*run.trials, *run.catches)):
        timing = parameters.attempt_times(session.sources[0].role, chosen, trial.duration, decided)
        since, (first, last, over) = times - trial.time, timing
        filled = (since >= first) & (since <= last)
        if trial.label in classes:
            labels[(since > chosen.onset) & (since < over)] = UNSURE
            labels[filled] = classes.index(trial.label)
        else:
            weights[filled] = chosen.catch_weight
    for start, stop in run.bad_spans:
        labels[(times >= start) & (times <= stop + chosen.window)] = UNSURE
    return labels, weights
