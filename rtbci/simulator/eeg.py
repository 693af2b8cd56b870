"""Simulated EEG."""

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Channel, Floats, StreamInfo
from rtbci.simulator.head import MOTOR_AREAS, cap, spread
from rtbci.simulator.noise import Noise, Shaping, band, lag, pink

_BACKGROUND_SOURCES = 32
_EYE_PLACES = ((0.0, 1.3), (0.6, 1.1))
_VISUAL_AREAS = ((-0.25, -0.8), (0.25, -0.8))
_MAINS_HZ = 50.0
_BLINKS_PER_SECOND = 0.2
_BLINK_LAG = 0.04

# Amplitudes in µV: root mean square, except for the blink's peak and the background at 1 Hz.
_BACKGROUND, _MU, _BETA, _ALPHA, _MAINS, _SENSOR, _BLINK = 4.5, 7.0, 3.5, 8.0, 1.0, 1.5, 150.0
_DESYNCHRONISATION = 0.55
"""Fall in log amplitude at effect 1: the rhythm loses two thirds of its power at the source."""


class Eeg:
    """1/f background, alpha, blinks, mains hum, and motor rhythms that fade during a task.

    The fading is event-related desynchronisation (Pfurtscheller and Lopes da Silva 1999).
    """

    def __init__(
        self,
        person: np.random.Generator,
        session: np.random.Generator,
        channels: int,
        rate: float,
        eog: bool,
    ) -> None:
        places = cap(channels)
        labels = [Channel(label, "eeg", 1.0) for label in places]
        eyes = [Channel("VEOG", "eog", 1.0), Channel("HEOG", "eog", 1.0)] if eog else []
        self.info = StreamInfo(
            "SimEEG", "EEG", rate, (*labels, *eyes), "rtbci-simulated-eeg", origin="simulator"
        )

        mu_peak = person.uniform(9.5, 11.5)
        sensors = np.array([*places.values(), *_EYE_PLACES[: len(eyes)]])
        self._mixing = _mixing(person, sensors).astype(np.float32)
        areas = len(MOTOR_AREAS)
        background, mu, beta, alpha, waxing, self._blinks, self._sensors = session.spawn(7)
        self._background = Noise(pink(0.3, rate), _BACKGROUND_SOURCES, background)
        self._mu = Noise(band(mu_peak - 1.5, mu_peak + 1.5, rate), areas, mu)
        self._beta = Noise(band(2 * mu_peak - 4, 2 * mu_peak + 4, rate), areas, beta)
        self._alpha = Noise(band(8.5, 11.0, rate), len(_VISUAL_AREAS), alpha)
        self._waxing = Noise(band(0.02, 0.3, rate), areas, waxing)
        self._reaction = Shaping(lag(0.2, 2, rate), areas)
        self._eyelid = Shaping(lag(_BLINK_LAG, 3, rate), 1)

    def generate(self, times: Floats, effort: Floats) -> NDArray[np.float32]:
        """The next samples in µV, given the effort (samples, motor areas) at those times."""
        count, rate = len(times), self.info.rate
        rhythm = np.exp(
            0.15 * self._waxing.draw(count) - _DESYNCHRONISATION * self._reaction(effort)
        )
        blinks = self._blinks.random((count, 1)) < _BLINKS_PER_SECOND / rate
        peak_of_lag = 2 * np.exp(-2) / (_BLINK_LAG * rate)
        sources = np.concatenate(
            [
                self._background.draw(count),
                rhythm * (_MU * self._mu.draw(count) + _BETA * self._beta.draw(count)),
                self._alpha.draw(count),
                self._eyelid(blinks / peak_of_lag),
                np.sqrt(2) * np.sin(2 * np.pi * _MAINS_HZ * times)[:, None],
            ],
            axis=1,
            dtype=np.float32,
        )
        samples = self._sensors.standard_normal((count, self._mixing.shape[1]), dtype=np.float32)
        samples *= _SENSOR
        samples += sources @ self._mixing
        return samples


def _mixing(person: np.random.Generator, sensors: Floats) -> Floats:
    """Weights (sources, sensors), in the order in which `Eeg.generate` lists the sources."""
    motor = np.array(list(MOTOR_AREAS.values())) + person.normal(0, 0.04, (len(MOTOR_AREAS), 2))
    # A sunflower spiral covers the head evenly.
    index = np.arange(_BACKGROUND_SOURCES) + 0.5
    turn = index * np.pi * (3 - np.sqrt(5)) + person.uniform(0, 2 * np.pi)
    spiral = 1.2 * np.sqrt(index / len(index))[:, None] * np.c_[np.cos(turn), np.sin(turn)]
    background = spread(spiral, sensors, 0.3)
    return np.vstack(
        [
            _BACKGROUND * background / np.linalg.norm(background, axis=0),
            spread(motor, sensors, 0.22),
            _ALPHA * spread(np.array(_VISUAL_AREAS), sensors, 0.35),
            _BLINK * np.exp(-np.linalg.norm(sensors - _EYE_PLACES[0], axis=1) / 0.4),
            _MAINS * person.uniform(0.5, 1.5, len(sensors)),
        ]
    )
