"""One stream as it passes the guard, and what the guard says of any recent window."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbci.data import ROLE_NAMES, Floats, Ints, StreamInfo
from rtbci.decoding.model import Input
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.extractor import Lost
from rtbci.decoding.stream.intake import Intake
from rtbci.decoding.watch import notices
from rtbci.decoding.watch.pair_coupling import PairCoupling
from rtbci.decoding.watch.supervisor import Supervisor
from rtbci.signal.baseline import Baseline
from rtbci.signal.bridge import GROWTH, Bridge
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.clock import Clock
from rtbci.signal.history import History
from rtbci.signal.resample import Resample

Pieces = list[Floats]
"""Checked samples at the model's rate. The filters must restart between one piece and the next."""

PUSH_SECONDS = 2.0
"""The longest chunk that is taken in at once."""

_RATE_TOLERANCE = 0.1
# Rounding must not decide whether a sample with the same stamp belongs to the window.
_SAME_TIME = 1e-5


class _Moment(NamedTuple):
    """What the timeline holds for each sample: the clock's `Ticks`, then the guard's `Findings`."""

    time: float
    """The timestamp without its jitter."""
    paced: float
    """The timestamp with bursts spread out."""
    period: float
    """The fitted time between samples."""
    arrived: float
    """The number of samples that had really arrived."""
    fault_at: float
    """The place of the latest faulty sample."""
    fault: float
    culprit: float
    """The index of the channel that had this fault."""


_TIME, _ARRIVED, _FAULT_AT = map(_Moment._fields.index, ("time", "arrived", "fault_at"))


class CheckedStream:
    """Takes a stream's chunks, and answers questions about any recent window.

    A window is named by its `end`, the number of samples that had arrived when it was complete.
    Its `place` is the same count, but includes the samples that were filled in for lost packets.
    It is as long as that of `spec`, unless a question gives other `samples` at the model's rate.

    Parameters
    ----------
    lag
        Seconds for which a window stays available after its end.
    """

    def __init__(self, spec: Input, info: StreamInfo, lag: float) -> None:
        binding = bind(spec, info)
        channels, quality = len(spec.channels), spec.quality
        self.spec = spec
        self.block = math.ceil(PUSH_SECONDS * binding.rate)
        """The most samples that one push may hold, unless they fit into the `lag`."""
        self.consumed = 0
        self.resample = Resample(channels, binding.rate, spec.rate)
        self._rate = binding.rate
        self._modality = ROLE_NAMES[spec.role]
        self._settling = round(spec.settle * self._rate)
        self._span = self._span_of(spec.samples)
        self._clock_resets = [0]

        self._is_converted = binding.as_light is not None
        self._intake = Intake(binding, spec.role)
        self._clock = Clock(self._rate, quality.max_gap)
        rhythmic, longest = spec.role == "eeg", self._clock.max_gap
        self._bridge = (
            Bridge(channels, self._rate, longest, rhythmic) if quality.max_bridged else None
        )
        self._baseline = Baseline(channels, self._settling)

        # The intake may release a few samples that it held back along with a full block.
        keep, room = self._span + math.ceil(lag * self._rate) + 1, self.block + 16
        if self._bridge:
            keep, room = (math.ceil(GROWTH * n) + self._bridge.longest for n in (keep, room))
        self._keep, self._room = keep, room
        self._timeline = History(len(_Moment._fields), keep, room)
        self._supervisor = Supervisor(spec, self._rate, keep + room)
        self._coupling = (
            PairCoupling(spec, self._rate, keep, room) if quality.min_coupling else None
        )

    def _span_of(self, samples: int | None) -> int:
        """The length of a window in source samples."""
        return math.ceil(samples * self._rate / self.spec.rate) if samples else self._span

    def check(self, samples: NDArray[Any], times: Floats) -> Pieces:
        """Take the next chunk, and give what the filters are to have of it."""
        chunk, times = self._intake.convert(samples, times + self.spec.time_offset)
        if self._bridge:
            chunk, times, arrived = self._bridge.process(chunk, times)
        else:
            arrived = np.arange(self.consumed + 1, self.consumed + len(chunk) + 1)
        ticks = self._clock.process(times)
        if np.count_nonzero(ticks.fault):
            resets = self._timeline.end + np.flatnonzero(ticks.fault == Fault.CLOCK_RESET)
            recent = [place for place in self._clock_resets if place > self._timeline.start]
            self._clock_resets = [0, *recent, *resets.tolist()]
        timeline = self._timeline.extend(len(chunk))
        timeline[:_ARRIVED], timeline[_ARRIVED] = ticks.rows, arrived
        self.consumed = self._timeline.end - (self._bridge.inserted if self._bridge else 0)
        if not len(chunk):
            return []
        checked, restarts = self._supervised(chunk, ticks.fault, timeline[_FAULT_AT:])
        if self._coupling:
            self._coupling.add(chunk)
        pieces: Pieces = []
        for start, stop in pairwise([0, *restarts, len(checked)]):
            if pieces:
                self._baseline.reset()
                self.resample.reset()
            pieces.append(self.resample.process(self._baseline.process(checked[start:stop])))
        return pieces

    def _supervised(self, chunk: Floats, breaks: Ints, latest: Floats) -> tuple[Floats, list[int]]:
        """The chunk for the filters, and where they restart. Fills in the `latest` faults."""
        checked, restarts, start = [], [], 0
        while start < len(chunk):
            part = slice(start, start + (self._supervisor.room() or len(chunk)))
            samples, findings = self._supervisor.check(chunk[part], breaks[part])
            checked.append(samples)
            restarts += [start + restart for restart in findings.restarts]
            latest[:, part], start = findings.latest, part.stop
        return np.concatenate(checked), restarts

    def _place(self, end: int) -> int:
        if self._timeline.end == self.consumed or end == self.consumed:
            return end + self._timeline.end - self.consumed
        first = self._timeline.start
        arrived = self._timeline.between(first, self._timeline.end)[_ARRIVED]
        return first + int(arrived.searchsorted(end)) + 1

    def _moment(self, place: int) -> _Moment:
        return _Moment._make(self._timeline.at(place))

    def time_at(self, end: int) -> float:
        return self._moment(self._place(end) - 1).time

    def stop_at(self, end: int) -> int:
        """Where the window ends among the samples at the model's rate."""
        return self.resample.produced_by(self._place(end))

    def gain_at(self, end: int) -> float:
        return self._supervisor.review_at(self._place(end)).gain

    def end_at(self, time: float) -> int | Refusal | None:
        """The window that ends at `time`, or why there is none. None until it can be known."""
        time += _SAME_TIME
        if not self.consumed or self.time_at(self.consumed) <= time:
            return None
        start, stop = self._between_resets(time)
        times = self._timeline.between(start, stop)[_TIME]
        place = start + int(times.searchsorted(time, side="right"))
        if place == 0:
            return Refusal(Fault.WARM_UP, self._modality)
        oldest = self._timeline.start + self._span + (self._bridge.longest if self._bridge else 0)
        if place == start or (self._timeline.start and place < oldest):
            detail = f"the {self._modality} clock is far ahead of the other stream's"
            return Refusal(Fault.STALLED, self._modality, detail=detail)
        newest = self._moment(place - 1)
        if time - newest.time > self._clock.max_gap:
            return Refusal(Fault.GAP, self._modality)
        return int(newest.arrived)

    def _between_resets(self, time: float) -> tuple[int, int]:
        """The latest stretch of steady clock that had begun by `time`, or else the newest."""
        timeline = self._timeline
        edges = [max(place, timeline.start) for place in (*self._clock_resets, timeline.end)]
        stretches = list(pairwise(edges))[::-1]
        return next((s for s in stretches if self._moment(s[0]).time <= time), stretches[0])

    def fault(self, end: int, samples: int | None = None) -> Refusal | None:
        """Why the window must not be used, if there is a reason."""
        if end == 0:
            return Refusal(Fault.WARM_UP, self._modality)
        place, span = self._place(end), self._span_of(samples)
        clean_span = span + self._settling
        newest, doubt = self._moment(place - 1), self._supervisor.doubt(place, clean_span)
        if place - 1 - newest.fault_at < clean_span:
            fault = Fault(int(newest.fault))
            if doubt and doubt.fault.explains(fault):
                return doubt
            return Refusal(fault, self._modality, self.spec.channels[int(newest.culprit)].label)
        if measured := self._wrong_rate(end, span, self._moment(place - span), newest):
            detail = f"{self._modality} arrives at {measured:.1f} Hz, not {self._rate:.1f} Hz"
            return Refusal(Fault.RATE, self._modality, detail=detail)
        if doubt or not self._coupling:
            return doubt
        return self._coupling.fault(place, span, self._supervisor.muted(place, clean_span))

    def _wrong_rate(self, end: int, span: int, oldest: _Moment, newest: _Moment) -> float | None:
        """The rate at which the window's samples came, if it is too far from the expected one."""
        expected, elapsed = (span - 1) / self._rate, newest.paced - oldest.paced
        arrived, pace = end - oldest.arrived, newest.period * self._rate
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
            return 1 / max(newest.period, 1e-9)
        return None

    def lost(self, end: int, samples: int | None = None) -> Lost:
        """The electrodes or pairs that a valid window does without."""
        place, span = self._place(end), self._span_of(samples)
        muted = self._supervisor.muted(place, span + self._settling)
        return (*muted, *self._coupling.poor(place, span, muted)) if self._coupling else muted

    @property
    def has_muted(self) -> bool:
        """Whether any electrode or pair has been given up so far."""
        return bool(self._supervisor.review_at(self._timeline.end).muted_at)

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
            *notices.of_common(self.spec, self._supervisor.common),
            *notices.of_hum(self.spec, self._supervisor.hum),
        ]
        if self._is_converted:
            told += notices.of_haemoglobin(self.spec)
        if self._bridge:
            share = max(self._bridge.share, self._clock.missing_share)
            told += notices.of_loss(self.spec, self._bridge.inserted + self._clock.missing, share)
        return told
