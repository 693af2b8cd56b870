"""Telling an attempt from idling, hop by hop. docs/decoder.md gives the method."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.ensemble import Recentring
from rtbci.decoding.legacy.detector import LegacyTracker
from rtbci.decoding.legacy.parts import LegacyDetector
from rtbci.decoding.model import Adaptation, Detector

IDLE_LOG_ODDS = -2.2
"""The log-odds of an attempt at a score of 0, so that idling has an intent of about 0.1."""

# Beyond this, an intent would round to 1 and its log-odds could not be recovered.
_MOST_LOG_ODDS = 30.0
_LEAST_SHARE = 1e-15


class Departures:
    """How each window, and with a lag an earlier one, departs from the running mean.

    A departure is divided by its squared length, as in the likelihood ratio of Student's t
    distribution. A cough moves every feature far, and so counts for little.
    `Detector` describes the parameters.
    """

    def __init__(self, mean: Adaptation, scale: Floats, floor: float, lag: int) -> None:
        self._recentring, self._scale, self._floor = Recentring(mean), scale, floor
        self._recent: deque[Floats] = deque(maxlen=lag + 1)
        self._lag, self._unknown = lag, np.zeros(len(scale))

    def of(self, features: Floats, blind: Floats | None = None) -> Floats:
        """Take the next valid window (features,). The result is twice as long with a lag."""
        departure = self._recentring.apply(features, blind) / self._scale
        departure /= max(self._floor + float(departure @ departure), 1e-12)
        if not self._lag:
            return departure
        self._recent.append(departure)
        earlier = self._recent[0] if len(self._recent) > self._lag else self._unknown
        return np.concatenate((departure, earlier))

    def interrupt(self) -> None:
        """What came before bad data is no evidence for what follows."""
        self._recent.clear()


class IntentTracker:
    """Runs a `Detector` over successive windows."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._weights = np.ascontiguousarray(detector.weights)  # as in a model that was loaded
        self._departures = Departures(detector.mean, detector.scale, detector.floor, detector.lag)
        self.interrupt = self._departures.interrupt

    def step(self, features: Floats, blind: Floats | None = None) -> dict[str, float]:
        """The intent of each class, given the next valid window."""
        detector = self._detector
        scores = self._weights @ self._departures.of(features, blind) + detector.bias
        return intent_of(detector.classes, scores.tolist())


def tracker_for(detector: Detector | LegacyDetector) -> IntentTracker | LegacyTracker:
    return IntentTracker(detector) if isinstance(detector, Detector) else LegacyTracker(detector)


def intent_of(classes: Sequence[str], scores: Iterable[float]) -> dict[str, float]:
    """From each class's score, in standard deviations of idling, to shares that sum to under 1."""
    odds = [math.exp(min(max(x + IDLE_LOG_ODDS, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)) for x in scores]
    total = 1 + sum(odds)
    return {name: own / total for name, own in zip(classes, odds, strict=True)}


def log_odds_of(intent: Mapping[str, float]) -> list[float]:
    """Each class's log-odds against idling."""
    idle = max(1 - sum(intent.values()), _LEAST_SHARE)
    return [math.log(max(share, _LEAST_SHARE) / idle) for share in intent.values()]
