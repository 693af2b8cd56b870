"""Runs, and the parts of them that make up one side of a split."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np

from rtbci.data import Bools, Floats, Role, Span, Stream, Trial


@dataclass(frozen=True, eq=False)
class Run:
    """One recording's chosen streams and its trials."""

    name: str
    streams: dict[Role, Stream]
    trials: tuple[Trial, ...]
    day: str | None = None
    """Equal for the runs of one day or visit; None where the recording does not say."""
    bad_spans: tuple[Span, ...] = ()
    """Time marked as bad, widened to the trials that it spoiled. It is neither task nor rest."""
    catches: tuple[Trial, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """Recognises the run's samples under any file name, and tells nothing about them."""
        samples = next(iter(self.streams.values())).samples
        spread = samples[:: max(len(samples) // 256, 1)]
        return sha256(np.ascontiguousarray(spread, dtype="<f8").tobytes()).hexdigest()[:16]

    def room_after(self, trial: Trial) -> float:
        """Seconds from a trial's cue to the next one."""
        following = bisect_right(self.trials, trial.time, key=lambda other: other.time)
        return self.trials[following].time - trial.time if following < len(self.trials) else np.inf


@dataclass(frozen=True)
class Stretch:
    """A contiguous part of a run, with the trials that are cued in it."""

    run: Run
    start: float = -np.inf
    stop: float = np.inf

    @property
    def trials(self) -> list[Trial]:
        return [trial for trial in self.run.trials if self.start <= trial.time < self.stop]

    def holds(self, ends: Floats | float, window: float) -> Bools:
        """Which windows, given by their end times, lie wholly inside."""
        return np.logical_and(ends - window >= self.start, ends <= self.stop)


Side = tuple[Stretch, ...]


def trials_of(side: Side) -> Iterator[tuple[Stretch, Trial]]:
    return ((stretch, trial) for stretch in side for trial in stretch.trials)
