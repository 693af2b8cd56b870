"""The recent past of a signal, addressed by sample number."""

import numpy as np

from rtbci.data import Floats

# Spare room makes moving the samples rare. Calibration keeps whole runs, and never moves them.
_MOST_SPARE = 4096


class History:
    """Hold at least the last `keep` samples of some rows, with every window contiguous in time.

    `keep` is counted back from before the latest `extend`, which adds at most `block` samples.
    """

    def __init__(self, rows: int, keep: int, block: int) -> None:
        self._keep = keep
        self._buffer = np.zeros((rows, keep + min(keep // 2, _MOST_SPARE) + block))
        self.start = 0
        self.end = 0

    def extend(self, samples: int) -> Floats:
        """Make room for new samples, and return that room (rows, samples) to be filled."""
        used = self.end - self.start
        if used + samples > self._buffer.shape[1]:
            self._buffer[:, : self._keep] = self._buffer[:, used - self._keep : used]
            self.start, used = self.end - self._keep, self._keep
        self.end += samples
        return self._buffer[:, used : used + samples]

    def between(self, start: int, end: int) -> Floats:
        """A view (rows, end - start) that is good until the next `extend`."""
        return self._buffer[:, start - self.start : end - self.start]

    def at(self, sample: int) -> list[float]:
        return self._buffer[:, sample - self.start].tolist()
