"""Cross-validation within the training data, for whatever must be set on held-out scores."""

from collections.abc import Iterator

import numpy as np

from calibration.trials.segments import Segment, Segments, trials_of
from rtbci.data import Bools, Floats, Ints

INNER_FOLDS = 4


class InnerFolds:
    """Each fold holds consecutive trials of every class, and the time until the next cue."""

    def __init__(self, train: Segments) -> None:
        trials = list(trials_of(train))
        labels = np.array([trial.label for _, trial in trials])
        self.of_trials = np.zeros(len(trials), np.int64)
        for own in (labels == label for label in set(labels)):
            self.of_trials[own] = np.arange(own.sum()) * INNER_FOLDS // own.sum()
        edges = np.cumsum([len(segment.trials) for segment in train])[:-1]
        self._by_segment = dict(zip(train, np.split(self.of_trials, edges), strict=True))

    def of_windows(self, segment: Segment, times: Floats) -> Ints:
        """The fold of each window of a training segment, given the times at which they end."""
        cues = np.searchsorted([trial.time for trial in segment.trials[1:]], times)
        return np.append(self._by_segment[segment], 0)[cues]


def splits(folds: Ints, labels: Ints) -> Iterator[Bools]:
    """For each fold in turn, the rows to train on. A class that only it holds stays in training."""
    for fold in range(INNER_FOLDS):
        yield (folds != fold) | ~np.isin(labels, labels[folds != fold])
