"""AICA-WT (Al-Qazzaz et al. 2017): wavelet denoising of flagged components, a window at a time."""

import math
from collections.abc import Mapping

import numpy as np
import pywt

from rtbci.data import Floats
from rtbci.errors import RtbciError
from rtbci.signal.unmixing import checked_arrays

_SHAPES: dict[str, tuple[str | int, ...]] = {
    "unmixing": ("flagged", "eeg"),
    "mixing": ("eeg", "flagged"),
    "symlet": (1,),
    "approximation_hz": (1,),
}
_GAUSSIAN_MEDIAN = 0.6745


class WaveletIca:
    """Shrink the wavelet details of the flagged components, and keep all else.

    Parameters
    ----------
    arrays
        From `calibration.pipeline.artefacts.fit_wavelet_ica`.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], rate: float) -> None:
        self._unmixing, self._mixing, (symlet,), (kept_hz,) = checked_arrays(
            "AICA-WT", arrays, _SHAPES
        )
        if symlet not in range(2, 21) or kept_hz < 0.1 or not 0 < rate < math.inf:
            raise RtbciError(
                "AICA-WT needs a symlet from 2 to 20, an approximation of at least 0.1 Hz and a "
                f"positive rate, not {symlet:g}, {kept_hz:g} Hz and {rate:g} Hz. Calibrate again."
            )
        self._wavelet = pywt.Wavelet(f"sym{symlet:.0f}")
        self._levels = round(math.log2(max(rate / 2 / kept_hz, 2)))

    def repair(self, window: Floats) -> Floats:
        """Map a window (channels, samples) to a repaired copy."""
        if len(window) != len(self._mixing):
            raise RtbciError(f"Expected {len(self._mixing)} channels, got {len(window)}.")
        window = np.array(window, dtype=np.float64, order="C")
        if window.size and len(self._unmixing):
            components = self._unmixing @ window
            window -= self._mixing @ (components - self._denoised(components, self._levels))
        return window

    def _denoised(self, rows: Floats, levels: int) -> Floats:
        if levels == 0:
            return rows
        approximation, detail = pywt.dwt(rows, self._wavelet, "symmetric")
        coefficients = self._denoised(approximation, levels - 1), _sure_shrink(detail)
        return pywt.idwt(*coefficients, self._wavelet, "symmetric")[:, : rows.shape[1]]


def _sure_shrink(details: Floats) -> Floats:
    """Soft-threshold each row where Stein's unbiased estimate of the risk is least."""
    count = details.shape[1]
    magnitudes = np.abs(details)
    candidates = np.sort(magnitudes, axis=1)
    noise = candidates[:, [(count - 1) // 2, count // 2]].mean(axis=1) / _GAUSSIAN_MEDIAN
    below, squares = np.arange(1, count + 1), candidates**2
    # The risk times the noise variance: the same minimum, and no division by a zero variance.
    risks = np.outer(noise**2, count - 2 * below) + squares.cumsum(axis=1)
    risks += (count - below) * squares
    thresholds = np.take_along_axis(candidates, risks.argmin(axis=1)[:, None], axis=1)
    return np.sign(details) * np.maximum(magnitudes - thresholds, 0)
