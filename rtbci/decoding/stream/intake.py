"""From a stream's own columns and units to the model's channels and units."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats, Role
from rtbci.decoding.stream.binding import Binding

log = logging.getLogger(__name__)

_UNIT_SAMPLES = 8
# A signal whose steps are smaller than this is in V or mol/L, and not in µV or µmol/L.
_SMALLEST_STEP: dict[Role, float] = {"eeg": 2e-4, "fnirs": 1e-6}


class Intake:
    """Pick the bound columns and give them in µV, µmol/L or, for light, optical density.

    Without a declared unit, the first samples tell V from µV and mol/L from µmol/L. Until they
    have come, they are held back.
    """

    def __init__(self, binding: Binding, role: Role) -> None:
        self._columns = binding.columns
        self._scales = binding.scales.copy()
        self._intensities = np.flatnonzero(binding.is_intensity)
        self._rescales = bool((self._scales != 1).any())
        self._role, self._as_light = role, binding.as_light
        self._held: list[tuple[Floats, Floats]] = []
        self._unit_known = not np.isnan(self._scales).any()

    def convert(self, samples: NDArray[Any], times: Floats) -> tuple[Floats, Floats]:
        chunk = samples.take(self._columns, axis=1).astype(np.float64, order="C", copy=False)
        if not self._unit_known:
            self._held.append((chunk, times))
            chunk, times = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
            if len(times) < _UNIT_SAMPLES:
                return chunk[:0], times[:0]
            self._infer_unit(chunk[:_UNIT_SAMPLES])
        if self._rescales:
            chunk *= self._scales
        if len(self._intensities):
            light = chunk[:, self._intensities]
            chunk[:, self._intensities] = -np.log(np.where(light > 0, light, np.nan))
        return self._as_light.convert(chunk) if self._as_light else chunk, times

    def _infer_unit(self, first: Floats) -> None:
        unknown = np.isnan(self._scales)
        steps = np.abs(np.diff(np.nan_to_num(first[:, unknown], posinf=0, neginf=0), axis=0))
        in_base_units = steps.any() and np.median(steps[steps > 0]) < _SMALLEST_STEP[self._role]
        if in_base_units:
            log.debug("The %s stream declares no unit; reading it as V or mol/L.", self._role)
        self._scales[unknown] = 1e6 if in_base_units else 1.0
        self._held, self._unit_known = [], True
