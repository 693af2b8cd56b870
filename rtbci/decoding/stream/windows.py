"""Sliding windows over one or two streams, ending at the same time in each."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtbci.data import ROLE_NAMES, Floats, Role, StreamInfo
from rtbci.decoding.model import Input
from rtbci.decoding.stream.checked_stream import CheckedStream
from rtbci.decoding.stream.extractor import Lost
from rtbci.decoding.stream.frontend import Frontend
from rtbci.errors import RtbciError, listing
from rtbci.signal.checks.faults import Fault, Refusal

MAX_LAG_SECONDS = 30.0
"""How far one stream may run ahead before decisions stop waiting for the other."""

Wanted = Callable[[float], bool]
Ends = list[int]
"""Where a window ends in each stream."""

_NO_FEATURES = np.empty(0)


class Window(NamedTuple):
    """The features of one window, or the reason why it has none."""

    t: float
    sample: int
    features: Floats
    """Empty if the window is refused."""
    blind: Floats | None = None
    """The directions in which the features say nothing, for lack of an electrode."""
    detection: tuple[Floats, Floats | None] | None = None
    """The detector's features, and the directions in which they say nothing."""
    refusal: Refusal | None = None

    @classmethod
    def refused(cls, t: float, sample: int, refusal: Refusal) -> Self:
        return cls(t, sample, _NO_FEATURES, refusal=refusal)


class SlidingWindows:
    """Give one `Window` per hop of the first input, whatever the chunking or order of arrival.

    Parameters
    ----------
    wanted
        If given, windows whose end time it refuses are skipped.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        hop: float,
        infos: Mapping[Role, StreamInfo],
        wanted: Wanted | None = None,
    ) -> None:
        lag = MAX_LAG_SECONDS if len(inputs) > 1 else 0.0
        self.frontends = {spec.role: Frontend(spec, infos[spec.role], lag) for spec in inputs}
        self._widths = {role: len(infos[role].channels) for role in self.frontends}
        self._frontends = list(self.frontends.values())
        self._first = self._frontends[0]
        self._hop = max(round(hop * inputs[0].rate), 1)
        self._max_lag = self._first.resample.consumed_by(round(lag * inputs[0].rate) + 1) - 1
        self._wanted = wanted
        self._hops = 1
        self._next_end = self._first.resample.consumed_by(self._hop)
        self._waiting: deque[tuple[float, int]] = deque()

    @property
    def samples_to_window(self) -> int:
        return self._next_end - self._first.consumed

    @property
    def waiting_since(self) -> float | None:
        return self._waiting[0][0] if self._waiting else None

    def push(self, role: Role, samples: NDArray[Any], times: Floats) -> list[Window]:
        times = np.asarray(times, dtype=np.float64)
        if not len(times) and not len(samples):
            return []
        samples = np.asarray(samples)
        if samples.shape != (len(times), self._widths[role]):
            raise RtbciError(
                f"Expected {len(times)} samples of {self._widths[role]} channels, one per "
                f"timestamp, but got an array of shape {samples.shape}."
            )
        frontend, windows = self.frontends[role], []
        for start in range(0, len(times), frontend.block):
            block = slice(start, start + frontend.block)
            frontend.push(samples[block], times[block])
            self._advance()
            windows += self._complete(give_up_before=-np.inf)
        return windows

    def give_up(self, before: float) -> list[Window]:
        """Stop waiting for the other stream, for windows that ended before this time."""
        return self._complete(before)

    def _advance(self) -> None:
        while self._next_end <= self._first.consumed:
            t = self._first.time_at(self._next_end)
            if self._wanted is None or self._wanted(t):
                self._waiting.append((t, self._next_end))
            self._hops += 1
            self._next_end = self._first.resample.consumed_by(self._hops * self._hop)

    def _complete(self, give_up_before: float) -> list[Window]:
        windows = []
        while self._waiting:
            t, sample = self._waiting[0]
            overdue = t < give_up_before or self._first.consumed - sample > self._max_lag
            ends = window_ends(self._frontends, t, sample, overdue)
            if ends is None:
                break
            self._waiting.popleft()
            if isinstance(ends, Refusal):
                windows.append(Window.refused(t, sample, ends))
            else:
                windows.append(self._measure(t, ends))
        return windows

    def _measure(self, t: float, ends: Ends) -> Window:
        sources = list(zip(self._frontends, ends, strict=True))
        lost = [source.lost(end) for source, end in sources]
        parts, detection = [], None
        for (source, end), own in zip(sources, lost, strict=True):
            parts.append(source.features(end, own))
            if extractor := source.detector_extractor:
                detection = source.features(end, own, extractor), extractor.blind(own)
        blind = self._first.extractor.blind(lost[0])
        return unless_undefined(Window(t, ends[0], np.concatenate(parts), blind, detection), lost)


def window_ends(
    streams: Sequence[CheckedStream],
    t: float,
    sample: int,
    overdue: bool,
    lengths: Sequence[int | None] = (None, None),
) -> Ends | Refusal | None:
    """Where the window ends in each stream, or why it is invalid. None while it must wait."""
    ends: Ends = []
    for stream, samples in zip(streams, lengths, strict=False):
        # A window that is bad already need not wait for the other stream.
        end = stream.end_at(t) if ends else sample
        if end is None:
            return Refusal(Fault.STALLED, ROLE_NAMES[stream.spec.role]) if overdue else None
        if isinstance(end, Refusal):
            return end
        if refusal := stream.fault(end, samples):
            return refusal
        ends.append(end)
    return ends


def unless_undefined(window: Window, lost: Sequence[Lost]) -> Window:
    """The window, refused if it has no features without each stream's `lost` sensors."""
    if any(lost) and not np.isfinite(window.features).all():
        refusal = Refusal(Fault.NON_FINITE, detail=f"nothing stands in for {listing(chain(*lost))}")
        return Window.refused(window.t, window.sample, refusal)
    return window
