"""Keeping a lost channel out of the filters and the reference."""

import numpy as np

from rtbci.data import Bools, Floats
from rtbci.signal.mix import Mix


class Muting:
    """Replace muted channels by the mean of the others or, unless `averaged`, by nothing.

    An average reference is then that of the others. A channel comes back at the value that it was
    being given, since a step would ring through an fNIRS filter for minutes.
    """

    def __init__(self, channels: int, averaged: bool) -> None:
        self._averaged = averaged
        self._muted = np.zeros(channels, dtype=bool)
        self._mix: Mix | None = None
        self._offsets: Floats | None = None
        self._last = np.zeros((1, channels))

    def mute(self, muted: Bools) -> None:
        before = self.process(self._last)
        matrix = np.diag(~muted).astype(np.float64)
        if self._averaged:
            matrix[muted] = ~muted / np.count_nonzero(~muted)
        self._mix, self._offsets = Mix(matrix) if muted.any() else None, None
        # The filters restart after a loss, so there is nothing to continue.
        if not (muted & ~self._muted).any():
            self._offsets = (before - self.process(self._last))[0]
        self._muted = muted

    def process(self, chunk: Floats) -> Floats:
        if len(chunk):
            self._last = chunk[-1:]
        if self._mix:
            chunk = self._mix.process(chunk)
        return chunk if self._offsets is None else chunk + self._offsets
