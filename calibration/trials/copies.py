"""Counting a run once, however many files hold it. A copy would put seen trials in the test."""

import logging
from collections.abc import Sequence

import numpy as np

from calibration.trials.segments import Run
from rtbci.data import Stream
from rtbci.errors import listing
from rtbci.recordings.fingerprint import comparable, compare

log = logging.getLogger(__name__)

_EQUAL = 0.99999


def distinct(runs: Sequence[Run]) -> tuple[Run, ...]:
    """Of runs that share their signal, keep the one with most trials, or else the first."""
    if len(runs) < 2:
        return tuple(runs)
    streams = comparable([next(iter(run.streams.values())) for run in runs])
    holds = np.array(compare(streams))
    shared = holds | holds.T
    copies: dict[int, list[str]] = {}
    for i in sorted(range(len(runs)), key=lambda i: -len(runs[i].trials)):
        twins = (j for j in copies if shared[i, j] or _are_equal(streams[i], streams[j]))
        if (twin := next(twins, None)) is None:
            copies[i] = []
        else:
            copies[twin].append(runs[i].name)
    for i, names in copies.items():
        if names:
            log.warning(
                "Left out %s: the same signal as %s, and a run counts only once.",
                *(listing(names), runs[i].name),
            )
    return tuple(runs[i] for i in sorted(copies))


def _are_equal(first: Stream, second: Stream) -> bool:
    """For a run too short or too regular to have a fingerprint. A format may round its values."""
    if first.samples.shape != second.samples.shape:
        return False
    step = max(len(first.times) // 1000, 1)
    a, b = (
        np.nan_to_num(s.samples[::step].astype(float), posinf=0, neginf=0) for s in (first, second)
    )
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    sizes = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
    return bool(
        sizes.any() and np.median((a * b).sum(axis=0)[sizes > 0] / sizes[sizes > 0]) > _EQUAL
    )
