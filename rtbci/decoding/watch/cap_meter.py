"""Measuring the last seconds of a cap against calibration."""

import math
from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats
from rtbci.decoding.model import Cap
from rtbci.signal.likeness import BLOCKS, FEWEST_TO_CENTRE, describe_block, likeness

STRAY = math.log(3.0)
"""An electrode this far from the rest of the cap, in log level, is loose or dead."""

_OUT_OF_STEP = math.log(1.4)
_DOUBTFUL = 1.05
_FEWEST_WITH_CONTRASTS = 4
_FEWEST_BLOCKS = 2


class Reading(NamedTuple):
    """Levels are logarithms of a ratio to calibration's, and medians over blocks and electrodes."""

    level: float
    newest: float
    """The level of the newest block alone."""
    departures: Floats
    """Each electrode's level, less the cap's."""
    likeness: float
    shrill: bool
    """Whether the mean frequency of every block is that of muscle or of an amplifier's noise."""


class CapMeter:
    """Collects what the guard hears into blocks of `samples`."""

    def __init__(self, cap: Cap, samples: int, rate: float) -> None:
        self.channels = len(cap.levels)
        self._usual_levels = np.log(cap.levels, dtype=np.float64)
        self._usual_covariance = cap.covariance.astype(np.float64)
        self._usual_frequency = cap.frequency / rate
        self._cap = cap
        self._block = np.zeros((self.channels, samples))
        self._covariances = np.zeros((BLOCKS, self.channels, self.channels))
        self._levels = np.zeros((BLOCKS, self.channels))
        self._frequencies = np.zeros((BLOCKS, self.channels))
        # The first block holds the start of the guard's filter.
        self._count = -1

    def add(self, heard: Floats, place: int) -> None:
        self._block[:, place : place + len(heard)] = heard.T[: self.channels]

    def read(self, in_use: Bools) -> Reading | None:
        """Close the block. None until there are enough of them."""
        slot, self._count = self._count % BLOCKS, self._count + 1
        describe_block(self._block, self._covariances[slot], self._frequencies[slot])
        filled, departures = min(self._count, BLOCKS), np.empty(self.channels)
        if not filled:
            return None
        recent = self._covariances[:filled], self._levels[:filled], self._frequencies[:filled]
        level, newest, frequency, among = _compare(
            *recent, slot, self._usual_levels, in_use, departures
        )
        if filled < _FEWEST_BLOCKS:
            return None
        frequency /= self._usual_frequency
        shrill = frequency > self._cap.max_frequency
        alike = self._likeness(recent[0], among, frequency)
        return Reading(level, newest, departures, alike, shrill)

    def _likeness(self, covariances: Floats, among: Bools, frequency: float) -> float:
        """Where the pattern cannot tell noise from EEG, the spectrum has to."""
        count, patterned = np.count_nonzero(among), self._cap.min_likeness > 0
        patterns = covariances, self._usual_covariance, among
        if patterned and count >= FEWEST_TO_CENTRE:
            return likeness(*patterns, True)
        if frequency > self._cap.max_frequency:
            return -1.0
        if not patterned:
            return 1.0
        doubtful = frequency > _DOUBTFUL and count >= _FEWEST_WITH_CONTRASTS
        return min(likeness(*patterns, False), likeness(*patterns, True) if doubtful else 1.0)


@njit(cache=True)
def _compare(
    covariances: Floats,
    levels: Floats,
    frequencies: Floats,
    slot: int,
    usual: Floats,
    in_use: Bools,
    departures: Floats,
) -> tuple[float, float, float, Bools]:
    """The cap's level, its newest level, its frequency, and the electrodes that keep to it."""
    every_block = np.ones(len(levels), dtype=np.bool_)
    for c in range(len(usual)):
        levels[slot, c] = math.log(covariances[slot, c, c] + 1e-300) / 2 - usual[c]
        departures[c] = _median(levels[:, c].copy(), every_block)
    level, newest = _median(departures, in_use), _median(levels[slot], in_use)
    for c in range(len(usual)):
        departures[c] -= level
    among, lowest = _in_step(departures, in_use), np.inf
    for block in range(len(levels)):
        total = 0.0
        for c in range(len(usual)):
            total += among[c] * frequencies[block, c]
        lowest = min(lowest, total / np.count_nonzero(among))
    return level, newest, lowest, among


@njit(cache=True)
def _in_step(departures: Floats, in_use: Bools) -> Bools:
    """A majority of the electrodes, without those whose own noise would blur the cap's pattern."""
    among, count = in_use.copy(), np.count_nonzero(in_use)
    while 2 * (count - 1) > len(among):
        worst, furthest = -1, _OUT_OF_STEP if count > FEWEST_TO_CENTRE else STRAY
        for c in range(len(among)):
            if among[c] and abs(departures[c]) > furthest:
                worst, furthest = c, abs(departures[c])
        if worst < 0:
            break
        among[worst], count = False, count - 1
    return among


@njit(cache=True)
def _median(values: Floats, among: Bools) -> float:
    """By insertion, since Numba's own takes seconds to compile."""
    ordered, count = np.empty(len(values)), 0
    for k in range(len(values)):
        if among[k]:
            place, count = count, count + 1
            while place and ordered[place - 1] > values[k]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = values[k]
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
