"""Random processes that can be drawn in chunks of any size with the same result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rtbci.data import Floats


class Shaping:
    """Second-order sections that keep their state between chunks (samples, columns)."""

    def __init__(self, sections: Floats, columns: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2, columns))

    def __call__(self, chunk: NDArray[Any]) -> Floats:
        filtered, self._state = signal.sosfilt(self._sections, chunk, axis=0, zi=self._state)
        return filtered


class Noise:
    """Independent columns of filtered Gaussian noise."""

    def __init__(self, sections: Floats, columns: int, random: np.random.Generator) -> None:
        self._filter = Shaping(sections, columns)
        self._columns = columns
        self._random = random

    def draw(self, count: int) -> Floats:
        return self._filter(self._random.standard_normal((count, self._columns)))


def lag(seconds: float, order: int, rate: float) -> Floats:
    """Sections with unit gain whose impulse response is a gamma density of that scale and shape."""
    pole = np.exp(-1 / (seconds * rate))
    return np.tile([1 - pole, 0, 0, 1, -pole, 0], (order, 1))


def band(low: float, high: float, rate: float) -> Floats:
    """Sections that turn white noise into a rhythm of about unit variance."""
    sections = signal.butter(2, (low, high), "bandpass", fs=rate, output="sos")
    # A second-order Butterworth passes 1.11 times the noise of its nominal band.
    sections[0, :3] *= np.sqrt(rate / (2 * 1.11 * (high - low)))
    return sections


def pink(lowest: float, rate: float) -> Floats:
    """Sections that turn white noise into a power density of about 1/f above `lowest` Hz."""
    # Three pole-zero pairs, evenly spaced on a log scale, give half a pole's slope.
    corners = np.geomspace(lowest, rate / 2, 7)[:6]
    roots = np.exp(-2 * np.pi * corners / rate)
    sections = signal.zpk2sos(roots[1::2], roots[::2], 1.0)
    middle = corners[3]
    gain = abs(signal.sosfreqz(sections, [middle], fs=rate)[1][0])
    sections[0, :3] *= np.sqrt(rate / (2 * middle)) / gain
    return sections
