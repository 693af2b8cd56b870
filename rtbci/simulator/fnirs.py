"""Simulated fNIRS."""

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Channel, Floats, StreamInfo
from rtbci.simulator.head import MOTOR_AREAS, in_metres, spread
from rtbci.simulator.noise import Filter, Noise, band, lag, pink

_RATE = 10.0
_WAVELENGTHS = (760.0, 850.0)
_EXTINCTION = np.array([[586.0, 1058.0], [1548.52, 691.32]]) * 1e-4
"""Decadic, per metre and µmol/L; rows HbO and HbR, columns by wavelength (Prahl's table)."""
_PATHLENGTH_FACTOR = 6.0
_LONG, _SHORT = 0.03, 0.008

# HbO in µmol/L: the response's plateau at effect 1, then root mean squares.
_RESPONSE, _PULSE, _BREATHING, _MAYER, _DRIFT, _LOCAL = 0.45, 0.3, 0.12, 0.2, 0.1, 0.06
_HBR_PER_HBO_IN_CORTEX, _HBR_PER_HBO_IN_SCALP = -0.3, 0.1
_DETECTOR_NOISE = 4e-4


class Fnirs:
    """Raw intensities over both motor cortices: eight long pairs and a short one on each side.

    Every pair sees pulse, breathing, Mayer waves and drift in the scalp. Only long pairs see the
    cortex and its haemodynamic response.
    """

    def __init__(self, person: np.random.Generator, session: np.random.Generator) -> None:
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
        self._cortex = _RESPONSE * spread(areas, places, 0.2)
        self._scalp = person.uniform(0.7, 1.3, len(pairs))
        self._brightness = person.uniform(0.2, 1.0, (len(pairs), 2))
        self._heart_hz = person.uniform(1.0, 1.25)

        heart, breathing, mayer, drift, local, self._detectors = session.spawn(6)
        self._heart_phase = Noise(band(0.02, 0.1, _RATE), 1, heart)
        self._breathing = Noise(band(0.22, 0.3, _RATE), 1, breathing)
        self._mayer = Noise(band(0.08, 0.12, _RATE), 1, mayer)
        self._drift = Noise(pink(0.003, _RATE), 1, drift)
        self._local = Noise(pink(0.01, _RATE), 2 * len(pairs), local)
        self._peak = Filter(lag(1.0, 6, _RATE), len(areas))
        self._undershoot = Filter(lag(1.0, 16, _RATE), len(areas))

    def generate(self, times: Floats, effort: Floats) -> NDArray[np.float32]:
        """The next intensities, given the effort (samples, motor areas) at those times."""
        count = len(times)
        beat = 2 * np.pi * self._heart_hz * times[:, None] + self._heart_phase.draw(count)
        scalp = self._scalp * (
            _PULSE * np.sqrt(2) * (np.sin(beat) + 0.25 * np.sin(2 * beat))
            + _BREATHING * self._breathing.draw(count)
            + _MAYER * self._mayer.draw(count)
            + _DRIFT * self._drift.draw(count)
        )
        # The canonical double-gamma response: a peak at 5 s and an undershoot at 15 s.
        cortex = (self._peak(effort) - self._undershoot(effort) / 6) @ self._cortex * self._deep
        local = _LOCAL * self._local.draw(count).reshape(count, -1, 2) * (1.0, 0.4)
        haemoglobin = (
            scalp[..., None] * (1.0, _HBR_PER_HBO_IN_SCALP)
            + cortex[..., None] * (1.0, _HBR_PER_HBO_IN_CORTEX)
            + local * np.where(self._deep, 1.0, 0.3)[:, None]
        )
        density = haemoglobin @ _EXTINCTION * (self._distances * _PATHLENGTH_FACTOR)[:, None]
        noise = 1 + _DETECTOR_NOISE * self._detectors.standard_normal(density.shape)
        return (self._brightness * 10**-density * noise).reshape(count, -1).astype(np.float32)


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
