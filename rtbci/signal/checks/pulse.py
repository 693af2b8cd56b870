"""Whether the heartbeat shows in fNIRS channels, as it does on a head and nowhere else."""

from functools import lru_cache
from statistics import median

import numpy as np

from rtbci.data import Bools, Floats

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
    taper, around, x, heart = _spectrum_layout(len(window) - 1, rate)
    changes = window[1:] - window[:-1]
    changes -= changes.sum(axis=0) / len(changes)
    pooled = (changes / (np.sqrt((changes * changes).sum(axis=0)) + 1e-300)).sum(axis=1)
    if np.count_nonzero(heart) < 6 or pooled.max() == pooled.min():
        return 0.0
    y = np.log(np.abs(np.fft.rfft(pooled * taper)[around]) ** 2 + 1e-300)
    y -= (x @ y) / (x @ x) * x  # Noise may rise or fall with frequency, so its slope is taken out.
    return float(np.exp(y[heart].max() - median(y.tolist())))


@lru_cache(16)
def _spectrum_layout(samples: int, rate: float) -> tuple[Floats, Bools, Floats, Bools]:
    """The taper, the bins that are read, their centred log frequencies, and those of a heart."""
    frequencies = np.fft.rfftfreq(samples, 1 / rate)
    around = (frequencies >= _FLOOR_HZ[0]) & (frequencies <= _FLOOR_HZ[1])
    read = frequencies[around]
    logs, heart = np.log(read), (read >= _HEART_HZ[0]) & (read <= _HEART_HZ[1])
    return np.hanning(samples), around, logs - logs.sum() / max(len(logs), 1), heart
