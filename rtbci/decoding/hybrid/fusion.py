"""The rule that adds the evidence of a hybrid's halves. docs/hybrid.md gives it in words.

Invariant: a valid decision holds nothing of a stream whose newest window is bad or overdue. When a
stream that counted goes bad, one decision is invalid, which ends any command that it had a part in.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from rtbci.data import ROLE_NAMES, Floats
from rtbci.decoding.classifiers.linear import softmax
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import IDLE_LOG_ODDS, intent_of, log_odds_of
from rtbci.decoding.model import Half, Input, Model
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.clock import longest_step

SAME_TIME = 1e-5
"""Rounding must not decide which of two decisions with the same stamp came first."""


class Observed(NamedTuple):
    """One decision of a half."""

    decision: Decision
    features: Floats | None = None
    """What its classifiers saw, if anyone is observing."""


class Voice:
    """The recent decisions of one half."""

    def __init__(self, model: Model, spec: Input, half: Half) -> None:
        self.role, self.half = spec.role, half
        self.step = max(model.hop, 1 / spec.rate)
        """The seconds between its decisions."""
        self._filling, self._first_asked = spec.window + spec.settle, math.inf
        self.is_absent = False
        """Whether the other half has stopped waiting for its stream, until that sends again."""
        self._gap = longest_step(spec.rate, spec.quality.max_gap)
        # A trial shows in EEG seconds before it does in fNIRS, so the EEG's vote waits.
        self._delay = max(model.reliable_after - half.offset - spec.window, 0.0)
        seconds = max(self._delay, half.hold) + self.patience
        self._recent: deque[Observed] = deque(maxlen=2 * math.ceil(seconds / model.hop))
        self._scores: deque[tuple[float, list[float]]] = deque()

    @property
    def patience(self) -> float:
        """For how many seconds a decision stands, if no other follows."""
        return self.step + (self.step / 2 if self.is_absent else self._gap)

    def add(self, observed: Observed) -> None:
        decision, scores = observed.decision, self._scores
        if self._recent and decision.t < self._recent[-1].decision.t:  # The clock stepped back.
            self._recent.clear()
        if not (decision.intent and self._recent):
            scores.clear()
        if decision.intent:
            scores.append((decision.t, log_odds_of(decision.intent)))
            while scores[0][0] < decision.t - self.half.hold:
                scores.popleft()
        self._recent.append(observed)

    def refusal(self, t: float) -> Refusal | None:
        """Why this half cannot speak at this time, if it cannot."""
        name = ROLE_NAMES[self.role]
        if not self._recent:
            self._first_asked = min(self._first_asked, t)
            is_early = t - self._first_asked <= self._filling
            return Refusal(Fault.WARM_UP if is_early else Fault.STALLED, name)
        newest = self._recent[-1].decision
        is_current = -SAME_TIME <= t - newest.t <= self.patience
        return newest.refusal if is_current else Refusal(Fault.STALLED, name)

    @property
    def newest(self) -> Observed:
        return self._recent[-1]

    def vote(self, t: float) -> Observed | None:
        """Its decision on the trial that the hybrid's window at `t` is about, if that was valid."""
        if not self._delay:
            return self.newest
        then = min(self._recent, key=lambda own: abs(own.decision.t - t + self._delay))
        is_near = abs(then.decision.t - t + self._delay) <= self.patience
        return then if is_near and then.decision.valid else None

    def scores(self, held: bool) -> list[float]:
        """Each class's newest score, or its highest within the hold."""
        log_odds = (own for _, own in self._scores) if held else [self._scores[-1][1]]
        return [max(column) - IDLE_LOG_ODDS for column in zip(*log_odds, strict=True)]


class Fusion:
    """Gives the hybrid's decision from what its `voices` have said so far."""

    def __init__(self, model: Model) -> None:
        self.voices = [Voice(model, *pair) for pair in zip(model.inputs, model.halves, strict=True)]
        self.heard: list[Voice] = []
        """Those that the newest decision rests on. It is empty if that was invalid."""
        self.without: Refusal | None = None
        """What is wrong with the other stream, while one goes on alone."""
        self._classes, self._has_begun = model.classes, False
        self._threshold = model.thresholds.get(model.commands.mode, model.commands.start_level)

    def decide(self, t: float, sample: int) -> Observed:
        needed = [voice for voice in self.voices if voice.half.has_say]
        refusals = {voice: refusal for voice in needed if (refusal := voice.refusal(t))}
        before, self.heard = self.heard, [voice for voice in needed if voice not in refusals]
        self.without = next(iter(refusals.values()), None)
        if self.without and not self._goes_on_alone(before):
            refusal, self.heard, self.without = self.without, [], None
            return Observed(Decision.invalid(t, sample, self._classes, refusal))
        self._has_begun = True
        proba, features = self._probabilities(t)
        label, alone = (
            max(proba, key=proba.__getitem__),
            self.heard[0].role if self.without else None,
        )
        return Observed(
            Decision(t, sample, label, proba, intent=self._intent(), alone=alone), features
        )

    def condition(self) -> list[dict[str, Any]]:
        """The notice that one half goes on alone, if it does."""
        if not self.without:
            return []
        [bad], good = (v.role for v in self.voices if v not in self.heard), self.heard[0].role
        text = (
            f"Decoding goes on with {ROLE_NAMES[good]} alone, at its own threshold, until the "
            f"{ROLE_NAMES[bad]} is good again ({self.without})."
        )
        return [{"kind": "one-stream", "role": bad, "text": text}]

    def _goes_on_alone(self, before: list[Voice]) -> bool:
        if not (self.heard and self.heard[0].half.threshold_alone and self.without):
            return False
        is_starting = self.without.fault == Fault.WARM_UP and not self._has_begun
        return not is_starting and all(voice in self.heard for voice in before)

    def _probabilities(self, t: float) -> tuple[dict[str, float], Floats | None]:
        """The product of the halves' calibrated probabilities, and the features behind it."""
        voters = [voice for voice in self.heard if voice.half.votes]
        votes = {voice: vote for voice in voters if (vote := voice.vote(t))}
        votes = votes or {voters[0]: voters[0].newest}
        each = np.array([[*vote.decision.proba.values()] for vote in votes.values()])
        proba = softmax(np.log(each + 1e-300).sum(axis=0, keepdims=True))[0].tolist()
        seen = [votes[v].features if v in votes else v.half.decoder.typical for v in self.voices]
        known = [part for part in seen if part is not None]
        features = np.concatenate(known) if len(known) == len(seen) else None
        return dict(zip(self._classes, proba, strict=True)), features

    def _intent(self) -> dict[str, float] | None:
        speakers = [voice for voice in self.heard if voice.half.weight]
        if not (speakers and (detector := speakers[0].half.detector)):
            return None
        if self.without and (own := speakers[0].half.threshold_alone):
            # Shifted so that the hybrid's threshold falls where the half's own does.
            shift = _logit(self._threshold) - _logit(own)
            return intent_of(detector.classes, (x + shift for x in speakers[0].scores(held=False)))
        weighted = ([v.half.weight * x for x in v.scores(held=True)] for v in speakers)
        return intent_of(detector.classes, map(sum, zip(*weighted, strict=True)))


def _logit(level: float) -> float:
    return math.log(level / max(1 - level, 1e-9))
