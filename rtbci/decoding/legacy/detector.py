"""Running the detector of formats 2 and 3."""

import math
from collections import deque
from operator import add
from typing import NamedTuple

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.legacy.parts import LegacyDetector
from rtbci.decoding.parts import Adaptation
from rtbci.decoding.watch.stand_in import unblinded

# At the start, calibration's rest weighs as much as this share of the memory.
_START_SHARE = 0.1
# Nobody keeps trying for this share of the recent past, so such evidence is taken for drift.
_MOST_BUSY_SHARE = 0.7
# This widens the best class's lead. Similar attempts would otherwise split the evidence.
_CONTRAST = 3.0
# Scores that need more gain than this hold no signal, and must not be scaled up to commands.
_MOST_GAIN = 1.5
# Each change is capped, so that a few wild windows cannot turn the gain down for minutes.
_WILDEST_STEP = 5.0


class Reference(NamedTuple):
    """What the features are measured against. `LegacyDetector` describes the fields."""

    rest: Adaptation
    lag: int
    scale: Floats | None = None
    floor: float = 0.0

    @property
    def start_windows(self) -> float:
        """For how many windows calibration's rest counts on a new day."""
        return _START_SHARE / self.rest.weight if self.rest.weight else math.inf


class Departures:
    """How the newest window, and with a lag an earlier one, depart from the person's rest.

    Each departure is divided by its squared length, as the likelihood ratio of a heavy-tailed
    distribution would have it: a cough moves every feature far, and so counts for little.
    """

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._rest = reference.rest.start.astype(np.float64)
        self._weight = reference.rest.weight
        self._seen = reference.start_windows
        self._departure = np.zeros(len(self._rest))
        self._recent: deque[Floats] = deque(maxlen=reference.lag + 1)

    def of(self, features: Floats, blind: Floats | None = None) -> Floats:
        _, lag, scale, floor = self._reference
        self._departure = departure = unblinded(features - self._rest, blind)
        if scale is not None:
            departure = departure / scale
        # A departure that lacks some directions is shorter, and must not count for more.
        seen = 1.0 if blind is None else 1 - blind.shape[1] / len(departure)
        self._recent.append(departure / max(floor + float(departure @ departure) / seen, 1e-12))
        if not lag:
            return self._recent[-1]
        return np.concatenate((self._recent[-1], self._recent[0] * (len(self._recent) > lag)))

    def learn_rest(self, idle: float) -> None:
        """Move towards the newest window, as far as the person was idle in it (0 to 1)."""
        self._seen += idle
        self._rest += self._departure * (idle * max(self._weight, 1 / max(self._seen, 1.0)))

    def doubt_rest(self) -> None:
        self._seen = self._reference.start_windows

    def forget(self) -> None:
        self._recent.clear()


class Leveller:
    """Scales scores so that they move as much as at calibration, and a threshold means the same.

    On another day, or without an electrode, they swing more or less widely. What is measured is
    their change over a short time, which hardly depends on whether the person is trying.
    """

    def __init__(self, usual: Adaptation, lag: int) -> None:
        self._usual = self._change = usual.start.item()
        self._weight, self._seen = usual.weight, usual.head_start or math.inf
        self._recent: deque[list[float]] = deque(maxlen=max(lag // 2, 1))

    def levelled(self, scores: list[float]) -> list[float]:
        if len(self._recent) == self._recent.maxlen:
            steps = [abs(new - old) for new, old in zip(scores, self._recent[0], strict=True)]
            change = min(sum(steps) / len(steps), _WILDEST_STEP * max(self._change, self._usual))
            self._seen += 1
            self._change += (change - self._change) * max(self._weight, 1 / self._seen)
        self._recent.append(scores)
        gain = self._usual / max(self._change, self._usual / _MOST_GAIN)
        return [gain * score for score in scores]

    def forget(self) -> None:
        self._recent.clear()


class LegacyTracker:
    """Runs a `LegacyDetector` over successive valid windows.

    Its idea of rest does not move while it sees an attempt. Otherwise idling would look like an
    attempt as soon as the person stopped making them.
    """

    def __init__(self, detector: LegacyDetector) -> None:
        self._detector = detector
        self._reference = Reference(detector.rest, detector.lag, detector.scale, detector.floor)
        self._departures = Departures(self._reference)
        self._unproven = self._reference.start_windows
        self._busy = 0.0
        self._blind: Floats | None = None
        self._weights, self._bias = np.ascontiguousarray(detector.weights), detector.bias.tolist()
        self._leveller = self._new_leveller()

    def step(self, features: Floats, blind: Floats | None = None) -> dict[str, float]:
        detector = self._detector
        if blind is not self._blind:
            self._change_electrodes(blind)
        scores = (self._weights @ self._departures.of(features, blind)).tolist()
        if self._leveller:
            scores = self._leveller.levelled(scores)
        log_odds = list(map(add, scores, self._bias))
        top = max(log_odds)
        odds = [math.exp(min(max(top + _CONTRAST * (x - top), -30), 30)) for x in log_odds]
        idle = 1 / (1 + sum(odds))
        self._busy += (1 - idle**2 - self._busy) * min(2 * detector.rest.weight, 1.0)
        # On a new day, calibration's rest may itself look like an attempt.
        self._unproven -= 1
        trusted = self._unproven < 0 and self._busy < _MOST_BUSY_SHARE
        self._departures.learn_rest(idle**2 if trusted else 1.0)
        return {name: share * idle for name, share in zip(detector.classes, odds, strict=True)}

    def _change_electrodes(self, blind: Floats | None) -> None:
        self._blind, self._leveller = blind, self._new_leveller()
        self._unproven = self._reference.start_windows
        self._departures.doubt_rest()

    def interrupt(self) -> None:
        """What came before bad data is no evidence for what follows."""
        self._departures.forget()
        if self._leveller:
            self._leveller.forget()

    def _new_leveller(self) -> Leveller | None:
        detector = self._detector
        return Leveller(detector.change, detector.lag) if detector.change else None
