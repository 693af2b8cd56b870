"""Stability selection: search many subsamples, and keep the channels that keep winning.

One search on a few dozen trials picks four or five channels and overfits them. How often a
channel is picked across subsamples is a far steadier ranking (Meinshausen & Bühlmann 2010).
"""

import numpy as np

from calibration.search import SearchResult, search
from rtbci.config.schema import Config
from rtbci.data import Floats, Ints

_FEWEST_PER_CLASS = 2


def count_votes(
    X: Floats, y: Ints, channels: Ints, config: Config
) -> tuple[Floats, list[SearchResult]]:
    """The share of searches that used each channel, and the searches."""
    rng = np.random.default_rng(config.seed)
    results = []
    for _ in range(config.stability.searches):
        rows = _subsample(y, config.stability.trial_share, rng)
        results.append(search(X[rows], y[rows], config.search, int(rng.integers(2**32)), channels))
    used = [np.isin(np.arange(channels.max() + 1), channels[result.support]) for result in results]
    return np.mean(used, axis=0), results


def _subsample(y: Ints, share: float, rng: np.random.Generator) -> Ints:
    classes = [np.flatnonzero(y == label) for label in np.unique(y)]
    drawn = [rng.permutation(r)[: max(round(share * len(r)), _FEWEST_PER_CLASS)] for r in classes]
    return np.sort(np.concatenate(drawn))
