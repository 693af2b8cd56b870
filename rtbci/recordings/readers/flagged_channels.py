"""Deciding whether what a file flags on some channels costs those channels, or that time."""

import numpy as np

from rtbci.data import Bools

# A flag spoils about one trial. A channel may cost this share of them, or else this many.
_TRIAL_SECONDS = 10.0
_MOST_SHARE, _MOST_TRIALS = 0.1, 2


def often_flagged(flags: Bools, rate: float) -> Bools:
    """The columns of (samples, channels) that cost less to leave out than the time that they flag.

    If that is most of them, the cause is not theirs, and none is given.
    """
    if not len(flags):
        return np.zeros(flags.shape[1], dtype=bool)
    starts = np.arange(0, len(flags), max(round(_TRIAL_SECONDS * rate), 1))
    spoiled = np.logical_or.reduceat(flags, starts, axis=0).sum(axis=0)
    often = spoiled > max(_MOST_SHARE * len(starts), _MOST_TRIALS)
    return np.asarray(often & (often.mean() <= 0.5))


def flagged_spans(flags: Bools, rate: float) -> list[tuple[float, float]]:
    """The start and the duration, in seconds, of each stretch of flagged samples."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start / rate, (stop - start) / rate) for start, stop in edges.tolist()]
