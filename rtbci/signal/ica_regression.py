"""Eye-artefact repair by ICA and regression (Mannan et al. 2016), one sample at a time."""

from collections.abc import Mapping

import numpy as np

from rtbci.data import Floats
from rtbci.signal.mix import Mix
from rtbci.signal.unmixing import checked_arrays

_SHAPES = {
    "unmixing": ("flagged", "eeg"),
    "mixing": ("eeg", "flagged"),
    "eog_weights": ("flagged", "eog"),
    "mean": ("flagged",),
    "median": ("flagged",),
    "limit": ("flagged",),
    "intercept": ("flagged",),
}


class IcaRegression:
    """Map EEG columns followed by EOG columns to repaired EEG.

    A flagged component is silenced while it is further than `limit` from its median, and otherwise
    loses what the EOG predicts of it. Subtracting those losses from the EEG equals remixing all
    components, so only the flagged ones are stored.

    Parameters
    ----------
    arrays
        From `calibration.pipeline.artefacts.fit_ica_regression`.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        unmixing, mixing, eog_weights, self._mean, self._median, self._limit, self._intercept = (
            checked_arrays("ICA-regression", arrays, _SHAPES)
        )
        self._channels = len(mixing)
        self._unmix = Mix(unmixing)
        self._predict = Mix(eog_weights)
        self._remix = Mix(mixing)

    def process(self, chunk: Floats) -> Floats:
        eeg, eog = chunk[:, : self._channels], chunk[:, self._channels :]
        components = self._unmix.process(eeg) - self._mean
        outlying = np.abs(components - self._median) > self._limit
        ocular = np.where(outlying, components, self._predict.process(eog) + self._intercept)
        return eeg - self._remix.process(ocular)

    def reset(self) -> None:
        """The repair has no past."""
