"""Watching whether fNIRS optodes touch the scalp."""

from collections.abc import Collection

from rtbci.data import ROLE_NAMES, Floats
from rtbci.decoding.model import Input
from rtbci.signal.checks.coupling import pair_coupling
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.history import History

_CONFIRMING_SECONDS = 4.0


class PairCoupling:
    """Holds the recent light, and scores each pair over windows of `span` samples."""

    def __init__(self, spec: Input, rate: float, keep: int, room: int) -> None:
        self._channels, self._quality = spec.channels, spec.quality
        self._rate = rate
        self._wait = round(_CONFIRMING_SECONDS * rate)
        self._light = History(len(spec.channels), keep + self._wait, room)
        self.given_up: tuple[str, ...] = ()
        """The pairs that the last window judged did without."""

    def add(self, chunk: Floats) -> None:
        self._light.extend(len(chunk))[:] = chunk.T

    def fault(self, end: int, span: int, muted: Collection[str]) -> Refusal | None:
        """A poor pair spoils the window, unless it has been poor for a while and can be spared."""
        poor, self.given_up = self.poor(end, span, muted), ()
        if not poor:
            return None
        earlier = self.poor(end - self._wait, span, muted) if self._quality.max_lost else {}
        if poor.keys() <= earlier.keys() and self._quality.can_spare([*muted, *poor]):
            self.given_up = tuple(poor)
            return None
        worst = min(poor, key=poor.__getitem__)
        detail = f"{worst} has a scalp-coupling index of {poor[worst]:.2f}"
        return Refusal(Fault.COUPLING, ROLE_NAMES["fnirs"], worst, detail)

    def poor(self, end: int, span: int, muted: Collection[str]) -> dict[str, float]:
        """The index of each pair that is under the limit, and not muted already."""
        if end < span:
            return {}
        light = self._light.between(end - span, end)
        indices = pair_coupling(light, self._channels, self._rate).items()
        least = self._quality.min_coupling or 0.0
        return {pair: index for pair, index in indices if index < least and pair not in muted}
