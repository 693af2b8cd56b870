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
from rtbci.signal.checks.quality import Findings, Guard, hum_amplitudes

# A lost electrode is taken back only within this narrower range of the cap's level.
_NEAR = (1 / 2.5, 2.5)
# A new gain is accepted only if the cap shows this many times the likeness that decoding needs.
_SURE = 1.5
# A model with a signature also names the mismatch that can pass for a cap off the head.
_HINTS = {
    Fault.NOISE: "the EEG does not look as it did on the head; check the cap, and the order of "
    "its channels",
    Fault.NO_PULSE: "the fNIRS shows no pulse; check that the cap is on the head, and that the "
    "sender does not filter it",
}
_NO_LIGHT = Refusal(
    Fault.KIND, "fNIRS", detail="much of the cap sends values that light cannot have"
)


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
        self._meter = CapMeter(spec, cap, self._step, rate, band) if cap else None
        self._level = CapLevel(cap.max_gain) if cap and cap.max_gain > 1 else None
        jump = quality.max_jump
        self._jumps = Jumps(len(self._owners), rate, jump) if jump else None
        self._light = LightMeter(spec, self._step, rate) if jump else None
        self._is_light = spec.channels[0].kind == "intensity"
        self._powers = deque([self.guard.powers], BLOCKS)
        self._checked = 0
        self._expected = 1.0, False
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
        return hum_amplitudes(np.array(tuple(self._powers))).min(axis=0) * self._in_use

    @property
    def common(self) -> float:
        """The log of the factor by which a signal that all electrodes share has raised them."""
        return self._meter.match.common if self._meter and self._meter.match else 0.0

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
        if self._meter and self._meter.match:
            self._meter.match.warm_up()
        if self._spec.quality.max_lost:
            self._muting.mute(np.arange(len(self._owners)) == 0)

    def _review(self, last: Review) -> Review:
        self._powers.append(self.guard.powers)
        reading = self._meter.read(self._in_use[: self._meter.channels]) if self._meter else None
        if self._meter and not reading:
            return last
        straying = self._beyond(reading, CALIBRATED_RANGE)
        refusal = self._judge(reading, straying) if reading else None
        fault, noted = Fault.NONE, self.guard.take_noted()
        if self._light:
            fault, straying = self._light.read(self._in_use)
            refusal = self._judge_light(fault, straying, noted)
        if refusal and refusal.fault.is_mismatch:
            straying = {}  # The mismatch explains them, so giving them up would mend nothing.
        if straying or not self._sensors.calm or np.count_nonzero(noted):
            self._review_sensors(noted, straying, straying | self._beyond(reading, _NEAR))
        gain = self._level.gain if self._level else 1.0
        if (expected := (gain, bool(reading and reading.has_other_common))) != self._expected:
            self._expected = expected
            self.guard.expect(*expected)
        if refusal:
            return Review(gain, self._muted_at, self._checked - 1, refusal)
        if last.fault_at == math.inf:
            return Review(gain, self._muted_at)
        return Review(gain, self._muted_at, last.fault_at, last.refusal, fault == Fault.WARM_UP)

    def _beyond(self, reading: CapState | None, limits: tuple[float, float]) -> dict[str, Fault]:
        if not (reading and self._level):
            return {}
        low, high = limits
        logs = reading.departures.tolist()
        if math.log(low) <= min(logs) and max(logs) <= math.log(high):
            return {}
        ratios = zip(self._owners, np.exp(logs).tolist(), strict=False)
        return {name: level_fault(x, limits) for name, x in ratios if x < low or x > high}

    def _judge(self, reading: CapState, straying: dict[str, Fault]) -> Refusal | None:
        """Why the cap as a whole cannot be decoded, if it cannot."""
        cap = self._spec.quality.cap
        assert cap
        assert self._meter
        least, match = cap.min_likeness, self._meter.match
        if match and match.reordered:
            return match.reordered
        astray = straying | self._sensors.lost
        if 2 * len(astray) >= len(reading.departures) > 2:
            return self._refusal(Fault.NOISE)
        # Noise has another spectrum too, but should be named as noise.
        is_noise = reading.likeness < least
        mismatch = None if is_noise or not match else match.rereferenced or match.filtered
        if self._level:
            like_eeg = not reading.high_frequency and reading.likeness >= _SURE * least
            fault = self._level.review(reading.level, reading.newest, like_eeg and not mismatch)
            # A filter explains a cap that is too quiet, but not one that is too loud.
            if fault == Fault.ARTEFACT or (fault and not mismatch):
                return self._refusal(fault)
        return self._refusal(Fault.NOISE) if is_noise else mismatch

    def _judge_light(self, fault: Fault, off: dict[str, Fault], noted: Floats) -> Refusal | None:
        """Why the fNIRS cannot be decoded, if it cannot."""
        assert self._light
        match = self._light.match
        if (
            match
            and self._is_light
            and 3 * np.count_nonzero(noted == Fault.NON_FINITE) > len(noted)
        ):
            return _NO_LIGHT
        if fault in (Fault.NO_PULSE, Fault.OVERDRIVEN):
            return self._refusal(fault)
        if match and match.mismatch:
            return match.mismatch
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
        detail = _HINTS.get(fault) if self._spec.quality.has_signature else None
        return Refusal(fault, ROLE_NAMES[self._spec.role], culprit, detail)
