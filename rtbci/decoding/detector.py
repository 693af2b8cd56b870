"""Telling an attempt from idling, hop by hop."""

from collections import deque

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.model import Adaptation, Detector

# What is known of rest at the start counts for this share of the memory.
_START_SHARE = 0.1
# Nobody tries for this much of the last half memory, so such evidence is taken for drift.
_MOST_BUSY_SHARE = 0.7
# Attempts resemble each other, and would otherwise split the evidence that one is being made.
_CONTRAST = 3.0


class Departures:
    """How the newest glance and an earlier one depart from the person's recent rest.

    Each departure is divided by its squared length, as the likelihood ratio of a heavy-tailed
    distribution would have it: a cough moves every feature far, and so counts for little.
    """

    def __init__(self, rest: Adaptation, lag: int) -> None:
        self._rest = rest.start.astype(np.float64)
        self._weight = rest.weight
        self._seen = _START_SHARE / rest.weight
        self._departure = np.zeros(len(self._rest))
        self._recent: deque[Floats] = deque(maxlen=lag + 1)
        self._lag = lag

    def of(self, features: Floats) -> Floats:
        self._departure = departure = features - self._rest
        self._recent.append(departure / max(departure @ departure, 1e-12))
        full = len(self._recent) > self._lag
        return np.concatenate((self._recent[-1], self._recent[0] * full))

    def learn_rest(self, idle: float) -> None:
        """Move towards the newest glance, as far as the person was idle in it (0 to 1)."""
        self._seen += idle
        self._rest += self._departure * (idle * max(self._weight, 1 / max(self._seen, 1.0)))

    def forget(self) -> None:
        self._recent.clear()


class IntentTracker:
    """Runs a `Detector` over successive valid glances.

    Its idea of rest does not move while it sees an attempt. Otherwise idling would look like an
    attempt as soon as the person stopped making them.
    """

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._departures = Departures(detector.rest, detector.lag)
        self._unproven = _START_SHARE / detector.rest.weight
        self._busy = 0.0

    def step(self, features: Floats) -> dict[str, float]:
        detector = self._detector
        log_odds = detector.weights @ self._departures.of(features) + detector.bias
        top = log_odds.max()
        odds = np.exp((top + _CONTRAST * (log_odds - top)).clip(-30, 30))
        idle = 1 / (1 + float(odds.sum()))
        self._busy += (1 - idle**2 - self._busy) * min(2 * detector.rest.weight, 1.0)
        # On a new day, calibration's rest may itself look like an attempt.
        self._unproven -= 1
        trusted = self._unproven < 0 and self._busy < _MOST_BUSY_SHARE
        self._departures.learn_rest(idle**2 if trusted else 1.0)
        return dict(zip(detector.classes, (odds * idle).tolist(), strict=True))

    def interrupt(self) -> None:
        """What came before bad data is no evidence for what follows."""
        self._departures.forget()
