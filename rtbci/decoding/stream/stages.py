"""The kinds of stage that a model file may name."""

from collections.abc import Callable, Mapping

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.model import Fitted
from rtbci.errors import RtbciError
from rtbci.signal.filter import Filter
from rtbci.signal.ica_regression import IcaRegression
from rtbci.signal.mix import Mix
from rtbci.signal.motion import MotionCorrection
from rtbci.signal.reference import AverageReference
from rtbci.signal.short_channel import ShortChannelRegression
from rtbci.signal.stage import Stage
from rtbci.signal.wavelet_ica import WaveletIca

Arrays = Mapping[str, np.ndarray]

# Each takes the stage's arrays, the number of channels coming in, and the rate.
_STAGES: dict[str, Callable[[Arrays, int, float], Stage]] = {
    "mix": lambda arrays, channels, rate: Mix(arrays["matrix"]),
    "average_reference": lambda arrays, channels, rate: AverageReference(
        int(arrays["count"].item()), channels
    ),
    "filter": lambda arrays, channels, rate: Filter(arrays["sos"]),
    "motion": lambda arrays, channels, rate: MotionCorrection(channels, rate),
    "short_channel": lambda arrays, channels, rate: ShortChannelRegression(
        arrays["nearest"], channels, rate
    ),
    "ica_regression": lambda arrays, channels, rate: IcaRegression(arrays),
}


def build_stages(specs: tuple[Fitted, ...], channels: int, rate: float) -> tuple[list[Stage], int]:
    """The stages, and the number of signals that the last one gives."""
    stages = []
    for spec in specs:
        if spec.kind not in _STAGES:
            raise RtbciError(f'The stage "{spec.kind}" is unknown to this version of rtbci.')
        stages.append(_STAGES[spec.kind](spec.arrays, channels, rate))
        channels = stages[-1].process(np.empty((0, channels))).shape[1]
    return stages, channels


def build_repair(spec: Fitted, rate: float) -> Callable[[Floats], Floats]:
    """A function that cleans one window (signals, samples)."""
    if spec.kind != "wavelet_ica":
        raise RtbciError(f'The repair "{spec.kind}" is unknown to this version of rtbci.')
    return WaveletIca(spec.arrays, rate).repair
