"""Absorbing a change in the level of the whole cap."""

import math

from rtbci.signal.checks.faults import Fault

# These are logarithms of ratios of levels. Closing the eyes can raise EEG 2.5 times.
_RISE, _FALL = math.log(3.0), math.log(0.4)
OTHER_GAIN = math.log(1.6)
_STEADY, _SETTLED = math.log(1.5), math.log(1.25)
# Counted in reviews: how long a step must last, how long its gain is learnt, and how long the mean
# level is remembered.
_WAIT, _LEARNING, _MEMORY = 6, 40, 60


class CapLevel:
    """Follow the cap's level, as a multiple of calibration's, and choose the gain to divide by.

    The gain moves only after a start or a step, never with the signal: a fall in power is what
    the decoder is looking for.
    """

    def __init__(self, max_gain: float) -> None:
        self.gain = 1.0
        self._most = math.log(max_gain)
        self._today = 0.0
        self._reviews = 0
        self._learning = False
        self._stepped: list[float] = []

    def review(self, level: float, newest: float, looks_like_eeg: bool) -> Fault:
        """Take the log levels of the last blocks and of the newest, and judge them."""
        absorbable = looks_like_eeg and abs(level) <= self._most
        # Amplifiers often start with a swing, which must not be taken for the day's level.
        if not self._reviews and absorbable and abs(newest - level) <= _SETTLED:
            self._begin(level, learning=abs(level) > OTHER_GAIN)
        elif _FALL <= level - self._today <= _RISE:
            self._stepped.clear()
            # A fall in level looks like an attempt, so the newest block alone is enough to stop.
            if newest - self._today < -_RISE:
                return Fault.WEAK
        else:
            if not absorbable or (self._stepped and abs(level - self._stepped[0]) > _STEADY):
                self._stepped.clear()
            if absorbable:
                self._stepped.append(level)
            if len(self._stepped) < _WAIT:
                return Fault.ARTEFACT if level > self._today else Fault.WEAK
            self._begin(level, learning=True)
        self._reviews += 1
        self._today += (level - self._today) / min(self._reviews, _MEMORY)
        if self._learning and self._reviews <= _LEARNING:
            self.gain = math.exp(self._today)
        return Fault.NONE

    def _begin(self, level: float, learning: bool) -> None:
        self._today, self._reviews, self._learning = level, 0, learning
        self._stepped.clear()
