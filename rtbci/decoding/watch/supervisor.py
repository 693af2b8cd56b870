"""The guard of one stream, and the periodic review of its gain, its cap and its lost sensors."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtbci.data import ROLE_NAMES, Floats, Ints
from rtbci.decoding.model import Input
from rtbci.decoding.watch.cap_level import CapLevel
from rtbci.decoding.watch.cap_meter import CapMeter, CapState
from rtbci.decoding.watch.light_meter import LightMeter
from rtbci.decoding.watch.lost_sensors import LostSensors
from rtbci.decoding.watch.muting import Muting
from rtbci.signal.checks.contact import CALIBRATED_RANGE, level_fault
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.checks.guard_band import design_band
from rtbci.signal.checks.jumps import Jumps
from rtbci.signal.checks.likeness import BLOCK_SECONDS, BLOCKS
from rtbci.signal.checks.quality import Findings, Guard

# A lost electrode is taken back only within this narrower range of the cap's level.
_NEAR = (1 / 2.5, 2.5)
# A new gain is accepted only if the cap shows this many times the likeness that decoding needs.
_SURE = 1.5


class Review(NamedTuple):
    """What holds from one review to the next."""

    gain: float = 1.0
    muted_at: Mapping[str, int] = {}
    """For each sensor that was ever muted, the latest review that found or left it so."""
    fault_at: float = -math.inf
    """The latest sample that a review found bad."""
    refusal: Refusal | None = None
    is_undecided: bool = False
    """Nothing bad has been found, but decisions must wait for the next review."""


class Supervisor:
    """Checks every sample, and reviews the stream at fixed sample numbers.

    A review stays available for `keep` samples. A window needs `clean_span` good ones.
    """

    def __init__(self, spec: Input, rate: float, keep: int) -> None:
        quality, cap = spec.quality, spec.quality.cap
        band = design_band(quality.band, quality.mains, rate)
        self.guard = Guard(
            quality.low, quality.high, rate, quality.memory, band, quality.flat_seconds
        )
        self._sensors = LostSensors(quality)
        self._step = max(round(max(BLOCK_SECONDS, 2 * quality.memory) * rate), 2)
        self._spec = spec
        self._owners = [channel.pair or channel.label for channel in spec.channels]
        self._in_use = np.ones(len(self._owners), dtype=bool)
        self._muting = Muting(len(self._owners), averaged=spec.role == "eeg")
        self._muted_at: dict[str, int] = {}
        self._meter = CapMeter(cap, self._step, rate, band) if cap else None
        self._level = CapLevel(cap.max_gain) if cap and cap.max_gain > 1 else None
        jump = quality.max_jump
        self._jumps = Jumps(len(self._owners), rate, jump) if jump else None
        self._light = LightMeter(spec, self._step, rate) if jump else None
        self._hum = deque([self.guard.hum], BLOCKS)
        self._checked = 0
        self._reviewing = bool(cap or jump or quality.max_lost or quality.mains)
        unknown = Review(fault_at=math.inf, refusal=self._refusal(Fault.WARM_UP))
        self._reviews = deque([unknown if cap else Review()], keep // self._step + 2)

    def room(self) -> int | None:
        """The most samples that the next `check` may take: those up to the next review."""
        return self._step - self._checked % self._step if self._reviewing else None

    @property
    def lost(self) -> dict[str, Fault]:
        """The sensors that are muted now, and why."""
        return dict(self._sensors.lost)

    @property
    def hum(self) -> Floats:
        """The amplitude of each channel's hum, if it has lasted."""
        return np.min(tuple(self._hum), axis=0) * self._in_use

    def review_at(self, end: int) -> Review:
        """The review in force after `end` samples."""
        back = self._checked // self._step - end // self._step if self._reviewing else 0
        return self._reviews[-1 - back]

    def doubt(self, end: int, clean_span: int) -> Refusal | None:
        """Why the reviews forbid the window that ends here, if they do."""
        review = self.review_at(end)
        next_review = end - end % self._step + self._step
        if review.is_undecided and next_review - 1 - review.fault_at > clean_span:
            return self._refusal(Fault.WARM_UP)
        return review.refusal if end - 1 - review.fault_at < clean_span else None

    def muted(self, end: int, clean_span: int) -> tuple[str, ...]:
        """The sensors that are muted, or were so recently that the window still shows it."""
        if not self._muted_at:
            return ()
        reviewed, muted_at = end - end % self._step, self.review_at(end).muted_at
        return tuple(name for name, at in muted_at.items() if reviewed - at < clean_span)

    def check(self, chunk: Floats, breaks: Ints) -> tuple[Floats, Findings]:
        """The chunk with its lost sensors muted, and what the guard found."""
        if self._jumps:
            jumped = self._jumps.find(chunk, self._in_use) & (breaks == Fault.NONE)
            breaks = np.where(jumped, Fault.JUMP, breaks).astype(breaks.dtype)
        findings = self.guard.check(chunk, breaks)
        if self._light:
            self._light.add(chunk, self._checked % self._step)
            for place in np.flatnonzero(breaks):
                self._light.interrupt(self._checked % self._step + int(place))
        if self._meter:
            self._meter.add(findings.heard, self._checked % self._step)
        chunk = self._muting.process(chunk)
        self._checked += len(chunk)
        if self._reviewing and len(chunk) and not self._checked % self._step:
            self._reviews.append(self._review(self._reviews[-1]))
        return chunk, findings

    def warm_up(self) -> None:
        for _ in range(BLOCKS if self._meter else 0):
            self._review(Review())
        if self._spec.quality.max_lost:
            self._muting.mute(np.arange(len(self._owners)) == 0)

    def _review(self, last: Review) -> Review:
        self._hum.append(self.guard.hum)
        reading = self._meter.read(self._in_use[: self._meter.channels]) if self._meter else None
        if self._meter and not reading:
            return last
        straying = self._beyond(reading, CALIBRATED_RANGE)
        refusal = self._judge(reading, straying) if reading else None
        fault = Fault.NONE
        if self._light:
            fault, straying = self._light.read(self._in_use)
            refusal = self._judge_light(fault, straying)
        noted = self.guard.take_noted()
        if straying or not self._sensors.calm or noted.any():
            self._review_sensors(noted, straying, straying | self._beyond(reading, _NEAR))
        gain = self._level.gain if self._level else 1.0
        if gain != last.gain:
            self.guard.expect(gain)
        if refusal:
            return Review(gain, self._muted_at, self._checked - 1, refusal)
        if last.fault_at == math.inf:
            return Review(gain, self._muted_at)
        return Review(gain, self._muted_at, last.fault_at, last.refusal, fault == Fault.WARM_UP)

    def _beyond(self, reading: CapState | None, limits: tuple[float, float]) -> dict[str, Fault]:
        if not (reading and self._level):
            return {}
        low, high = limits
        ratios = zip(self._owners, np.exp(reading.departures).tolist(), strict=False)
        return {name: level_fault(x, limits) for name, x in ratios if x < low or x > high}

    def _judge(self, reading: CapState, straying: dict[str, Fault]) -> Refusal | None:
        """Why the cap as a whole cannot be decoded, if it cannot."""
        cap = self._spec.quality.cap
        assert cap
        least = cap.min_likeness
        astray = straying | self._sensors.lost
        if 2 * len(astray) >= len(reading.departures) > 2:
            return self._refusal(Fault.NOISE)
        if self._level:
            like_eeg = not reading.high_frequency and reading.likeness >= _SURE * least
            if fault := self._level.review(reading.level, reading.newest, like_eeg):
                return self._refusal(fault)
        return self._refusal(Fault.NOISE) if reading.likeness < least else None

    def _judge_light(self, fault: Fault, off: dict[str, Fault]) -> Refusal | None:
        """Why the fNIRS cannot be decoded, if it cannot."""
        if fault == Fault.NO_PULSE:
            return self._refusal(fault)
        in_use = [pair for pair in off if pair not in self._sensors.lost]
        return self._refusal(Fault.COUPLING, in_use[0]) if in_use else None

    def _review_sensors(
        self, noted: Floats, straying: dict[str, Fault], doubtful: dict[str, Fault]
    ) -> None:
        before = set(self._sensors.lost)
        faulty = {self._owners[c]: Fault(int(noted[c])) for c in np.flatnonzero(noted)}
        self._sensors.review(faulty, straying, doubtful)
        lost = self._sensors.lost
        self._muted_at = self._muted_at | dict.fromkeys(sorted({*before, *lost}), self._checked)
        if before == lost.keys():
            return
        self._in_use = np.array([name not in lost for name in self._owners])
        self.guard.ignore(~self._in_use)
        self._muting.mute(~self._in_use)
        for name in sorted(lost.keys() - before):
            self.guard.interrupt(lost[name], self._owners.index(name))

    def _refusal(self, fault: Fault, culprit: str | None = None) -> Refusal:
        return Refusal(fault, ROLE_NAMES[self._spec.role], culprit)
