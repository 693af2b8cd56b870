"""Reading codes from a trigger line, which repeats its level with every sample."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Floats, LeftOut, Marker

_SETTLING_SECONDS = 0.002
_LOWEST_RATE_FOR_TWO_SAMPLES = 100.0
_FEWEST_STEADY_SAMPLES = 3
_PAUSE_SECONDS = 0.5
_REMEMBERED_PULSES, _FEWEST_PULSES = 200, 3


@dataclass
class _Level:
    value: Any
    time: float
    samples: int = 0


class TriggerLine:
    """Gives a marker wherever the line takes a new value, other than the one that it idles at.

    The bits of a port do not all switch at the same instant, so code 3 may read 1 for a sample as
    it rises and 2 as it falls. A new level is therefore held back for a few samples, until it is
    clear whether it is a code of its own. Files and live streams both go through this class, and
    the result does not depend on how the samples are cut into chunks.
    """

    def __init__(self, rate: float, idle: float = 0) -> None:
        self.unsettled: list[LeftOut] = []
        """The levels that the line only passed through, or jumped to for an instant."""
        self._idle = idle
        fewest = 2 if rate >= _LOWEST_RATE_FOR_TWO_SAMPLES else 1
        self._settling = max(fewest, round(_SETTLING_SECONDS * rate))
        self._pause = max(_PAUSE_SECONDS, _FEWEST_STEADY_SAMPLES / rate) if rate else np.inf
        self._last_time = -np.inf
        self._settled = _Level(None, -np.inf)
        self._held: list[_Level] = []
        self._pulses: deque[_Level] = deque(maxlen=_REMEMBERED_PULSES)

    def rewind(self) -> None:
        """Start again, knowing how long the codes last. A file can be read twice."""
        self.unsettled, self._held = [], []
        self._last_time, self._settled = -np.inf, _Level(None, -np.inf)

    def push(self, levels: NDArray[Any], times: Floats) -> list[Marker]:
        if not len(levels):
            return []
        levels = np.nan_to_num(levels)
        paused = np.diff(times, prepend=self._last_time) > self._pause
        self._last_time = times[-1]
        starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]] | paused)
        markers = []
        for start, count in zip(starts, np.diff(starts, append=len(levels)).tolist(), strict=True):
            markers += self._follow(levels[start].item(), float(times[start]), paused[start])
            (self._held or [self._settled])[-1].samples += count
            markers += self._decide()
        return markers

    def finish(self) -> list[Marker]:
        """Give the levels that are still held back, when no more samples will follow them."""
        return [marker for _ in range(len(self._held)) for marker in self._settle()]

    def _follow(self, value: Any, time: float, after_pause: bool) -> list[Marker]:
        """Start a new level, unless the sample continues the last one."""
        last = (self._held or [self._settled])[-1]
        # A stream may declare a rate and yet send one sample an event. Nothing would follow such
        # a sample to release it, and the same value twice is two events.
        if value == last.value and not (after_pause and last.samples == 1):
            return []
        self._held.append(_Level(value, time))
        is_steady = self._settled.samples >= _FEWEST_STEADY_SAMPLES and not after_pause
        return [] if is_steady else self.finish()

    def _decide(self) -> list[Marker]:
        markers = []
        while self._held:
            *steps, newest = self._held
            brief = sum(step.samples for step in steps)
            if brief > self._settling:
                markers += self._settle()
            elif newest.samples <= max(self._settling, 2 * brief):
                break
            elif steps and all(self._is_passing(step, newest, brief) for step in steps):
                codes = [step for step in steps if step.value != self._idle]
                reason = "read while the trigger's bits were settling"
                self.unsettled += [LeftOut("marker", marker_text([c.value]), reason) for c in codes]
                newest.time = (codes or [newest])[0].time
                self._held = [newest]
            else:
                markers += self.finish()
        return markers

    def _is_passing(self, step: _Level, after: _Level, brief: int) -> bool:
        """Whether a brief level lies on the way to or from a code that lasts much longer."""
        if after.value == self._idle and self._settled.samples <= 2 * brief:
            return False
        low, high = sorted((self._settled.value, after.value))
        if low < step.value < high:
            return True
        if not all(float(value).is_integer() for value in (low, step.value, high)):
            return False
        shared, either, bits = int(low) & int(high), int(low) | int(high), int(step.value)
        return bits & shared == shared and bits | either == either

    def _settle(self) -> list[Marker]:
        level = self._settled = self._held.pop(0)
        if level.value == self._idle:
            return []
        text, is_spike = marker_text([level.value]), self._is_spike(level)
        self._pulses.append(level)
        if is_spike:
            reason = "a spike on the trigger line, where this code usually lasts much longer"
            self.unsettled.append(LeftOut("marker", text, reason, True, f"at {level.time:.1f} s"))
        return [] if is_spike else [Marker(level.time, text)]

    def _is_spike(self, level: _Level) -> bool:
        if not 0 < level.samples <= self._settling:
            return False
        lengths = [pulse.samples for pulse in self._pulses if pulse.value == level.value]
        return len(lengths) >= _FEWEST_PULSES and median(lengths) >= 5 * level.samples
