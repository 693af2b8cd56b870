"""Neurofeedback: one window's features against the person's baseline. Nothing here adapts."""

import math
from collections.abc import Sequence

import numpy as np

from rtbci.data import Bools, Floats
from rtbci.decoding.decision import Reading
from rtbci.decoding.model import Feedback

# A strong rhythm is no pure sine, and its harmonics put up to 2% of its power into other bands.
# Blinks and muscle put more into their own bands than into the trained one.
_OWN_SPILL = 0.05


def band_means(features: Floats, bands: int, power: bool) -> Floats:
    """The mean over channels (..., bands), from features (..., bands * channels)."""
    by_band = features.reshape(*features.shape[:-1], bands, -1)
    return (np.exp(by_band) if power else by_band).mean(axis=-1)


def is_inhibited(means: Floats, limits: Sequence[float]) -> Bools:
    """Judge `band_means`. A harmonic of the trained rhythm does not withhold the reward."""
    inhibiting = means[..., means.shape[-1] - len(limits) :]
    return np.any((inhibiting > limits) & (inhibiting > _OWN_SPILL * means[..., :1]), axis=-1)


def read_feedback(feedback: Feedback, features: Floats) -> Reading:
    means = band_means(features, 1 + feedback.ratio + len(feedback.limits), feedback.power)
    value = float(means[0] / means[1] if feedback.ratio else means[0])
    z = ((math.log(value) if feedback.power else value) - feedback.center) / feedback.spread
    inhibited = bool(is_inhibited(means, feedback.limits))
    beyond = z >= feedback.reward_z if feedback.direction == "up" else z <= feedback.reward_z
    return Reading(value, z, beyond and not inhibited, inhibited)
