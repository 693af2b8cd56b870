"""One stream's way from raw samples to checked, filtered windows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbci.data import ROLE_NAMES, Floats, Ints, StreamInfo
from rtbci.decoding.binding import bind
from rtbci.decoding.extractor import Extractor, Lost
from rtbci.decoding.filters import Filters
from rtbci.decoding.intake import Intake
from rtbci.decoding.model import Input
from rtbci.decoding.watch import notices
from rtbci.decoding.watch.pair_coupling import PairCoupling
from rtbci.decoding.watch.supervisor import Supervisor
from rtbci.errors import RtbciError
from rtbci.signal.bridge import GROWTH, Bridge
from rtbci.signal.clock import Clock
from rtbci.signal.faults import Fault
from rtbci.signal.history import History

_BLOCK_SECONDS = 2.0
_RATE_TOLERANCE = 0.1
# Rounding must not decide whether a sample with the same stamp belongs to the window.
_SAME_TIME = 1e-5
_MAX_HISTORY_VALUES = 1 << 28
_TIME, _PACED, _PERIOD, _ARRIVED, _FAULT_AT = range(5)


class Spans(NamedTuple):
    """Lengths in source samples."""

    window: int
    clean: int
    """The window, and the time before it in which the filters settle."""


class Frontend:
    """Takes a stream's chunks, and answers questions about any recent window.

    A window is named by its `end`, the number of samples that had arrived when it was complete.
    Its `place` is the same count, but includes the samples that were filled in for lost packets.

    Parameters
    ----------
    lag
        Seconds for which a window stays available after its end.
    """

    def __init__(self, spec: Input, info: StreamInfo, lag: float) -> None:
        binding = bind(spec, info)
        channels, quality = len(spec.channels), spec.quality
        self.spec = spec
        self.block = math.ceil(_BLOCK_SECONDS * binding.rate)
        """The most samples that one push may hold."""
        self.consumed = 0
        self._rate = binding.rate
        self._modality = ROLE_NAMES[spec.role]
        self._window = spec.samples
        self._spans = self.spans_of(spec.samples)
        self._span = self._spans.window
        self._segment_start = 0

        self._intake = Intake(binding, spec.role)
        self._clock = Clock(self._rate, quality.max_gap)
        rhythmic, longest = spec.role == "eeg", self._clock.max_gap
        self._bridge = (
            Bridge(channels, self._rate, longest, rhythmic) if quality.max_bridged else None
        )
        self._extractor = Extractor(spec, self._window)
        rows = self._extractor.rows
        self._filters = Filters(spec, self._rate, rows)
        self.resample = self._filters.resample
        if spec.detection:
            self._detector_samples = max(round(spec.detection.window * spec.rate), 2)
            self._detector_extractor = Extractor(spec.for_detector(), self._detector_samples)
            if self._detector_extractor.rows != rows:
                raise RtbciError("The detector does not read the mask's signals.")

        # The intake may release a few samples that it held back along with a full block.
        keep, room = self._span + math.ceil(lag * self._rate) + 1, self.block + 16
        if self._bridge:
            keep, room = (math.ceil(GROWTH * n) + self._bridge.longest for n in (keep, room))
        if len(rows) * (keep + room) * spec.rate / self._rate > _MAX_HISTORY_VALUES:
            raise RtbciError("The windows would take over 2 GiB. Lower the rate or the window.")
        self._timeline = History(7, keep, room)
        # A push that restarts the filters extends this several times, so it keeps one push more.
        self._filtered = History(
            len(rows), *(self.resample.produced_by(n) + 1 for n in (keep + room, room))
        )
        self._supervisor = Supervisor(spec, self._rate, self._spans.clean, keep + room)
        self._coupling = (
            PairCoupling(spec, self._rate, self._span, keep, room) if quality.min_coupling else None
        )

    def spans_of(self, samples: int) -> Spans:
        """For a window of so many samples at the model's rate."""
        span = math.ceil(samples * self._rate / self.spec.rate)
        return Spans(span, span + round(self.spec.settle * self._rate))

    def push(self, samples: NDArray[Any], times: Floats) -> None:
        chunk, times = self._intake.convert(samples, times + self.spec.time_offset)
        if self._bridge:
            chunk, times, arrived = self._bridge.process(chunk, times)
        else:
            arrived = np.arange(self.consumed + 1, self.consumed + len(chunk) + 1)
        ticks = self._clock.process(times)
        if ticks.last_reset >= 0:
            self._segment_start = self._timeline.end + ticks.last_reset
        timeline = self._timeline.extend(len(chunk))
        timeline[:_ARRIVED], timeline[_ARRIVED] = ticks.rows, arrived
        self.consumed = self._timeline.end - (self._bridge.inserted if self._bridge else 0)
        if len(chunk):
            self._filter(*self._check(chunk, ticks.fault, timeline[_FAULT_AT:]))
        if self._coupling:
            self._coupling.add(chunk)

    def _check(self, chunk: Floats, breaks: Ints, latest: Floats) -> tuple[Floats, list[int]]:
        """The chunk for the filters, and where they restart. Fills in the `latest` faults."""
        checked, restarts, start = [], [], 0
        while start < len(chunk):
            part = slice(start, start + (self._supervisor.room() or len(chunk)))
            samples, findings = self._supervisor.check(chunk[part], breaks[part])
            checked.append(samples)
            restarts += [start + restart for restart in findings.restarts]
            latest[:, part], start = findings.latest, part.stop
        return np.concatenate(checked), restarts

    def _filter(self, chunk: Floats, restarts: list[int]) -> None:
        for piece in self._filters.pieces(chunk, restarts):
            self._filtered.extend(len(piece))[:] = piece.T

    def _place(self, end: int) -> int:
        if self._timeline.end == self.consumed or end == self.consumed:
            return end + self._timeline.end - self.consumed
        first = self._timeline.start
        arrived = self._timeline.between(first, self._timeline.end)[_ARRIVED]
        return first + int(arrived.searchsorted(end)) + 1

    def time_at(self, end: int) -> float:
        return self._timeline.at(self._place(end) - 1)[_TIME]

    def end_at(self, time: float) -> int | str | None:
        """The window that ends at `time`, or why there is none. None until it can be known."""
        time += _SAME_TIME
        if not self.consumed or self.time_at(self.consumed) <= time:
            return None
        start = max(self._segment_start, self._timeline.start)
        times = self._timeline.between(start, self._timeline.end)[_TIME]
        place = start + int(times.searchsorted(time, side="right"))
        if place == 0:
            return Fault.WARM_UP.reason("", self._modality)
        oldest = self._timeline.start + self._span + (self._bridge.longest if self._bridge else 0)
        if place == start or (self._timeline.start and place < oldest):
            return f"stalled: the {self._modality} clock is far ahead of the other stream's"
        newest = self._timeline.at(place - 1)
        if time - newest[_TIME] > self._clock.max_gap:
            return Fault.GAP.reason("", self._modality)
        return int(newest[_ARRIVED])

    def fault(self, end: int, spans: Spans | None = None) -> str | None:
        """Why the window, or one with other `spans`, must not be used, if there is a reason."""
        span, clean_span = spans or self._spans
        if end == 0:
            return Fault.WARM_UP.reason("", self._modality)
        place = self._place(end)
        _, paced, period, _, fault_at, fault, culprit = self._timeline.at(place - 1)
        review = self._supervisor.review_at(place)
        doubted = place - 1 - review.fault_at < clean_span
        if place - 1 - fault_at < clean_span:
            if doubted and review.explains(Fault(int(fault))):
                return review.reason
            return Fault(int(fault)).reason(self.spec.channels[int(culprit)].label, self._modality)
        if measured := self._wrong_rate(end, place, span, paced, period):
            return f"rate: {self._modality} arrives at {measured:.1f} Hz, not {self._rate:.1f} Hz"
        if doubted:
            return review.reason
        return self._coupling.fault(place, review.lost) if self._coupling else None

    def _wrong_rate(
        self, end: int, place: int, span: int, paced: float, period: float
    ) -> float | None:
        """The rate at which the window's samples came, if it is too far from the expected one."""
        _, began, _, before, *_ = self._timeline.at(place - span)
        expected, elapsed = (span - 1) / self._rate, paced - began
        arrived, pace = end - before, period * self._rate
        late = elapsed - expected > max(
            _RATE_TOLERANCE * expected, min(self._clock.max_gap, expected / 2)
        )
        most_lost = self.spec.quality.max_bridged
        # Samples that are late for a moment were lost. If they stay late, the rate is wrong.
        lasting = not most_lost or pace > 1 + _RATE_TOLERANCE
        too_few = arrived < (1 - most_lost) * self._rate * (elapsed if late else expected) - 1e-6
        if too_few or (late and lasting):
            return arrived / max(elapsed, 1e-9)
        if pace < 1 - _RATE_TOLERANCE and expected - elapsed > 0.01 * expected:
            return 1 / max(period, 1e-9)
        return None

    def lost(self, end: int) -> Lost:
        """The electrodes or pairs that a valid window does without."""
        place = self._place(end)
        muted = self._supervisor.review_at(place).lost
        return (*muted, *self._coupling.poor(place, muted)) if self._coupling else muted

    def window(self, end: int) -> Floats:
        """The filtered rows (rows, samples) that the features read."""
        produced = self.resample.produced_by(self._place(end))
        return self._filtered.between(produced - self._window, produced)

    def features(self, end: int, lost: Lost = ()) -> list[Floats]:
        return self._extract(self._extractor, self._window, end, lost)

    def detector_features(self, end: int, lost: Lost = ()) -> Floats:
        """The detector's features. Only the input that it reads has them."""
        return np.concatenate(
            self._extract(self._detector_extractor, self._detector_samples, end, lost)
        )

    def _extract(self, extractor: Extractor, samples: int, end: int, lost: Lost) -> list[Floats]:
        place = self._place(end)
        stop, gain = self.resample.produced_by(place), self._supervisor.review_at(place).gain
        start = stop - samples
        return extractor.extract(self._filtered.between(start, stop), start, gain, lost)

    def blind(self, lost: Lost) -> Floats | None:
        """The directions in which the features say nothing without `lost`."""
        return self._extractor.blind(lost) if lost else None

    def detector_blind(self, lost: Lost) -> Floats | None:
        return self._detector_extractor.blind(lost) if lost else None

    def warm_up(self) -> None:
        """Compile what only a fault would need, so that the first one does not stall decoding."""
        self._supervisor.warm_up()

    def channel_faults(self) -> list[Fault]:
        """The state of each channel at the newest sample. A lost one shows its cause."""
        lost = self._causes()
        states = zip(self.spec.channels, self._supervisor.guard.faults, strict=True)
        return [lost.get(channel.pair or channel.label, fault) for channel, fault in states]

    def _causes(self) -> dict[str, Fault]:
        uncoupled = self._coupling.given_up if self._coupling else ()
        return dict.fromkeys(uncoupled, Fault.COUPLING) | self._supervisor.lost

    def condition(self) -> list[notices.Notice]:
        """The faults that decoding carries on through, at the newest sample."""
        told = [
            *notices.of_lost(self.spec, self._causes()),
            *notices.of_gain(self.spec, self._supervisor.review_at(self._timeline.end).gain),
            *notices.of_hum(self.spec, self._supervisor.hum),
        ]
        if self._bridge:
            share = max(self._bridge.share, self._clock.missing_share)
            told += notices.of_loss(self.spec, self._bridge.inserted + self._clock.missing, share)
        return told
