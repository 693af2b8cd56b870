"""Putting the decisions of a hybrid's halves in order of time, however their streams arrive."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from rtbci.data import Role
from rtbci.decoding.decision import Decision
from rtbci.decoding.hybrid.fusion import SAME_TIME, Fusion, Observed, Voice
from rtbci.decoding.model import Model
from rtbci.decoding.stream.windows import MAX_LAG_SECONDS


class _Queue:
    """One half's decisions that wait until the other stream has come as far."""

    def __init__(self, voice: Voice) -> None:
        self.voice = voice
        self.most = MAX_LAG_SECONDS / voice.step
        """How many decisions may wait."""
        self.waiting: deque[Observed] = deque()
        self.reached = -math.inf
        """The time of the stream's newest sample."""
        self.unanswered = 0
        """How many decisions it has made since the other stream last sent."""

    @property
    def next_time(self) -> float:
        return self.waiting[0].decision.t

    def has_passed(self, t: float) -> bool:
        return bool(self.waiting) or self.voice.is_absent or self.reached > t + SAME_TIME

    @property
    def is_full(self) -> bool:
        return len(self.waiting) > self.most

    def take(self) -> Decision:
        self.voice.add(observed := self.waiting.popleft())
        return observed.decision


class Merger:
    """Gives a hybrid decision for each of the first half's decisions.

    While the first stream is missing, the second paces them if it may go on alone.
    """

    def __init__(self, model: Model) -> None:
        self.fusion = Fusion(model)
        self._first, self._second = map(_Queue, self.fusion.voices)
        self._first_time, self._sample = math.inf, 0
        """Of the first half's newest decision that has been taken."""
        self._paced_until = -math.inf
        """The time of the newest decision that the second half paced."""

    @property
    def waiting_since(self) -> float | None:
        """The time of the oldest decision that waits for the second stream."""
        return self._first.next_time if self._first.waiting else None

    def push(self, role: Role, decided: Iterable[Observed], reached: float) -> list[Observed]:
        """Take a half's next decisions, and the time of its stream's newest sample."""
        own, other = self._first, self._second
        if role != own.voice.role:
            own, other = other, own
        fused: list[Observed] = []
        for observed in decided:
            # After a clock steps back, the other stream may never reach the earlier decisions.
            if own.waiting and observed.decision.t < own.waiting[-1].decision.t:
                fused += self.give_up(math.inf) if own is self._first else ()
                own.waiting.clear()
            own.waiting.append(observed)
            own.unanswered += 1
        own.reached, own.voice.is_absent, other.unanswered = reached, False, 0
        other.voice.is_absent |= own.unanswered > own.most
        return [*fused, *self._merged()]

    def give_up(self, before: float) -> list[Observed]:
        """Stop waiting for a stream that holds back a decision from before this time."""
        for own, other in ((self._first, self._second), (self._second, self._first)):
            other.voice.is_absent |= bool(own.waiting) and own.next_time < before
        return list(self._merged())

    def _merged(self) -> Iterator[Observed]:
        first, second = self._first, self._second
        while first.waiting or second.waiting:
            if second.waiting and (
                not first.waiting or second.next_time <= first.next_time + SAME_TIME
            ):
                if first.has_passed(second.next_time):
                    yield from self._paced_by_second(second.take().t)
                elif second.is_full:  # The first stream's clock is far behind.
                    second.take()
                else:
                    return
            elif second.has_passed(first.next_time) or first.is_full:
                yield from self._paced_by_first(first.take())
            else:
                return

    def _paced_by_first(self, decision: Decision) -> Iterator[Observed]:
        if decision.t < self._first_time:
            self._paced_until = -math.inf
        self._first_time, self._sample = decision.t, decision.sample
        if decision.t > self._paced_until:  # Otherwise it came too late, and was done without.
            yield self.fusion.decide(decision.t, decision.sample)

    def _paced_by_second(self, t: float) -> Iterator[Observed]:
        is_missing = t - self._first_time > self._first.voice.patience
        if is_missing and self._second.voice.half.threshold_alone:
            self._paced_until = t
            yield self.fusion.decide(t, self._sample)


def fuse(model: Model, halves: Sequence[Sequence[Decision]]) -> list[Decision]:
    """The decisions of a hybrid, given all that each of its halves made in one run."""
    merger = Merger(model)
    by_role = (
        [(spec.role, decision) for decision in own]
        for spec, own in zip(model.inputs, halves, strict=True)
    )
    pushed = [
        fused
        for role, decision in heapq.merge(*by_role, key=lambda pair: pair[1].t)
        for fused in merger.push(role, [Observed(decision)], decision.t)
    ]
    return [observed.decision for observed in (*pushed, *merger.give_up(math.inf))]
