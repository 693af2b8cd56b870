"""Packet counters: telling one from a signal, and reading from it which samples were lost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats, Ints

_FEWEST_CHANGES = 30
_GANGLION_PACKETS = 100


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
    """Each sample's number from 0, counting the lost ones where the counter is regular enough.

    Most boards count samples. Muse and Ganglion count packets, so that 12 or 2 samples share a
    number, and each number that is missing stands for that many.
    """
    rows = np.flatnonzero(np.isfinite(counter))
    firsts = rows[np.diff(counter[rows], prepend=np.nan) != 0]
    lengths = np.diff(firsts)
    size = int(np.median(lengths)) if len(lengths) else 1
    lost = np.zeros(len(counter), np.int64)
    if size == 1:
        lost[rows[1:]] = _advances(counter[rows], 0.6) - np.diff(rows)
    elif np.mean(lengths == size) > 0.6:
        lost[firsts[1:]] = _lost_in_packets(counter[firsts], size)
    return np.arange(len(counter)) + np.cumsum(lost.clip(0))


def _lost_in_packets(numbers: Floats, size: int) -> Ints:
    """The samples that are missing before each packet but the first."""
    # A Ganglion with firmware 2 counts 0 and then 1 to 100, or 0 and then 101 to 200. Its packet 0
    # holds one sample. Firmware 3 counts 0 to 99, or 100 to 199, which needs no special care.
    is_high = numbers.min() == 0 and numbers.max() <= 2 * _GANGLION_PACKETS
    if size == 2 and is_high and not ((numbers > 0) & (numbers <= _GANGLION_PACKETS)).any():
        numbers = np.where(numbers > 0, numbers - _GANGLION_PACKETS, 0)
    lost = (_advances(numbers, 0.8) - 1) * size
    if size == 2 and (numbers.min(), numbers.max()) == (0, _GANGLION_PACKETS):
        lost -= (np.diff(numbers) < 0) & (numbers[1:] > 0)
    return lost


def _advances(counter: Floats, regularity: float) -> Ints:
    """How many packets each step spans. All are taken as 1 if too few of the steps are alike."""
    steps = np.diff(counter)
    usual = np.median(steps) if len(steps) else 0
    if not usual > 0 or np.mean(steps == usual) < regularity:
        return np.ones(len(steps), np.int64)
    period = np.ptp(counter) + usual
    wraps = steps[steps < 0]
    if len(wraps) > 2 and np.mean(wraps == np.median(wraps)) > 0.5:
        period = usual - np.median(wraps)
    advances = np.rint(steps % period / usual)
    # A step back, from a packet that came twice or late, would pass for a long loss.
    advances[(advances < 1) | (advances * usual > period / 2)] = 1
    return np.asarray(advances, np.int64)
