"""Linear combinations of channels: the Beer-Lambert law, unmixing."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.errors import RtbciError


class Mix:
    """Multiply every sample by `matrix` (channels out, channels in).

    BLAS would round differently for different chunk lengths, so the sum is spelled out.
    """

    def __init__(self, matrix: Floats) -> None:
        if matrix.ndim != 2:
            raise RtbciError(f"A mixing matrix has two dimensions, not {matrix.ndim}.")
        self._weights = np.array(matrix.T, dtype=np.float64, order="C")

    def process(self, chunk: Floats) -> Floats:
        if chunk.shape[1] != len(self._weights):
            raise RtbciError(f"Expected {len(self._weights)} channels, got {chunk.shape[1]}.")
        mixed = np.zeros((len(chunk), self._weights.shape[1]))
        _accumulate(np.ascontiguousarray(chunk), self._weights, mixed)
        return mixed

    def reset(self) -> None:
        """A mix has no past."""


@njit()
def _accumulate(chunk: Floats, weights: Floats, mixed: Floats) -> None:
    for i in range(len(chunk)):
        for source in range(weights.shape[0]):
            value = chunk[i, source]
            for target in range(weights.shape[1]):
                mixed[i, target] += weights[source, target] * value
