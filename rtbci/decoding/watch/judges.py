"""What a review finds of a cap as a whole, for EEG and for fNIRS."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rtbci.data import ROLE_NAMES, Bools, Floats, Ints
from rtbci.decoding.model import Cap, Input
from rtbci.decoding.watch.cap_level import CapLevel
from rtbci.decoding.watch.cap_meter import CapMeter, CapState
from rtbci.decoding.watch.light_meter import LightMeter
from rtbci.signal.checks.contact import CALIBRATED_RANGE, level_fault
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.checks.guard_band import GuardBand
from rtbci.signal.checks.quality import Guard

# A lost electrode is taken back only within this narrower range of the cap's level.
_NEAR = (1 / 2.5, 2.5)
# A new gain is accepted only if the cap shows this many times the likeness that decoding needs.
_SURE = 1.5

_EEG, _FNIRS = ROLE_NAMES["eeg"], ROLE_NAMES["fnirs"]
# A model with a signature also names the mismatch that can pass for a cap off the head.
_NOISE_OR_ORDER = (
    "the EEG does not look as it did on the head; check the cap, and the order of its channels"
)
_OFF_OR_FILTERED = (
    "the fNIRS shows no pulse; check that the cap is on the head, and that the sender does not "
    "filter it"
)
_NO_LIGHT = "much of the cap sends values that light cannot have"


class Judgement(NamedTuple):
    refusal: Refusal | None = None
    """Why the cap as a whole cannot be decoded, if it cannot."""
    straying: Mapping[str, Fault] = {}
    """The sensors that are far from the others."""
    doubtful: Collection[str] = ()
    """The lost sensors that are not yet near enough to be taken back."""
    gain: float = 1.0
    is_undecided: bool = False
    """Nothing bad has been found, but decisions must wait for the next review."""


class CapJudge:
    """Reviews EEG after each block of `samples`, and keeps the guard's limits at the day's gain."""

    def __init__(
        self, spec: Input, cap: Cap, guard: Guard, samples: int, rate: float, band: GuardBand
    ) -> None:
        self.meter = CapMeter(spec, cap, samples, rate, band)
        self._level = CapLevel(cap.max_gain) if cap.max_gain > 1 else None
        self._labels = [channel.label for channel in spec.channels]
        self._least_likeness = cap.min_likeness
        self._noise = Refusal(Fault.NOISE, _EEG, detail=_NOISE_OR_ORDER if cap.signature else None)
        self._guard, self._expected = guard, (1.0, False)

    def add(self, chunk: Floats, heard: Floats, breaks: Ints, place: int) -> None:
        self.meter.add(heard, place)

    def review(self, in_use: Bools, lost: Collection[str]) -> Judgement | None:
        """None until enough has been heard."""
        if not (reading := self.meter.read(in_use[: self.meter.channels])):
            return None
        straying = self._beyond(reading, CALIBRATED_RANGE)
        refusal = self._refusal(reading, len({*straying, *lost}))
        gain = self._level.gain if self._level else 1.0
        if (expected := (gain, reading.has_other_common)) != self._expected:
            self._expected = expected
            self._guard.expect(*expected)
        return Judgement(refusal, straying, self._beyond(reading, _NEAR) if lost else (), gain)

    def _beyond(self, reading: CapState, limits: tuple[float, float]) -> dict[str, Fault]:
        (low, high), logs = limits, reading.departures.tolist()
        if not self._level or (math.log(low) <= min(logs) and max(logs) <= math.log(high)):
            return {}
        ratios = zip(self._labels, np.exp(logs).tolist(), strict=False)
        return {name: level_fault(x, limits) for name, x in ratios if x < low or x > high}

    def _refusal(self, reading: CapState, astray: int) -> Refusal | None:
        match = self.meter.match
        if match and match.reordered:
            return match.reordered
        if 2 * astray >= len(reading.departures) > 2:
            return self._noise
        # Noise has another spectrum too, but should be named as noise.
        is_noise = reading.likeness < self._least_likeness
        mismatch = None if is_noise or not match else match.rereferenced or match.filtered
        if self._level:
            is_sure = (
                not reading.high_frequency and reading.likeness >= _SURE * self._least_likeness
            )
            fault = self._level.review(reading.level, reading.newest, is_sure and not mismatch)
            # A filter explains a cap that is too quiet, but not one that is too loud.
            if fault == Fault.ARTEFACT or (fault and not mismatch):
                return Refusal(fault, _EEG)
        return self._noise if is_noise else mismatch


class LightJudge:
    """Reviews fNIRS after each block of `samples`."""

    def __init__(self, spec: Input, guard: Guard, samples: int, rate: float) -> None:
        self._meter, self._guard = LightMeter(spec, samples, rate), guard
        self._must_be_positive = bool(spec.quality.light) and spec.channels[0].kind == "intensity"
        self._no_pulse = _OFF_OR_FILTERED if spec.quality.light else None

    def add(self, chunk: Floats, heard: Floats, breaks: Ints, place: int) -> None:
        self._meter.add(chunk, place)
        for position in np.flatnonzero(breaks):
            self._meter.interrupt(place + int(position))

    def review(self, in_use: Bools, lost: Collection[str]) -> Judgement:
        fault, lifted = self._meter.read(in_use)
        refusal = self._refusal(fault, [pair for pair in lifted if pair not in lost])
        return Judgement(refusal, lifted, is_undecided=fault == Fault.WARM_UP)

    def _refusal(self, fault: Fault, lifted: list[str]) -> Refusal | None:
        states, match = self._guard.faults, self._meter.match
        if self._must_be_positive and 3 * states.count(Fault.NON_FINITE) > len(states):
            return Refusal(Fault.KIND, _FNIRS, detail=_NO_LIGHT)
        if fault == Fault.NO_PULSE:
            return Refusal(fault, _FNIRS, detail=self._no_pulse)
        if fault == Fault.OVERDRIVEN:
            return Refusal(fault, _FNIRS)
        if match and match.mismatch:
            return match.mismatch
        return Refusal(Fault.COUPLING, _FNIRS, lifted[0]) if lifted else None
