"""Stability selection: search many subsamples, and keep the channels that keep winning.

One search on a few dozen trials picks four or five channels and overfits them. How often a
channel is picked across subsamples is a far steadier ranking (Meinshausen & Bühlmann 2010).
"""

from collections.abc import Callable

import numpy as np

from calibration.search import SearchResult, search
from calibration.search.scorers.base import Scorer
from calibration.trials.inner_folds import splits
from rtbci.config.schema import Config
from rtbci.data import Bools, Floats, Ints

_FEWEST_PER_CLASS = 2


def count_votes(
    X: Floats,
    y: Ints,
    channels: Ints,
    config: Config,
    folds: Ints | None = None,
    attempts: Callable[[int | None], Scorer] | None = None,
    parts: Bools | None = None,
) -> tuple[Floats, list[SearchResult]]:
    """How many searches used each channel, shape (groups, channels), and the searches.

    Given the inner fold of each row, there is a group of searches that leaves out each fold, and
    otherwise one group. `attempts` gives the scorer that `search` takes, without a given fold.
    """
    rng, settings = np.random.default_rng(config.seed), config.stability
    seen = [(None, np.ones(len(y), bool))] if folds is None else enumerate(splits(folds, y))
    groups = [(among, attempts(fold) if attempts else None) for fold, among in seen]
    votes, results = np.zeros((len(groups), channels.max() + 1)), []
    for number in range(max(settings.searches, len(groups))):
        among, also = groups[number % len(groups)]
        rows, seed = _subsample(y, among, settings.trial_share, rng), int(rng.integers(2**32))
        found = search(X[rows], y[rows], config.search, seed, channels, attempts=also, parts=parts)
        votes[number % len(groups), np.unique(channels[found.support])] += 1
        results.append(found)
    return votes, results


def _subsample(y: Ints, among: Bools, share: float, rng: np.random.Generator) -> Ints:
    """That `share` of each class's rows, as far as there are so many `among` these."""
    drawn = []
    for own in (y == label for label in np.unique(y)):
        count = max(round(share * own.sum()), _FEWEST_PER_CLASS)
        drawn.append(rng.permutation(np.flatnonzero(own & among))[:count])
    return np.sort(np.concatenate(drawn))
