"""Causal repair of the steps and spikes that moving optodes leave."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.errors import RtbciError

_CUTOFF_HZ = 0.5  # Above the haemodynamic response, below the pulse.
_POLES = 3
_WARM_UP_SECONDS = 10.0
_TRACKING_SECONDS = 30.0  # The time constant of the typical slope.
DEVIATIONS_PER_MEDIAN = 1.4826

# Columns of the state, followed by one for each pole.
_PREVIOUS, _UNSMOOTHED, _REMOVED, _TYPICAL, _SEEN, _FIRST_POLE = range(6)


class MotionCorrection:
    """Drop changes too steep to be blood flow, from optical density or haemoglobin in any unit.

    As in TDDR (Fishburn et al. 2019), the slope of the signal below 0.5 Hz is weighted by how
    usual it is, and summed again. Here "usual" is a running median of the past, and ordinary
    slopes keep their full weight, so a quiet signal passes unchanged. So do the first ten seconds.

    Parameters
    ----------
    threshold
        In robust standard deviations of the slope. The weight falls from 1 here to 0 at twice this.
    """

    def __init__(self, channels: int, rate: float, threshold: float = 4.0) -> None:
        if channels < 0 or not 0 < rate < math.inf or not 0 < threshold < math.inf:
            raise RtbciError(
                "Motion correction needs channels, a positive rate and a positive threshold, "
                f"not {channels}, {rate} Hz and {threshold}."
            )
        self._rate = float(rate)
        self._threshold = threshold * DEVIATIONS_PER_MEDIAN
        self._state = np.empty((channels, _FIRST_POLE + _POLES))
        self.reset()

    def process(self, chunk: Floats) -> Floats:
        if chunk.shape[1] != len(self._state):
            raise RtbciError(f"Expected {len(self._state)} channels, got {chunk.shape[1]}.")
        repaired = np.array(chunk, dtype=np.float64, order="C")
        _repair_in_place(repaired, self._state, self._rate, self._threshold)
        return repaired

    def reset(self) -> None:
        self._state.fill(0.0)
        self._state[:, _PREVIOUS] = np.nan


@njit()
def _repair_in_place(chunk: Floats, states: Floats, rate: float, threshold: float) -> None:
    smoothing = 1 - math.exp(-2 * math.pi * _CUTOFF_HZ / rate)
    growth = math.exp(1 / (_TRACKING_SECONDS * rate))
    for c in range(len(states)):
        state = states[c]
        for i in range(len(chunk)):
            change = 0.0 if math.isnan(state[_PREVIOUS]) else chunk[i, c] - state[_PREVIOUS]
            state[_PREVIOUS] = chunk[i, c]
            slope = change
            for pole in range(_FIRST_POLE, len(state)):
                state[pole] += smoothing * (slope - state[pole])
                slope = state[pole]
            state[_UNSMOOTHED] += change - slope

            warm = state[_SEEN] >= _WARM_UP_SECONDS * rate
            limit = threshold * state[_TYPICAL]
            rejected = min(abs(slope) / limit - 1, 1.0) if warm and abs(slope) > limit > 0 else 0.0
            state[_REMOVED] += rejected * slope
            # The smoothing lags, so the part of a step that it has yet to see is held back too.
            chunk[i, c] -= state[_REMOVED] + rejected * state[_UNSMOOTHED]

            if change == 0:  # A stuck channel says nothing of what is usual.
                continue
            if warm:
                state[_TYPICAL] *= growth if abs(slope) > state[_TYPICAL] else 1 / growth
            else:
                state[_SEEN] += 1
                state[_TYPICAL] += (abs(slope) - state[_TYPICAL]) / state[_SEEN]
