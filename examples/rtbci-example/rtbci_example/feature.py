"""A feature: `--set eeg.features=line_length --set eeg.spatial=none`."""

import numpy as np


def line_length(window: np.ndarray, rate: float) -> np.ndarray:
    """The logarithm of how far each channel travels in a second.

    `window` is (channels, samples), band-passed, and the result is (channels,).
    """
    travel = np.abs(np.diff(window, axis=1)).mean(axis=1) * rate
    # A flat channel must give a finite value too.
    return np.log(np.maximum(travel, 1e-12))
