"""Simulated fNIRS."""

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Channel, Floats, StreamInfo
from rtbci.simulator.head import MOTOR_AREAS, in_metres, spread
from rtbci.simulator.noise import Noise, Shaping, band, lag, pink

_RATE = 10.0
_WAVELENGTHS = (760.0, 850.0)
_EXTINCTION = np.array([[586.0, 1058.0], [1548.52, 691.32]]) * 1e-4
"""Prahl's decadic extinction per metre and µmol/L. Rows are HbO and HbR, and columns
wavelengths."""
_PATHLENGTH_FACTOR = 6.0
_LONG, _SHORT = 0.03, 0.008

# Sizes are those of real recordings, in µmol/L of HbO. The response is its plateau at effect 1.
_RESPONSE, _SCALP_RESPONSE = 0.44, 0.04
# These are root mean squares, except for the drifts, which are amplitudes of 1/f noise.
_PULSE, _BREATHING, _MAYER, _SLOW_WAVES = 0.11, 0.02, 0.09, 0.07
_SCALP_DRIFT, _LOCAL_DRIFT = 0.14, 0.09
_HBR_PER_HBO_IN_CORTEX, _HBR_PER_HBO_IN_SCALP, _HBR_PER_HBO_IN_DRIFT = -0.3, 0.2, 0.5
# From trial to trial, the log of the response's size and its delay in seconds vary by this much.
_SIZE_SPREAD, _DELAY_SPREAD = 0.3, 0.7
# As shares of the light: the noise of a pair of full brightness, and a typical movement's spike.
_DETECTOR_NOISE, _MOVEMENT = 7e-4, 0.04
_SHIFT_PER_SPIKE, _SPIKE_LAG = 0.3, 0.4


class Fnirs:
    """Raw intensities over both motor cortices: eight long pairs and a short one on each side.

    Every pair sees the scalp's blood flow: pulse, breathing, Mayer waves and drift. Only long
    pairs see the cortex. A movement jolts one source, and leaves its pairs at a new level.
    """

    def __init__(
        self, person: np.random.Generator, session: np.random.Generator, movements: float
    ) -> None:
        pairs = _montage()
        channels = tuple(
            Channel(f"{pair} {nm:g}", "intensity", None, pair, nm, distance, in_metres(place))
            for pair, (place, distance) in pairs.items()
            for nm in _WAVELENGTHS
        )
        self.info = StreamInfo(
            "SimNIRS", "NIRS", _RATE, channels, "rtbci-simulated-fnirs", origin="simulator"
        )

        places = np.array([place for place, _ in pairs.values()])
        self._distances = np.array([distance for _, distance in pairs.values()])
        self._deep = self._distances > _SHORT
        areas = np.array(list(MOTOR_AREAS.values())) + person.normal(0, 0.03, (len(MOTOR_AREAS), 2))
        self._cortex = _RESPONSE * spread(areas, places, 0.2) * self._deep
        self._scalp = person.uniform(0.7, 1.3, len(pairs))
        self._brightness = person.uniform(0.2, 1.0, (len(pairs), 2))
        self._heart_hz = person.uniform(1.0, 1.25)

        self._heart_phase, self._breathing, self._mayer, self._slow_waves = (
            Noise(band(*edges, _RATE), 1, session.spawn(1)[0])
            for edges in ((0.02, 0.1), (0.22, 0.3), (0.08, 0.12), (0.02, 0.06))
        )
        drift, local, variation, motion, self._detectors = session.spawn(5)
        self._drift = Noise(pink(0.002, _RATE), 1, drift)
        self._local = Noise(pink(0.002, _RATE), 2 * len(pairs), local)
        self._smooth = Shaping(lag(1.2, 2, _RATE), 2 * len(pairs) + 1)
        self._variation = Noise(band(0.002, 0.02, _RATE), 2, variation)
        self._early, self._late, self._undershoot = (
            Shaping(lag(1.0, order, _RATE), len(areas)) for order in (4, 7, 16)
        )
        self._motion = _Motion(list(pairs), movements, motion)

    def generate(self, times: Floats, effort: Floats) -> NDArray[np.float32]:
        """The next intensities, given the effort (samples, motor areas) at those times."""
        count, response = len(times), self._response(effort)
        drifts = self._smooth(np.hstack([self._drift.draw(count), self._local.draw(count)]))
        beat = 2 * np.pi * self._heart_hz * times[:, None] + self._heart_phase.draw(count)
        scalp = self._scalp * (
            _PULSE * np.sqrt(2) * (np.sin(beat) + 0.25 * np.sin(2 * beat))
            + _BREATHING * self._breathing.draw(count)
            + _MAYER * self._mayer.draw(count)
            + _SLOW_WAVES * self._slow_waves.draw(count)
            + _SCALP_DRIFT * drifts[:, :1]
            + _SCALP_RESPONSE * response.sum(axis=1, keepdims=True)
        )
        local = _LOCAL_DRIFT * drifts[:, 1:].reshape(count, -1, 2) * (1.0, _HBR_PER_HBO_IN_DRIFT)
        haemoglobin = (
            scalp[..., None] * (1.0, _HBR_PER_HBO_IN_SCALP)
            + (response @ self._cortex)[..., None] * (1.0, _HBR_PER_HBO_IN_CORTEX)
            + local
        )
        density = haemoglobin @ _EXTINCTION * (self._distances * _PATHLENGTH_FACTOR)[:, None]
        # Shot noise grows with the root of the light, and a short pair gets far more light.
        noise = _DETECTOR_NOISE / np.sqrt(self._brightness) * np.where(self._deep, 1, 0.2)[:, None]
        light = self._brightness * 10**-density * np.exp(self._motion.draw(count))[..., None]
        light *= 1 + noise * self._detectors.standard_normal(density.shape)
        return light.reshape(count, -1).astype(np.float32)

    def _response(self, effort: Floats) -> Floats:
        """A double gamma, with a peak near 5 s and an undershoot at 15 s, that varies over time."""
        size, delay = np.hsplit(self._variation.draw(len(effort)), 2)
        # The early and the late peak are three seconds apart.
        lateness = np.clip(0.5 + _DELAY_SPREAD * delay / 3, 0, 1)
        peak = (1 - lateness) * self._early(effort) + lateness * self._late(effort)
        return np.exp(_SIZE_SPREAD * size) * (peak - self._undershoot(effort) / 6)


class _Motion:
    """Spikes and lasting shifts in the log of each pair's light, at random times."""

    def __init__(self, pairs: list[str], per_minute: float, random: np.random.Generator) -> None:
        _, self._sources = np.unique([pair.split("-")[0] for pair in pairs], return_inverse=True)
        self._chance = per_minute / 60 / _RATE
        self._random, self._sizes = random.spawn(2)
        self._spike = Shaping(lag(_SPIKE_LAG, 2, _RATE), len(pairs))
        self._shift = np.zeros(len(pairs))

    def draw(self, count: int) -> Floats:
        jolts = np.zeros((count, len(self._sources)))
        for moment in np.flatnonzero(self._random.random(count) < self._chance):
            moved = self._sources == self._sizes.choice(self._sources)
            size = _MOVEMENT * self._sizes.lognormal(0, 0.5)
            jolts[moment] = size * moved * self._sizes.standard_normal(len(moved))
        shifts = self._shift + _SHIFT_PER_SPIKE * np.cumsum(jolts, axis=0)
        self._shift = shifts[-1]
        return shifts + self._spike(jolts) * np.e * _SPIKE_LAG * _RATE


def _montage() -> dict[str, tuple[Floats, float]]:
    """Midpoint and length of each pair. Two sources a side, each amid four detectors."""
    pairs = {}
    for side, x in enumerate((-0.5, 0.5)):
        for row, y in enumerate((0.14, -0.14)):
            # The second source shares the first one's two rear detectors.
            first = 6 * side + 2 * row + 1
            for number, step in enumerate(((-1, 1), (1, 1), (-1, -1), (1, -1)), start=first):
                midpoint = np.array([x, y]) + 0.07 * np.array(step)
                pairs[f"S{2 * side + row + 1}-D{number}"] = (midpoint, _LONG)
        pairs[f"S{2 * side + 1}-D{13 + side}"] = (np.array([x, 0.17]), _SHORT)
    return pairs
