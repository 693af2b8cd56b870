"""Measuring the last seconds of a cap against calibration."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats
from rtbci.decoding.model import Cap, Input
from rtbci.decoding.watch.cap_match import OTHER_REFERENCE, CapMatch
from rtbci.signal.checks.contact import CALIBRATED_RANGE
from rtbci.signal.checks.guard_band import GuardBand
from rtbci.signal.checks.likeness import BLOCKS, FEWEST_TO_CENTRE, describe_block, layout, likeness
from rtbci.signal.checks.median import median
from rtbci.signal.checks.signature import levels_without_common, log_differences

_STRAY = math.log(CALIBRATED_RANGE[1])
_OUT_OF_STEP = math.log(1.4)
# This share of white noise's mean frequency is suspect, but EEG with little alpha reaches it too.
_NEARLY_WHITE = 0.91
_FEWEST_WITH_CONTRASTS = 4
_FEWEST_BLOCKS = 2
_FEWEST_TO_SHARE = 3
# A small cap with less likeness than this must show, over this many blocks, that it is on a head.
_PLAINLY_ALIKE, _LAYOUT_BLOCKS = 0.7, 16
# The `layout` of noise seldom exceeds _LEAST_LAYOUT + _CHANCE_LAYOUT / blocks.
_LEAST_LAYOUT, _CHANCE_LAYOUT = 0.004, 0.07


class CapState(NamedTuple):
    """Levels are logarithms of a ratio to calibration's, and medians over blocks and electrodes."""

    level: float
    newest: float
    """The level of the newest block alone."""
    departures: Floats
    """Each electrode's level, less the cap's."""
    likeness: float
    high_frequency: bool
    """Whether the mean frequency of every block is that of muscle or of an amplifier's noise."""
    has_other_common: bool
    """Whether a signal that all electrodes share has come, and the model removes it."""


class CapMeter:
    """Collects the guard's filtered signal into blocks of `samples`, and measures the last few."""

    def __init__(self, spec: Input, cap: Cap, samples: int, rate: float, band: GuardBand) -> None:
        self.channels = len(cap.levels)
        self._usual_levels = np.log(cap.levels, dtype=np.float64)
        self._usual_covariance = cap.covariance.astype(np.float64)
        self._usual_frequency = cap.frequency / rate
        self._nearly_white = _NEARLY_WHITE * band.white_frequency()
        self._cap = cap
        self._earlier: deque[Floats] = deque(maxlen=_LAYOUT_BLOCKS)
        self._block = np.zeros((self.channels, samples))
        self._covariances = np.zeros((BLOCKS, self.channels, self.channels))
        self._levels = np.zeros((BLOCKS, self.channels))
        self._frequencies = np.zeros((BLOCKS, self.channels))
        # The first block is not counted, because the guard's filter is still settling in it.
        self._count = -1
        self.match = CapMatch(spec, cap.signature, samples, rate) if cap.signature else None
        self._averaged = spec.is_averaged
        self._own_levels = np.zeros((BLOCKS, self.channels))
        """The levels without what all electrodes share."""

    def add(self, heard: Floats, place: int) -> None:
        self._block[:, place : place + len(heard)] = heard.T[: self.channels]

    def read(self, in_use: Bools) -> CapState | None:
        """Close the block. None until there are enough of them."""
        slot, self._count = self._count % BLOCKS, self._count + 1
        describe_block(self._block, self._covariances[slot], self._frequencies[slot])
        filled, departures = min(self._count, BLOCKS), np.empty(self.channels)
        if not filled:
            return None
        self._earlier.append(self._covariances[slot].copy())
        _take_levels(self._covariances[slot], self._usual_levels, self._levels[slot])
        level, newest, among = _compare(self._levels[:filled], slot, in_use, departures)
        has_other_common = False
        if self.match:
            differences, with_common = log_differences(self._covariances[slot]), (level, newest)
            if np.count_nonzero(in_use) >= _FEWEST_TO_SHARE:
                # A gain changes the differences between electrodes, and a shared signal does not.
                own, own_departures = self._own_levels[:filled], np.empty(self.channels)
                levels_without_common(differences, self.match.usual, in_use, own[slot])
                level, newest, own_among = _compare(own, slot, in_use, own_departures)
                # Electrodes that have come off share less too, so only more is explained away.
                has_other_common = self._averaged and with_common[0] - level > OTHER_REFERENCE
                if has_other_common:
                    departures, among = own_departures, own_among
            self.match.add(self._block, differences, newest, with_common[1] - newest, in_use, among)
        if filled < _FEWEST_BLOCKS:
            return None
        frequency = _lowest_frequency(self._frequencies[:filled], among)
        high_frequency = frequency > self._cap.max_frequency * self._usual_frequency
        white = frequency > self._nearly_white
        alike = self._likeness(self._covariances[:filled], among, high_frequency, white)
        return CapState(level, newest, departures, alike, high_frequency, has_other_common)

    def _likeness(
        self, covariances: Floats, among: Bools, high_frequency: bool, white: bool
    ) -> float:
        """The fewer electrodes there are, the more the spectrum has to tell noise from EEG."""
        if not self._cap.min_likeness:
            return -1.0 if high_frequency else 1.0
        count, patterns = np.count_nonzero(among), (covariances, self._usual_covariance, among)
        if count < _FEWEST_WITH_CONTRASTS:
            return -1.0 if high_frequency and white else likeness(*patterns, False)
        centred = likeness(*patterns, True)
        if count >= FEWEST_TO_CENTRE:
            return centred
        if centred < _PLAINLY_ALIKE and self._lacks_layout(among):
            return -1.0
        # A sender that has taken out what the electrodes share leaves no plain correlations.
        if self._averaged and self.match and self.match.common < -OTHER_REFERENCE / 2:
            return centred
        return min(likeness(*patterns, False), centred if white else 1.0)

    def _lacks_layout(self, among: Bools) -> bool:
        blocks = np.array(self._earlier)[:, among][:, :, among]
        powers = np.trace(blocks, axis1=1, axis2=2) + 1e-300
        found = layout((blocks / powers[:, None, None]).mean(axis=0))
        if found >= _LEAST_LAYOUT + _CHANCE_LAYOUT / len(blocks):
            return False
        # Electrodes that are all far apart may have shown no layout at calibration either.
        return found < layout(self._usual_covariance[among][:, among]) / 2


@njit()
def _take_levels(covariance: Floats, usual: Floats, levels: Floats) -> None:
    for c in range(len(usual)):
        levels[c] = math.log(covariance[c, c] + 1e-300) / 2 - usual[c]


@njit()
def _compare(
    levels: Floats, slot: int, in_use: Bools, departures: Floats
) -> tuple[float, float, Bools]:
    """The cap's level, that of the block at `slot`, and the electrodes that keep to it."""
    every_block = np.ones(len(levels), dtype=np.bool_)
    for c in range(len(departures)):
        departures[c] = median(levels[:, c].copy(), every_block)
    level, newest = median(departures, in_use), median(levels[slot], in_use)
    for c in range(len(departures)):
        departures[c] -= level
    return level, newest, _in_step(departures, in_use)


@njit()
def _lowest_frequency(frequencies: Floats, among: Bools) -> float:
    """Of the blocks (blocks, electrodes), the lowest mean frequency of those electrodes."""
    lowest = np.inf
    for block in range(len(frequencies)):
        total = 0.0
        for c in range(len(among)):
            total += among[c] * frequencies[block, c]
        lowest = min(lowest, total / np.count_nonzero(among))
    return lowest


@njit()
def _in_step(departures: Floats, in_use: Bools) -> Bools:
    """A majority of the electrodes, without those whose own noise would blur the cap's pattern."""
    among, count = in_use.copy(), np.count_nonzero(in_use)
    while 2 * (count - 1) > len(among):
        worst, furthest = -1, _OUT_OF_STEP if count > FEWEST_TO_CENTRE else _STRAY
        for c in range(len(among)):
            if among[c] and abs(departures[c]) > furthest:
                worst, furthest = c, abs(departures[c])
        if worst < 0:
            break
        among[worst], count = False, count - 1
    return among
