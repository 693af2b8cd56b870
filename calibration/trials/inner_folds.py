"""Cross-validation within the training data, for whatever must be set on held-out scores."""

from collections.abc import Iterator

import numpy as np

from calibration.classifiers.training import consecutive_folds
from calibration.trials.feature_table import Table
from calibration.trials.segments import Segment, Segments, trials_of
from rtbci.data import Bools, Ints

INNER_FOLDS = 4


class InnerFolds:
    """Each fold holds consecutive trials of every class, and the time until the next cue."""

    def __init__(self, train: Segments) -> None:
        labels = np.array([trial.label for _, trial in trials_of(train)])
        self.of_trials = consecutive_folds(labels, np.arange(len(labels)), INNER_FOLDS)
        edges = np.cumsum([len(segment.trials) for segment in train])[:-1]
        self._by_segment = dict(zip(train, np.split(self.of_trials, edges), strict=True))

    def of_windows(self, segment: Segment, table: Table) -> Ints:
        """The fold of each valid window of a training segment."""
        times = table.times[table.rows >= 0]
        cues = np.searchsorted([trial.time for trial in segment.trials[1:]], times)
        return np.append(self._by_segment[segment], 0)[cues]


def splits(folds: Ints, labels: Ints) -> Iterator[Bools]:
    """For each fold in turn, the rows to train on. A class that only it holds stays in training."""
    for fold in range(INNER_FOLDS):
        yield (folds != fold) | ~np.isin(labels, labels[folds != fold])
