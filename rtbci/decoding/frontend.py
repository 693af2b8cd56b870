"""One stream's way from raw samples to checked, filtered windows."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import ROLE_NAMES, Floats, StreamInfo
from rtbci.decoding.binding import bind
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.intake import Intake
from rtbci.decoding.model import Input
from rtbci.decoding.stages import build_stages
from rtbci.errors import RtbciError
from rtbci.signal.baseline import Baseline
from rtbci.signal.clock import Clock
from rtbci.signal.coupling import scalp_coupling
from rtbci.signal.faults import Fault
from rtbci.signal.filter import Filter
from rtbci.signal.history import History
from rtbci.signal.quality import Guard
from rtbci.signal.resample import Resample
from rtbci.signal.stage import Stage

_BLOCK_SECONDS = 2.0
_RATE_TOLERANCE = 0.1
# Rounding must not decide whether a sample with the same stamp belongs to the window.
_SAME_TIME = 1e-5
_MAX_HISTORY_VALUES = 1 << 28
_TIME, _PACED, _PERIOD, _FAULT_AT = range(4)


class Frontend:
    """Takes a stream's chunks, and answers questions about any recent window.

    A window is named by `end`, the number of source samples up to and including its last.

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
        self._window = max(round(spec.window * spec.rate), 2)
        self._span = math.ceil(self._window * self._rate / spec.rate)
        self._clean_span = self._span + round(spec.settle * self._rate)
        self._segment_start = 0

        self._intake = Intake(binding, spec.role)
        self._clock = Clock(self._rate, quality.max_gap)
        self.guard = Guard(quality.low, quality.high, self._rate, quality.memory)
        self.resample = Resample(channels, self._rate, spec.rate)
        stages, signals = build_stages(spec.stages, channels, spec.rate)
        if signals != len(spec.signals):
            raise RtbciError(f"The stages give {signals} signals, not {len(spec.signals)}.")
        baseline = Baseline(channels, round(spec.settle * self._rate))
        self._stages: list[Stage] = [baseline, self.resample, *stages]
        self._extractor = Extractor(spec, self._window)
        rows = self._extractor.rows
        if spec.glance:
            self._glance_samples = max(round(spec.glance.window * spec.rate), 2)
            self._glancer = Extractor(spec.glancing(), self._glance_samples)
            if self._glancer.rows != rows:
                raise RtbciError("The detector does not read the mask's signals.")
        self._row_signals = np.array([signal for _, signal in rows])
        self._bands = Filter(np.stack([spec.bands[band].sos for band, _ in rows]))

        # The intake may release a few samples that it held back along with a full block.
        keep, room = self._span + math.ceil(lag * self._rate) + 1, self.block + 16
        if len(rows) * (keep + room) * spec.rate / self._rate > _MAX_HISTORY_VALUES:
            raise RtbciError("The windows would take over 2 GiB. Lower the rate or the window.")
        self._timeline = History(6, keep, room)
        # A push with restarts extends this one several times, so it keeps a whole push more.
        self._filtered = History(
            len(rows), *(self.resample.produced_by(n) + 1 for n in (keep + room, room))
        )
        self._light = History(channels, keep, room) if quality.min_coupling else None

    def push(self, samples: NDArray[Any], times: Floats) -> None:
        chunk, times = self._intake.convert(samples, times + self.spec.time_offset)
        ticks = self._clock.process(times)
        findings = self.guard.check(chunk, ticks.fault)
        if ticks.last_reset >= 0:
            self._segment_start = self.consumed + ticks.last_reset
        timeline = self._timeline.extend(len(chunk))
        timeline[:_FAULT_AT], timeline[_FAULT_AT:] = ticks.rows, findings.latest
        self.consumed = self._timeline.end
        if self._light:
            self._light.extend(len(chunk))[:] = chunk.T
        start = 0
        for restart in findings.restarts:
            self._filter(chunk[start:restart])
            for stage in (*self._stages, self._bands):
                stage.reset()
            start = restart
        self._filter(chunk[start:])

    def _filter(self, chunk: Floats) -> None:
        for stage in self._stages:
            chunk = stage.process(chunk)
        filtered = self._bands.process(chunk.take(self._row_signals, axis=1))
        self._filtered.extend(len(filtered))[:] = filtered.T

    def time_at(self, end: int) -> float:
        return self._timeline.at(end - 1)[_TIME]

    def end_at(self, time: float) -> int | str | None:
        """The window that ends at `time`, or why there is none. None until it can be known."""
        time += _SAME_TIME
        if not self.consumed or self.time_at(self.consumed) <= time:
            return None
        start = max(self._segment_start, self._timeline.start)
        times = self._timeline.between(start, self.consumed)[_TIME]
        end = start + int(times.searchsorted(time, side="right"))
        if end == 0:
            return Fault.WARM_UP.reason("", self._modality)
        if end == start or (self._timeline.start and end < self._timeline.start + self._span):
            return f"stalled: the {self._modality} clock is far ahead of the other stream's"
        if time - self.time_at(end) > self._clock.max_gap:
            return Fault.GAP.reason("", self._modality)
        return end

    def fault(self, end: int) -> str | None:
        """Why the window must not be used, if there is a reason."""
        if end == 0:
            return Fault.WARM_UP.reason("", self._modality)
        _, paced, period, fault_at, fault, culprit = self._timeline.at(end - 1)
        if end - 1 - fault_at < self._clean_span:
            return Fault(int(fault)).reason(self.spec.channels[int(culprit)].label, self._modality)
        expected = (self._span - 1) / self._rate
        elapsed = paced - self._timeline.at(end - self._span)[_PACED]
        if elapsed - expected > max(
            _RATE_TOLERANCE * expected, min(self._clock.max_gap, expected / 2)
        ):
            return self._wrong_rate((self._span - 1) / elapsed)
        if period * self._rate < 1 - _RATE_TOLERANCE and expected - elapsed > 0.01 * expected:
            return self._wrong_rate(1 / max(period, 1e-9))
        return self._poor_coupling(end)

    def _wrong_rate(self, measured: float) -> str:
        return f"rate: {self._modality} arrives at {measured:.1f} Hz, not {self._rate:.1f} Hz"

    def _poor_coupling(self, end: int) -> str | None:
        if not self._light or not (least := self.spec.quality.min_coupling):
            return None
        pairs = [channel.pair for channel in self.spec.channels]
        firsts = [i for i, (a, b) in enumerate(pairwise(pairs)) if a == b]
        light = self._light.between(end - self._span, end)
        index = scalp_coupling(light[firsts], light[[i + 1 for i in firsts]], self._rate)
        if index.min() >= least:
            return None
        worst = pairs[firsts[index.argmin()]]
        return f"coupling: {worst} has a scalp-coupling index of {index.min():.2f}"

    def window(self, end: int) -> Floats:
        """The filtered rows (rows, samples) that the features read."""
        produced = self.resample.produced_by(end)
        return self._filtered.between(produced - self._window, produced)

    def features(self, end: int) -> list[Floats]:
        start = self.resample.produced_by(end) - self._window
        return self._extractor.extract(self.window(end), start)

    def glance(self, end: int) -> Floats | None:
        """The detector's features, if the input has any."""
        if not self.spec.glance:
            return None
        stop = self.resample.produced_by(end)
        start = stop - self._glance_samples
        return np.concatenate(self._glancer.extract(self._filtered.between(start, stop), start))
