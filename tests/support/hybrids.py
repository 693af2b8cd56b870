"""A small transparent hybrid. Each half says "left" while its first channel is the louder one."""

import numpy as np

from rtbci.data import Channel, StreamInfo
from rtbci.decoding import model as parts
from tests.support.rig import make_model, transparent_input

NIRS_RATE = 50.0
NIRS_CHANNELS = tuple(Channel(f"{pair} hbo", "hbo", 1.0, pair) for pair in ("S1-D1", "S2-D2"))
NIRS_INFO = StreamInfo("light", "NIRS", NIRS_RATE, NIRS_CHANNELS, "serial-2")


def nirs_noise(rng, count, intent):
    gains = [30.0 if intent == name else 10.0 for name in ("left", "right")]
    return rng.standard_normal((count, 2)) * gains


def make_hybrid(alone=(0.8, 0.8), weights=(0.6, 0.8), hold=0.0, offsets=(0.0, 0.0), **commands):
    single, floor = make_model(**commands), 1e9  # Under that floor, the detector is linear.
    detector = parts.Detector(
        classes=single.classes,
        mean=parts.Adaptation(start=np.zeros(2), weight=0.0),
        scale=np.ones(2),
        floor=floor,
        lag=0,
        weights=3 * floor * np.array([[1.0, -1.0], [-1.0, 1.0]]),
        bias=np.zeros(2),
    )
    inputs = [single.inputs[0], transparent_input("fnirs", "", NIRS_RATE, NIRS_CHANNELS)]
    read = parts.DetectorFeatures(window=0.5, features=inputs[0].features)
    halves = (
        parts.Half(
            offset=offset,
            decoder=single.decoder,
            detector=detector,
            votes=weight > 0,
            weight=weight,
            hold=held,
            threshold_alone=threshold,
        )
        for threshold, weight, offset, held in zip(alone, weights, offsets, (hold, 0), strict=True)
    )
    changes = {
        "inputs": tuple(spec.model_copy(update={"detection": read}) for spec in inputs),
        "decoder": parts.Decoder(members=()),
        "halves": tuple(halves),
        "offset": max(offsets),
    }
    return parts.Model(**dict(single) | changes)
