"""The person's own alpha frequency."""

import numpy as np
from scipy.signal import periodogram

from calibration.trials.feature_table import continuous_signal
from calibration.trials.segments import Segments
from calibration.trials.usable_channels import PASS_THROUGH, Modality
from rtbci.decoding.model import Input

_ALPHA = (7.0, 13.5)
_FLANKS = ((3.0, 6.0), (15.0, 30.0))
_LEAST_RISE = 1.5
_PIECE_SECONDS = 2.0


def find_alpha_peak(
    source: Modality, spec: Input, signals: list[int], segments: Segments
) -> float | None:
    """Where the spectrum rises most above its 1/f slope, in Hz; None if it has no clear peak."""
    signal = continuous_signal(source, spec, PASS_THROUGH, segments)[:, signals]
    size = round(_PIECE_SECONDS * spec.rate)
    pieces = signal[: len(signal) // size * size].reshape(-1, size, len(signals))
    hertz, power = periodogram(pieces, spec.rate, "hann", 8 * size, axis=1)
    hertz, spectrum = hertz[1:], np.log(np.median(power.mean(axis=2), axis=0)[1:])
    flanks = np.any([(hertz >= low) & (hertz <= high) for low, high in _FLANKS], axis=0)
    slope = np.polynomial.Polynomial.fit(np.log(hertz[flanks]), spectrum[flanks], 1)
    inside = np.flatnonzero((hertz >= _ALPHA[0]) & (hertz <= _ALPHA[1]))
    rise = (spectrum - slope(np.log(hertz)))[inside]
    top = int(rise.argmax())
    if rise[top] < np.log(_LEAST_RISE) or top in (0, len(inside) - 1):
        return None
    # The centre of gravity of the peak is steadier than its highest bin.
    near = np.abs(hertz[inside] - hertz[inside[top]]) <= 1
    return round(float(np.average(hertz[inside][near], weights=np.exp(rise[near]))), 1)
