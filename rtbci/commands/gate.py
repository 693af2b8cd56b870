"""The cue gate: which trial is running, and whether it allows a command."""

import math
from bisect import insort
from collections import deque

from rtbci.config.commands import CommandConfig
from rtbci.data import Trial


def shuts_after(trial: Trial, config: CommandConfig) -> float:
    """Seconds from a cue until its gate shuts, if no marker shuts it sooner."""
    return min(trial.duration or math.inf, config.gate_seconds) + config.gate_delays[1]


class CueGate:
    """Follows announced trials. It has no clock: time is that of the decisions."""

    def __init__(self, config: CommandConfig) -> None:
        self._config = config
        self._now = -math.inf
        self._announced: deque[tuple[float, Trial | None]] = deque()
        self.trial: Trial | None = None

    @property
    def is_open(self) -> bool:
        if self.trial is None or self._config.is_rest(self.trial.label):
            return False
        return self._now - self.trial.time >= self._config.gate_delays[0]

    def open_trial(self, trial: Trial) -> None:
        """Announce a cue. It takes effect when the decisions reach its time."""
        self._announce(trial.time, trial)

    def close_trial(self, time: float, aborted: bool = False) -> None:
        """Announce the end of the running trial."""
        self._announce(time if aborted else time + self._config.gate_delays[1], None)

    def withdraw_trials(self, after: float) -> bool:
        """Take back the cues that were announced for a later time, and say if there were any."""
        before = len(self._announced)
        self._announced = deque(
            (time, trial) for time, trial in self._announced if trial is None or time <= after
        )
        return len(self._announced) < before

    def forget_trials(self) -> None:
        """Shut the gate, as when the source of the cues is lost."""
        self._announced.clear()
        self.trial = None

    def advance(self, now: float) -> bool:
        """Move to the time of a decision, and say whether an announcement took effect."""
        self._now, news = now, False
        while self._announced and self._announced[0][0] <= now:
            self.trial, news = self._announced.popleft()[1], True
        trial = self.trial
        if trial is not None and not 0 <= now - trial.time <= shuts_after(trial, self._config):
            self.trial = None
        return news

    def _announce(self, time: float, trial: Trial | None) -> None:
        # A delayed end that is still to come is overtaken by this news.
        while self._announced and self._announced[-1][1] is None and self._announced[-1][0] > time:
            self._announced.pop()
        insort(self._announced, (time, trial), key=lambda announced: announced[0])
