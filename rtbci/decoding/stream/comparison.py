"""Holding a piece of signal against a model, without decoding it."""

from collections import Counter
from typing import NamedTuple

from rtbci.data import Stream
from rtbci.decoding.model import Input
from rtbci.decoding.stream.checked_stream import CheckedStream
from rtbci.decoding.watch.notices import Notice
from rtbci.signal.checks.faults import Fault, Refusal


class Comparison(NamedTuple):
    """What the guard says of a signal."""

    seconds: list[Refusal | None]
    """Why it refuses each second after its warm-up, if it does."""
    condition: list[Notice]
    """What it carries on through at the end."""

    @property
    def commonest(self) -> Refusal | None:
        refusals = Counter(filter(None, self.seconds))
        return max(refusals, key=refusals.__getitem__, default=None)

    @property
    def problem(self) -> Refusal | None:
        """The commonest refusal, if most of the signal is refused."""
        return self.commonest if 2 * self.seconds.count(None) < len(self.seconds) else None


def compare(spec: Input, stream: Stream) -> Comparison:
    """Pass a stream through the input's guard. Raises RtbciError if it lacks a channel."""
    # The coupling index needs longer windows than these.
    quality = spec.quality.model_copy(update={"min_coupling": None})
    brief = spec.model_copy(update={"window": max(1.0, 2 / spec.rate), "quality": quality})
    checked, seconds = CheckedStream(brief, stream.info, lag=0.0), []
    step = max(checked.block // 2, 1)
    for start in range(0, len(stream.times), step):
        checked.check(stream.samples[start : start + step], stream.times[start : start + step])
        refusal = checked.fault(checked.consumed)
        if not refusal or refusal.fault != Fault.WARM_UP:
            seconds.append(refusal)
    return Comparison(seconds, checked.condition())
