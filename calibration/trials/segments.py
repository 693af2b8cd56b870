"""Runs, and the segments into which a split cuts them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtbci.data import Bools, Floats, Role, Span, Spoiled, Stream, Trial, in_order


@dataclass(frozen=True, eq=False)
class Run:
    """One recording's chosen streams and its trials."""

    name: str
    streams: dict[Role, Stream]
    trials: tuple[Trial, ...]
    day: str | None = None
    """Equal for the runs of one day or visit, or in a cohort of one person. None if unknown."""
    bad_spans: tuple[Span, ...] = ()
    """Time marked as bad, widened to the trials that it spoiled. It is neither task nor rest."""
    catches: tuple[Trial, ...] = ()
    spoiled: tuple[Spoiled, ...] = ()
    """The trials that were taken out for lying in such time."""
    idle: tuple[Trial, ...] = ()
    """The examples of rest, where that class is learnt from the pauses."""

    @cached_property
    def labelled(self) -> list[Trial]:
        """What the decoder learns from and is scored on, in order of time."""
        return in_order((*self.trials, *self.idle))

    @property
    def start(self) -> float:
        return float(next(iter(self.streams.values())).times[0])

    @property
    def seconds(self) -> float:
        stream = next(iter(self.streams.values()))
        return len(stream.times) / (stream.info.rate or 1.0)

    def next_cue(self, trial: Trial) -> float:
        """The time of the cue that follows; infinite after the last."""
        following = bisect_right(self.trials, trial.time, key=lambda other: other.time)
        return self.trials[following].time if following < len(self.trials) else np.inf


@dataclass(frozen=True)
class Segment:
    """A contiguous part of a run, with the trials and idle windows that lie in it."""

    run: Run
    start: float = -np.inf
    stop: float = np.inf

    @cached_property
    def trials(self) -> list[Trial]:
        return [trial for trial in self.run.labelled if self.start <= trial.time < self.stop]

    def holds(self, ends: Floats | float, window: float) -> Bools:
        """Which windows, given by their end times, lie wholly inside."""
        return np.logical_and(ends - window >= self.start, ends <= self.stop)

    def holding(self, window: float) -> Callable[[float], bool]:
        """`holds` for one window at a time."""
        return lambda end: self.start <= end - window and end <= self.stop


Segments = tuple[Segment, ...]


def spread(segments: Segments, seconds: float = 9000.0) -> Segments:
    """Evenly spaced segments that last about so long at most, which bounds a cohort's memory."""
    return segments[:: math.ceil(sum(segment.run.seconds for segment in segments) / seconds)]


def trials_of(segments: Segments) -> Iterator[tuple[Segment, Trial]]:
    return ((segment, trial) for segment in segments for trial in segment.trials)
