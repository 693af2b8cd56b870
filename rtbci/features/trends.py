"""The shape of a window beyond its slope. Each maps (channels, samples) to (channels,).

Each is the leading coefficient of a least-squares polynomial, with time in seconds.
Together with the mean and the slope they describe a slow curve, such as a haemodynamic response.
"""

from functools import lru_cache

import numpy as np

from rtbci.data import Floats
from rtbci.features.kernels import accumulate, defined, kernel
from rtbci.features.statistics import slope


def late_slope(window: Floats, rate: float) -> Floats:
    """The slope of the window's second half, per second."""
    return slope(np.ascontiguousarray(window[:, window.shape[1] // 2 :]), rate)


def quadratic(window: Floats, rate: float) -> Floats:
    """The quadratic trend, per second squared."""
    return _weighted_sums(window, _weights(2, window.shape[1], rate))


def cubic(window: Floats, rate: float) -> Floats:
    """The cubic trend, per second cubed."""
    return _weighted_sums(window, _weights(3, window.shape[1], rate))


def quartic(window: Floats, rate: float) -> Floats:
    """The quartic trend, per second to the fourth power."""
    return _weighted_sums(window, _weights(4, window.shape[1], rate))


@lru_cache(32)
def _weights(degree: int, samples: int, rate: float) -> Floats:
    """Gram's polynomial of this degree, which is orthogonal to all lower ones on the samples."""
    steps = np.arange(samples, dtype=np.float64) - (samples - 1) / 2
    lower: Floats = np.ones(samples)
    gram: Floats = steps
    for k in range(1, degree):
        lower, gram = gram, steps * gram - k**2 * (samples**2 - k**2) / (16 * k**2 - 4) * lower
    return np.asarray(gram / (gram @ gram) * rate**degree)


@kernel
def _weighted_sums(window: Floats, weights: Floats) -> Floats:
    values = np.empty(len(window))
    for row in range(len(window)):
        x, total = window[row], 0.0
        for i in range(len(x)):
            total = accumulate(total, weights[i] * (x[i] - x[0]))
        values[row] = defined(total)
    return values
