"""Causal IIR filtering."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.errors import RtbciError


class Filter:
    """Run each channel through its own cascade of second-order sections, starting from rest.

    Parameters
    ----------
    sos : (channels, sections, 6)
        Per channel, sections as `scipy.signal.sosfilt` takes them.
    """

    def __init__(self, sos: Floats) -> None:
        if sos.ndim != 3 or sos.shape[2] != 6:
            raise RtbciError(f"Filter sections must be (channels, sections, 6), not {sos.shape}.")
        # Channels come last so that the processor handles several at once.
        self._sections = np.array(sos.transpose(1, 2, 0), dtype=np.float64, order="C")
        self._state = np.zeros((sos.shape[1], 2, sos.shape[0]))

    def process(self, chunk: Floats) -> Floats:
        if chunk.shape[1] != self._state.shape[2]:
            raise RtbciError(f"Expected {self._state.shape[2]} channels, got {chunk.shape[1]}.")
        filtered = np.array(chunk, dtype=np.float64, order="C")
        _filter_in_place(filtered, self._sections, self._state)
        return filtered

    def reset(self) -> None:
        self._state.fill(0.0)


@njit()
def _filter_in_place(chunk: Floats, sections: Floats, state: Floats) -> None:
    for s in range(len(sections)):
        b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
        a1, a2, first, second = sections[s, 4], sections[s, 5], state[s, 0], state[s, 1]
        for i in range(len(chunk)):
            for c in range(chunk.shape[1]):
                x = chunk[i, c]
                y = b0[c] * x + first[c]
                first[c] = b1[c] * x - a1[c] * y + second[c]
                second[c] = b2[c] * x - a2[c] * y
                chunk[i, c] = y
