"""Whether the heartbeat shows in fNIRS channels, as it does on a head and nowhere else."""

import numpy as np

from rtbci.data import Floats

PULSE_SECONDS = 10.0
NOISE_PULSE, LEAST_PULSE = 4.5, 10.0
"""The usual prominence in noise, and the least that counts as a head. Most show 30 to 1000."""

_HEART_HZ = (0.7, 2.4)
_FLOOR_HZ = (0.4, 4.0)


def pulse_prominence(window: Floats, rate: float) -> float:
    """The power of the highest peak at a heart's rate, as a multiple of the noise around it.

    The heart beats in step in all channels of the window (samples, channels), so they are added
    up first. Unlike the scalp-coupling index, this finds a pulse that is too faint in any one
    pair, and room light does not raise it by reaching both wavelengths.
    """
    if len(window) < 2:
        return 0.0
    frequencies = np.fft.rfftfreq(len(window) - 1, 1 / rate)
    around = (frequencies >= _FLOOR_HZ[0]) & (frequencies <= _FLOOR_HZ[1])
    frequencies = frequencies[around]
    heart = (frequencies >= _HEART_HZ[0]) & (frequencies <= _HEART_HZ[1])
    changes = np.diff(window, axis=0)
    pooled = (changes / (changes.std(axis=0) + 1e-300)).sum(axis=1)
    if np.count_nonzero(heart) < 6 or not np.ptp(pooled):
        return 0.0
    spectrum = np.fft.rfft((pooled - pooled.mean()) * np.hanning(len(pooled)))[around]
    # Noise may rise or fall with frequency, so its slope is taken out.
    x, y = np.log(frequencies), np.log(np.abs(spectrum) ** 2 + 1e-300)
    x -= x.mean()
    y -= (x @ y) / (x @ x) * x
    return float(np.exp(y[heart].max() - np.median(y)))
