"""Checking that an fNIRS cap, and each of its pairs, is still on the head."""

import math
from collections import deque
from statistics import fmean

import numpy as np

from rtbci.data import Bools, Floats, grouped
from rtbci.decoding.model import Input
from rtbci.decoding.watch.light_match import LightMatch
from rtbci.signal.checks.contact import CALIBRATED_RANGE, level_fault
from rtbci.signal.checks.faults import Fault
from rtbci.signal.checks.light_signature import are_opposed
from rtbci.signal.checks.pulse import LEAST_PULSE, NOISE_PULSE, PULSE_SECONDS, pulse_prominence

_FEWEST_SECONDS = 6.0
# One window's pulse is weak evidence, so the geometric mean of this many is judged.
_WINDOWS = 5
# One window of one pair must show this many times the cap's limit.
_SURE = 3.0
# Changes of optical density under this cannot amount to a fault, so they need no closer look.
_SURELY_SEATED = 0.3


class LightMeter:
    """Collects the channels into blocks of `samples`, and is read after each block."""

    def __init__(self, spec: Input, samples: int, rate: float) -> None:
        self._least, self._rate = spec.quality.min_pulse, rate
        self._block = np.zeros((samples, len(spec.channels)))
        self._blocks: deque[Floats] = deque(maxlen=math.ceil(PULSE_SECONDS * rate / samples - 0.2))
        self._pulses: deque[float] = deque(maxlen=_WINDOWS)
        self._fewest = round(_FEWEST_SECONDS * rate / samples)
        self._whole = True
        """False if the open block holds a jump or a gap, which would hide the pulse."""
        lit = (column for column, c in enumerate(spec.channels) if c.pair and c.wavelength)
        self._pairs = grouped(lit, lambda column: str(spec.channels[column].pair))
        self._seated: Floats | None = None
        """Each pair's optical density while it was on the head."""
        self._channels, self._signature = spec.channels, spec.quality.light
        self.match = LightMatch(spec, self._signature, rate) if self._signature else None

    def add(self, chunk: Floats, place: int) -> None:
        self._block[place : place + len(chunk)] = chunk

    def interrupt(self, place: int) -> None:
        """After a jump or a gap, the earlier pulse does not prove that the cap is still on."""
        self._blocks.clear()
        self._pulses.clear()
        self._whole = place == 0

    def read(self, in_use: Bools) -> tuple[Fault, dict[str, Fault]]:
        """Close the block. Gives the cap's fault, and the pairs that have come off."""
        if self._whole:
            self._blocks.append(self._block.copy())
            if self.match:
                self.match.add(self._blocks[-1], in_use)
        self._whole = True
        fault = self._judge_pulse(in_use, self._least) if self._least else Fault.NONE
        # An overdriven detector shows hardly any pulse. It serves only a model that has learnt it.
        if fault and self._signature and self._is_overdriven():
            fault = Fault.NONE if self._signature.overdriven else Fault.OVERDRIVEN
        is_judged = self._pairs and fault in (Fault.NONE, Fault.WARM_UP)
        return fault, self._unseated() if is_judged else {}

    def _is_overdriven(self) -> bool:
        is_full = len(self._blocks) >= self._fewest
        return is_full and are_opposed(np.concatenate(self._blocks), self._channels)

    def _judge_pulse(self, in_use: Bools, least: float) -> Fault:
        if len(self._blocks) < self._fewest:
            return Fault.WARM_UP
        pulse = pulse_prominence(np.concatenate(self._blocks)[:, in_use], self._rate)
        self._pulses.append(math.log(max(pulse, 1.0) / NOISE_PULSE))
        limit, count = math.log(least / NOISE_PULSE), len(self._pulses)
        # Fewer windows must show a clearer pulse.
        if fmean(self._pulses) >= limit * math.sqrt(_WINDOWS / count):
            return Fault.NONE
        if count < _WINDOWS:
            return Fault.WARM_UP
        if max(self._pulses) < limit:
            self._seated = None  # The cap is off, and will sit differently when it is back.
        return Fault.NO_PULSE

    def _unseated(self) -> dict[str, Fault]:
        """The pairs whose light has moved far from where it was, and which show no pulse.

        They are compared with this run and not with calibration, because the light differs with
        every fitting. What nearly all pairs share, such as a new gain, does not count.
        """
        newest = np.median(self._block, axis=0).tolist()
        densities = np.array([fmean(newest[c] for c in pair) for pair in self._pairs.values()])
        if self._seated is None:
            self._seated = densities
        changes = self._seated - densities
        if np.abs(changes).max() < _SURELY_SEATED:
            return {}
        shared = np.clip(0.0, *np.quantile(changes, (0.2, 0.8)))
        ratios = np.exp(np.clip(changes - shared, -50, 50))
        found = {}
        for number, (pair, columns) in enumerate(self._pairs.items()):
            if not level_fault(ratios[number], CALIBRATED_RANGE):
                continue
            if self._has_pulse(columns):
                self._seated[number] = densities[number] + shared
            else:
                found[pair] = Fault.COUPLING
        return found

    def _has_pulse(self, columns: list[int]) -> bool:
        if len(self._blocks) < self._fewest:
            return False
        window = np.concatenate(self._blocks)[:, columns]
        return pulse_prominence(window, self._rate) > _SURE * LEAST_PULSE
