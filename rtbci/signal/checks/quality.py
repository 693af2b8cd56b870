"""Per-sample checks that keep bad data out of the filters and away from the classifier."""

from typing import NamedTuple

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints
from rtbci.errors import RtbciError
from rtbci.signal.checks.contact import flat_samples
from rtbci.signal.checks.faults import Fault
from rtbci.signal.checks.guard_band import GuardBand
from rtbci.signal.checks.median import median

_LARGEST_VALUE = 1e30
_JUMP = 20.0
_LEAD_IN_SECONDS = 0.3
# Values are capped at these sizes, in µV, or the guard's filter would ring for seconds after one.
_MOST_HEARD, _MOST_HUM = 1e8, 1e4
_LEAST_HUM = 2.5  # times the power in the band; white noise gives about 1.5
_LAST, _RUN, _MEAN, _POWER, _HUM, _FAULT, _NOTED, _IGNORED, _ORIGIN = range(9)
_FAULTS = {float(fault): fault for fault in Fault}
_INDEX, _AGE, _DISTURBED, _FAULT_AT, _CAUSE, _CULPRIT = range(6)


class Findings(NamedTuple):
    """The result of checking a chunk."""

    latest: Floats
    """(3, samples): index, `Fault` and channel of the latest fault up to each sample."""
    restarts: list[int]
    """Positions in the chunk before which the filters must forget their past."""
    heard: Floats
    """(samples, channels): the chunk within the guard's band."""


class Guard:
    """Watch each channel for non-finite values, flatness and a level outside its range.

    A channel's level is its running RMS behind the filter `band`, with a time constant of `memory`
    seconds. It must lie between `low` and `high`, which have one value for each channel.
    A channel that repeats its value for less than `flat_seconds` is never flat.
    """

    def __init__(
        self,
        low: Floats,
        high: Floats,
        rate: float,
        memory: float,
        band: GuardBand,
        flat_seconds: float = 0.0,
    ) -> None:
        if low.ndim != 1 or low.shape != high.shape:
            raise RtbciError("A level range needs one lower and one upper limit per channel.")
        self._calibrated = np.array([low, high], dtype=np.float64) ** 2
        self._limits = self._calibrated.copy()
        self._band = band
        self._centred = False
        self._samples = (
            max(memory * rate, 4.0),
            max(flat_samples(rate), flat_seconds * rate),
            _LEAD_IN_SECONDS * rate if len(band.sos) else 0.0,
        )
        self._delays = np.zeros((len(band.sos), 2, len(low)))
        self._channels = np.zeros((9, len(low)))
        self._stream = np.zeros(6)

    @property
    def powers(self) -> Floats:
        """(2, channels): the power within the band, and that which the notches take out."""
        return self._channels[_POWER : _HUM + 1].copy()

    @property
    def faults(self) -> list[Fault]:
        """The state of each channel at the newest sample."""
        return [_FAULTS[code] for code in self._channels[_FAULT].tolist()]

    def take_noted(self) -> Floats:
        """For each channel, the code of its most basic `Fault` since the last call."""
        noted = self._channels[_NOTED].copy()
        self._channels[_NOTED] = 0.0
        return noted

    def expect(self, gain: float, centred: bool = False) -> None:
        """Scale the range of levels. If `centred`, take them against the channels' median.

        A good channel may then be the median itself, so none counts as weak.
        """
        self._limits, self._centred = self._calibrated * gain**2, centred
        self._limits[0] *= not centred

    def ignore(self, channels: Bools) -> None:
        """Go on watching these channels, but do not let their faults make a window invalid."""
        self._channels[_IGNORED] = channels

    def interrupt(self, fault: Fault, channel: int) -> None:
        """Count the newest sample as faulty, and restart the filters after it."""
        self._stream[_DISTURBED:] = 1.0, self._stream[_INDEX] - 1, fault, channel

    def check(self, chunk: Floats, breaks: Ints) -> Findings:
        """Check (samples, channels), replacing non-finite values in place by the last good one.

        `breaks` holds the clock's fault for each sample.
        """
        if chunk.shape != (len(breaks), self._limits.shape[1]):
            raise RtbciError(f"Expected {self._limits.shape[1]} channels, got {chunk.shape[1]}.")
        latest, heard = np.empty((3, len(chunk))), np.empty(chunk.shape)
        restarts = np.empty(len(chunk), dtype=np.int64)
        settings = (self._limits, self._centred, *self._samples, *self._band)
        state = (self._delays, self._channels, self._stream)
        found = _check(chunk, breaks, *settings, *state, heard, latest, restarts)
        return Findings(latest, restarts[:found].tolist() if found else [], heard)


def hum_amplitudes(powers: Floats) -> Floats:
    """From a guard's `powers` (..., 2, channels): the hum, where it is more than EEG would give."""
    in_band, hum = powers[..., 0, :], powers[..., 1, :]
    return np.asarray(np.sqrt(2 * hum * (hum > _LEAST_HUM * in_band)))


# The steps for one sample update every channel without branches, so that they vectorise.


@njit(inline="always")
def _check_values(chunk: Floats, i: int, flat_run: float, state: Floats, heard: Floats) -> None:
    for c in range(chunk.shape[1]):
        finite = abs(chunk[i, c]) < _LARGEST_VALUE
        value = chunk[i, c] if finite else state[_LAST, c]
        run = state[_RUN, c] + 1.0 if value == state[_LAST, c] else 0.0
        fault = Fault.FLAT.value if run >= flat_run else 0
        state[_FAULT, c] = fault if finite else Fault.NON_FINITE.value
        chunk[i, c] = heard[i, c] = state[_LAST, c] = value
        state[_RUN, c] = run


@njit(inline="always")
def _filter(
    heard: Floats, i: int, sos: Floats, notches: int, weight: float, delays: Floats, state: Floats
) -> None:
    for c in range(heard.shape[1]):
        heard[i, c] -= state[_ORIGIN, c]
    for s in range(len(sos)):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        for c in range(heard.shape[1]):
            x = heard[i, c]
            y = b0 * x + delays[s, 0, c]
            delays[s, 0, c] = b1 * x - a1 * y + delays[s, 1, c]
            delays[s, 1, c] = b2 * x - a2 * y
            heard[i, c] = y
        if s == notches - 1:
            for c in range(heard.shape[1]):
                hum = state[_LAST, c] - state[_ORIGIN, c] - heard[i, c]
                state[_HUM, c] += weight * (min(hum * hum, _MOST_HUM**2) - state[_HUM, c])


@njit(inline="always")
def _check_levels(
    heard: Floats, i: int, common: float, limits: Floats, age: float, memory: float, state: Floats
) -> float:
    """Zero if every channel that counts is fine."""
    weight = 1.0 / min(age, memory)
    settled = 1.0 if age >= memory else 0.0
    faulty = 0
    for c in range(heard.shape[1]):
        value = heard[i, c] - common
        deviation = (value - state[_MEAN, c]) * (age > 1.0)
        square = deviation * deviation
        # The mean follows a huge jump at once, and the power is capped, so that both recover soon.
        jumped = (square > _JUMP**2 * limits[1, c]) | (age == 1.0)
        mean = value if jumped else state[_MEAN, c] + weight * deviation
        power = min(state[_POWER, c] + weight * (square - state[_POWER, c]), 4 * limits[1, c])
        fault = float(Fault.WEAK.value) if power < settled * limits[0, c] else 0.0
        fault = float(Fault.ARTEFACT.value) if power > limits[1, c] else fault
        fault = state[_FAULT, c] if state[_FAULT, c] else fault
        noted = state[_NOTED, c]
        state[_NOTED, c] = fault if (noted == 0.0) | ((fault > 0.0) & (fault < noted)) else noted
        state[_MEAN, c], state[_POWER, c], state[_FAULT, c] = mean, power, fault
        faulty |= (fault > 0.0) & (state[_IGNORED, c] == 0.0)
    return faulty


@njit()
def _check(
    chunk: Floats,
    breaks: Ints,
    limits: Floats,
    centred: bool,
    memory: float,
    flat_run: float,
    lead_in: float,
    sos: Floats,
    notches: int,
    delays: Floats,
    channels: Floats,
    stream: Floats,
    heard: Floats,
    latest: Floats,
    restarts: Ints,
) -> int:
    index, age, disturbed, fault_at, fault, culprit = stream
    found, everyone = 0, np.ones(chunk.shape[1], dtype=np.bool_)
    for i in range(len(chunk)):
        _check_values(chunk, i, flat_run, channels, heard)
        if breaks[i]:
            age, disturbed = 0.0, 1.0
            fault_at, fault, culprit = index - 1, float(breaks[i]), 0.0
            delays.fill(0.0)
            for c in range(chunk.shape[1]):
                channels[_ORIGIN, c] = chunk[i, c]
        age += 1.0
        if len(sos):
            _filter(heard, i, sos, notches, 1.0 / min(age, memory), delays, channels)
        common = median(heard[i], everyone) if centred else 0.0
        # Hum makes a filter that starts from rest ring, so the level is taken a little later.
        if _check_levels(heard, i, common, limits, max(age - lead_in, 1.0), memory, channels):
            for c in range(chunk.shape[1]):
                if abs(heard[i, c]) > _MOST_HEARD:
                    delays[:, :, c] = 0.0
            worst = _worst_channel(channels)
            code = channels[_FAULT, worst]
            # A flat stretch ends with a jump. The reason should go on naming the first cause.
            if fault_at < index - 1 or code < fault or fault < Fault.NON_FINITE.value:
                fault, culprit = code, float(worst)
            fault_at = index
            # A value held over a brief dropout does not make the filters ring.
            if code != Fault.NON_FINITE.value or channels[_RUN, worst] >= min(flat_run, age):
                disturbed = 1.0
        elif disturbed:
            restarts[found], disturbed = i, 0.0
            found += 1
        latest[0, i], latest[1, i], latest[2, i] = fault_at, fault, culprit
        index += 1.0
    stream[_INDEX], stream[_AGE], stream[_DISTURBED] = index, age, disturbed
    stream[_FAULT_AT], stream[_CAUSE], stream[_CULPRIT] = fault_at, fault, culprit
    return found


@njit()
def _worst_channel(state: Floats) -> int:
    """Of the channels that count, the first with the most basic fault."""
    worst, lowest = 0, np.inf
    for c in range(state.shape[1]):
        if 0 < state[_FAULT, c] < lowest and not state[_IGNORED, c]:
            worst, lowest = c, state[_FAULT, c]
    return worst
