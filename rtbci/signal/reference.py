"""The common average reference."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.errors import RtbciError


class AverageReference:
    """Subtract from the first `count` channels their mean. Any others pass unchanged."""

    def __init__(self, count: int, channels: int) -> None:
        if not 0 < count <= channels:
            raise RtbciError(f"Cannot average {count} of {channels} channels.")
        self._count = count

    def process(self, chunk: Floats) -> Floats:
        referenced = np.array(chunk, dtype=np.float64, order="C")
        _subtract_mean(referenced, min(self._count, chunk.shape[1]))
        return referenced

    def reset(self) -> None:
        """A reference has no past."""


@njit()
def _subtract_mean(chunk: Floats, count: int) -> None:
    for i in range(len(chunk)):
        total = 0.0
        for c in range(count):
            total += chunk[i, c]
        mean = total / count
        for c in range(count):
            chunk[i, c] -= mean
