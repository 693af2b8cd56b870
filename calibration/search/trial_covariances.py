"""Each trial's covariances between all candidate electrodes, from which any subset's follow."""

from dataclasses import replace

import numpy as np

from calibration.pipeline.input_stages import design_input, is_averaged
from calibration.pipeline.spatial_features import with_covariances
from calibration.search.scorers.tangent import TangentScorer
from calibration.search.site_count import site_counts
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table
from calibration.trials.segments import Run, Segments, trials_of
from calibration.trials.training_windows import measure_training
from rtbci.data import Ints
from rtbci.decoding.model import Input

# A subset's error costs up to the cube of the trials, and more of them hardly change the choice.
MOST_ROWS = 240
# People differ, so a cohort does gain from more. It gets as many as hold this many features.
_MOST_COHORT_VALUES = 60_000
_FEWEST_TO_CENTRE = 3


def tangent_cost(
    session: Session, offered: Input, segments: Segments, offset: float, tables: dict[Run, Table]
) -> tuple[TangentScorer, Ints]:
    """The scorer of the EEG's electrodes in these segments, and the trial of each of its rows.

    `tables` keeps each run's covariances at this offset, for the next split to reuse.
    """
    config, source = session.config, session.sources[0]
    inputs = [bare_covariances(session, offered, segments)]
    training = measure_training(session, inputs, segments, [offset], tables, trials_only=True)
    flat, labels, trials = training.enough_at([offset])

    kept = site_counts(session)["eeg"]
    affordable = _MOST_COHORT_VALUES // (len(offered.bands) * kept * (kept + 1) // 2)
    rows = thinned(labels, max(MOST_ROWS, affordable if session.people else 0))
    runs = np.array([session.runs.index(segment.run) for segment, _ in trials_of(segments)])
    groups = centring_groups(labels[rows], runs[trials[rows]] * config.adaptation.enabled)
    shape = len(rows), len(offered.bands), len(source.sites), len(source.sites)
    averaged = is_averaged(config.eeg, kept)
    scorer = TangentScorer(
        flat[rows].reshape(shape), labels[rows], groups, config.eeg.shrinkage, averaged
    )
    return scorer, trials[rows]


def bare_covariances(session: Session, offered: Input, segments: Segments) -> Input:
    """An input that gives each band's covariance, without a reference or shrinkage."""
    source = session.sources[0]
    bare = session.config.eeg.model_copy(update={"reference": "none", "shrinkage": 0.0})
    if bare.artefacts == "none":  # ICA was fitted behind the whole cap's reference, and needs it.
        offered = design_input(replace(source, settings=bare), list(source.sites), segments, 0)
    return with_covariances(offered, bare.model_copy(update={"spatial": "tangent"}))


def thinned(labels: Ints, most: int) -> Ints:
    """The rows of at most an equal share of `most` from each class, evenly spread, in order."""
    classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if len(labels) > most:
        counts = [min(len(rows), most // len(classes)) for rows in classes]
        classes = [r[np.arange(n) * len(r) // n] for r, n in zip(classes, counts, strict=True)]
    return np.sort(np.concatenate(classes))


def centring_groups(labels: Ints, runs: Ints) -> Ints:
    """Trials that are re-centred together, as adaptation would: by run.

    A run's mean must not give its class away, so one that is short of a class joins its neighbour.
    """
    groups, counts, number = np.empty_like(labels), np.zeros(labels.max() + 1, np.int64), 0
    for run in np.unique(runs):
        groups[runs == run] = number
        counts += np.bincount(labels[runs == run], minlength=len(counts))
        if counts.min() >= _FEWEST_TO_CENTRE:
            counts[:], number = 0, number + 1
    return np.minimum(groups, max(number - 1, 0))
