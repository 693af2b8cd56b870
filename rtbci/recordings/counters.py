"""Packet counters: telling one from a signal, and reading from it which samples were lost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats, Ints

_FEWEST_CHANGES = 30


def is_counter(values: NDArray[Any]) -> bool:
    """Whether a column nearly always moves one way round its range, as no brain signal does."""
    values = values[np.isfinite(values)].astype(float)
    steps = np.diff(values)
    steps = steps[steps != 0]
    if len(steps) < _FEWEST_CHANGES:
        return False
    period = np.ptp(values) + np.abs(steps).min()
    turns = steps / period % 1
    return bool(max(np.mean(turns < 0.5), np.mean(turns > 0.5)) >= 0.9)


def sample_numbers(counter: Floats) -> Ints:
    """Each sample's number from 0, counting the lost ones where the counter is regular enough."""
    steps = np.diff(counter)
    usual = np.median(steps) if len(steps) else 0
    if not usual > 0 or np.mean(steps == usual) < 0.6:
        return np.arange(len(counter))
    period = np.ptp(counter) + usual
    wraps = steps[steps < 0]
    if len(wraps) > 2 and np.mean(wraps == np.median(wraps)) > 0.5:
        period = usual - np.median(wraps)
    advances = np.rint(steps % period / usual)
    # A step back, from a packet that came twice or late, would pass for a long loss.
    advances[(advances < 1) | (advances * usual > period / 2)] = 1
    return np.r_[0, np.cumsum(advances)].astype(np.int64)
