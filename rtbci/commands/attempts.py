"""When an attempt begins and ends, and which command answers it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.commands.tally import Response
from rtbci.config.commands import CommandConfig
from rtbci.data import Floats, Ints, Trial

UNKNOWN_TAIL_SECONDS = 1.0
"""A task whose end is not marked may go on for this long after its calibrated window."""

# A detector's window still holds mostly the attempt for this long after it.
_DETECTOR_GRACE = 1.0
# A model that lags behind the task cannot have seen a response this soon after the cue.
_SOONEST_LAGGING_RESPONSE = 1.0

Start = tuple[float, str]
"""When a command started, and its class."""


@dataclass(frozen=True)
class ResponseWindow:
    """The time after a cue in which a start answers it, in attempts and catch trials alike."""

    commands: CommandConfig
    reliable_after: float
    """Seconds from the cue to the calibrated decision."""
    detects: bool
    """Whether a detector commands. Otherwise the class probabilities do."""

    def opens(self, trial: Trial) -> float:
        return trial.time + (_SOONEST_LAGGING_RESPONSE if self.commands.gate_delays[1] else 0.0)

    def closes(self, trial: Trial) -> float:
        """When the task is over and its evidence has come in."""
        commands, task = self.commands, trial.duration
        grace, lag = commands.smoothing + commands.dwell, commands.gate_delays[1]
        if self.detects:
            unmarked = commands.gate_seconds if lag else self.reliable_after + UNKNOWN_TAIL_SECONDS
            return trial.time + (task or unmarked) + max(lag, grace, _DETECTOR_GRACE)
        length = max(task or 0.0, self.reliable_after) + grace
        if lag:
            length = max(length, (task or commands.gate_seconds) + lag)
        return trial.time + length

    def locate(self, trials: Sequence[Trial], times: Floats) -> Ints:
        """For each time, the index of the trial that it would answer, or -1."""
        return locate([(self.opens(trial), self.closes(trial)) for trial in trials], times)

    def responses(self, trials: Sequence[Trial], starts: Sequence[Start]) -> list[Response]:
        """The answer to each trial. Both are in order of time."""
        places = self.locate(trials, np.array([time for time, _ in starts]))
        return first_starts(trials, zip(places.tolist(), starts, strict=True))


def locate(spans: Sequence[tuple[float, float]], times: Floats) -> Ints:
    """For each time, the index of the span that holds it, or -1. A span ends the one before."""
    latest = np.searchsorted([start for start, _ in spans], times, side="right") - 1
    ends = np.array([*(end for _, end in spans), -math.inf])
    return np.where(times <= ends[latest], latest, -1)


def first_starts(trials: Sequence[Trial], placed: Iterable[tuple[int, Start]]) -> list[Response]:
    """Only the first start in a trial counts. Each comes with the index of its trial, or -1."""
    responses = [Response(trial) for trial in trials]
    for place, (time, label) in placed:
        if place >= 0 and responses[place].command is None:
            responses[place] = Response(trials[place], label, time - trials[place].time)
    return responses
