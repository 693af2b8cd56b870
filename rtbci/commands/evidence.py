"""Gathering evidence over successive decisions."""

import math
from collections.abc import Sequence

from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import log_odds_of

_IDLE_LOG_ODDS = -3.0


class Evidence:
    """Exponential averages since the last invalid decision."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._equal = dict.fromkeys(classes, 1 / len(classes))
        self._now = math.inf
        self._log_odds: dict[str, float] = {}
        self.smoothed = self._equal
        """The average of the class probabilities."""
        self.levels = self._equal
        """What a threshold is compared with: the detector's intent, or else `smoothed`."""

    def add(self, decision: Decision, smoothing: float) -> None:
        """Take the next decision. `smoothing` is the averages' time constant, in seconds."""
        elapsed, self._now = max(decision.t - self._now, 0.0), decision.t
        if decision.reason is not None:
            self.clear()
            return
        kept = math.exp(-elapsed / smoothing) if smoothing else 0.0
        self.smoothed = {
            name: kept * old + (1 - kept) * decision.proba[name]
            for name, old in self.smoothed.items()
        }
        if decision.intent is None:
            self.levels = self.smoothed
            return
        # Log-odds add up as evidence does, so a clear attempt gets through sooner than a faint one.
        self._log_odds = {
            name: kept * self._log_odds.get(name, _IDLE_LOG_ODDS) + (1 - kept) * newest
            for name, newest in zip(decision.intent, log_odds_of(decision.intent), strict=True)
        }
        odds = {name: math.exp(value) for name, value in self._log_odds.items()}
        total = 1 + sum(odds.values())
        self.levels = {name: value / total for name, value in odds.items()}

    def clear(self) -> None:
        detected = self.levels is not self.smoothed
        self.smoothed, self._log_odds = self._equal, {}
        self.levels = dict.fromkeys(self.levels, 0.0) if detected else self._equal
