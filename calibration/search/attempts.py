"""How well a subset of the candidate sensors tells attempts from idle time."""

import math

import numpy as np
from scipy.special import expit

from calibration.detection.discriminant import Discriminant
from calibration.detection.parameters import parameters_of
from calibration.detection.windows import (
    IDLE,
    UNSURE,
    MarkedWindows,
    commanding,
    mark,
    trend_groups,
)
from calibration.pipeline.input_stages import is_averaged, site_of_signal
from calibration.pipeline.spatial_filters import fit_whitener
from calibration.search.scorers.ridge import MarginScorer, RidgeScorer
from calibration.search.scorers.tangent import TangentScorer
from calibration.search.trial_covariances import (
    MOST_ROWS,
    bare_covariances,
    centring_groups,
    thinned,
)
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, restricted
from calibration.trials.inner_folds import InnerFolds, splits
from calibration.trials.segments import Run, Segments
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.model import Input
from rtbci.features.spatial import tangent_vector

# In seconds: between the windows, and the most between those that count as separate evidence.
_HOP, _MOST_SPACING = 1.0, 5.0
# Beyond this many features in all windows, only some stretches of so many seconds are measured.
_MOST_VALUES, _SAMPLED_SECONDS = 1 << 23, 60.0
_WINDOWS_FOR_A_MEAN = 60
# An attempt with this mean score, in standard deviations of idling, is as often missed as found.
_EVEN_SCORE, _STEEPNESS = 1.5, 2.0


class Attempts:
    """The detector's windows, measured at every candidate sensor. A subset is a mask of sensors."""

    def __init__(self, session: Session, spec: Input, marked: MarkedWindows) -> None:
        self._session, self._marked, source = session, marked, session.sources[0]
        self._role, self._bands, self._count = spec.role, len(spec.bands), len(source.sites)
        self._signals_each, sites = len(spec.signals) // self._count, list(source.sites)
        signals = [spec.signals[signal] for group in spec.features for signal in group.signals]
        self._owners = np.array([sites.index(site_of_signal(source, name)) for name in signals])
        parts = [table.features for table in marked.tables.values()]
        self._features = np.concatenate([part for part in parts if len(part)])
        self._edges = np.cumsum(list(map(len, parts)))[:-1]
        runs = [session.runs.index(segment.run) for segment in marked.tables]
        self._runs = np.repeat(runs, list(map(len, parts)))
        step = max(round(min(spec.window, _MOST_SPACING) / marked.hop), 1)
        self._apart = _apart(marked.labels, step)

    def scorer(self, kept: int, without_fold: int | None = None) -> MarginScorer:
        """A price that is quick enough for a search, of subsets with about `kept` sensors."""
        rows, labels = self._apart, self._marked.labels
        if without_fold is not None:
            rows = rows[[*splits(self._marked.folds[rows], labels[rows])][without_fold]]
        y = np.unique(labels[rows], return_inverse=True)[1]
        few = thinned(y, MOST_ROWS)
        rows, y = rows[few], y[few]
        if self._role == "fnirs":
            return RidgeScorer(self._features[rows], y, channels=self._owners)
        groups, eeg = centring_groups(y, self._runs[rows]), self._session.config.eeg
        averaged = is_averaged(eeg, kept)
        return TangentScorer(self._covariances(rows), y, groups, eeg.shrinkage, averaged)

    def held_out_misses(self, subsets: Bools) -> Floats:
        """How nearly the detector itself misses each attempt, from 0 to 1.

        An inner fold is scored with its own row of `subsets`, by a detector of the other folds.
        """
        labels, folds = self._marked.labels, self._marked.folds
        scores, last = np.zeros(len(labels)), None
        for fold, (subset, rows) in enumerate(zip(subsets, splits(folds, labels), strict=True)):
            if last is None or (subset != subsets[fold - 1]).any():
                last = self._discriminant(subset)
            own = last.scores(last.fit(rows)[0])
            idle, held = own[(folds == fold) & (labels == IDLE)], (folds == fold) & (labels >= 0)
            if len(idle) > 1:
                own = (own - idle.mean(axis=0)) / (idle.std(axis=0) + 1e-30)
                scores[held] = own[held, labels[held]]
        attempts = np.cumsum(np.diff(labels, prepend=IDLE) != 0)[labels >= 0]
        _, attempts, counts = np.unique(attempts, return_inverse=True, return_counts=True)
        means = np.bincount(attempts, scores[labels >= 0]) / counts
        return np.asarray(expit(_STEEPNESS * (_EVEN_SCORE - means)))

    def _discriminant(self, subset: Bools) -> Discriminant:
        signals = self._signals_each * int(subset.sum())
        is_eeg = self._role == "eeg"
        features = self._tangents(subset) if is_eeg else self._features[:, subset[self._owners]]
        chosen = parameters_of(self._role, self._session.config, signals)
        return Discriminant(self._marked, np.split(features, self._edges), chosen)

    def _tangents(self, subset: Bools) -> Floats:
        """With the subset's own reference, shrinkage and tangent space."""
        kept, eeg, bands = int(subset.sum()), self._session.config.eeg, []
        reference = (np.eye(kept) - is_averaged(eeg, kept) / kept) @ np.eye(self._count)[subset]
        for band in self._covariances(slice(None)).swapaxes(0, 1):
            own = reference @ band @ reference.T
            power = np.trace(own, axis1=1, axis2=2)[:, None, None] / kept
            own = (1 - eeg.shrinkage) * own + eeg.shrinkage * power * np.eye(kept)
            whitener = fit_whitener(own[:: math.ceil(len(own) / _WINDOWS_FOR_A_MEAN)])
            bands.append(tangent_vector(own, whitener))
        return np.hstack(bands)

    def _covariances(self, rows: Ints | slice) -> Floats:
        return self._features[rows].reshape(-1, self._bands, self._count, self._count)


def measure_attempts(
    session: Session, offered: Input, segments: Segments, decided: float, tables: dict[Run, Table]
) -> Attempts | None:
    """None unless these segments would give one person's model of one modality a detector.

    `tables` keeps each run's windows, for the next split to reuse.
    """
    config, is_single = session.config, len(session.sources) == 1 and not session.people
    if not (config.detector.enabled and commanding(session) and is_single):
        return None
    chosen = parameters_of(offered.role, config, len(offered.signals))
    if offered.role == "eeg":
        spec = bare_covariances(session, offered, segments)
        width = len(spec.bands) * len(spec.signals) ** 2
    else:
        spec = offered.model_copy(update={"features": trend_groups(offered)})
        width = len(spec.feature_names())
    spec = spec.model_copy(update={"window": chosen.window})
    every = math.ceil(width * sum(run.seconds for run in session.runs) / _HOP / _MOST_VALUES)
    stride = max(round(_HOP / config.hop), 1)

    def sampled(run: Run) -> Table:
        def wanted(t: float) -> bool:
            return not (t - run.start) // _SAMPLED_SECONDS % every

        return measure(session, [spec], run, wanted, stride)

    tables |= {run: sampled(run) for run in {own.run for own in segments} - tables.keys()}
    own = {segment: restricted(tables[segment.run], segment, spec.window) for segment in segments}
    marked = mark(session, own, chosen, decided, InnerFolds(segments))
    return Attempts(session, spec, marked) if marked else None


def _apart(labels: Ints, step: int) -> Ints:
    """Every `step`th window of each attempt and each pause, centred in it."""
    spans = np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1)
    rows = np.concatenate([span[(len(span) - 1) % step // 2 :: step] for span in spans])
    return np.asarray(rows[labels[rows] != UNSURE])
