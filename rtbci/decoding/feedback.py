"""Neurofeedback: one window's features against the person's baseline. Nothing here adapts."""

import math

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.decision import Reading
from rtbci.decoding.model import Feedback


def band_means(features: Floats, bands: int, power: bool) -> Floats:
    """The mean over channels (..., bands), from features (..., bands * channels)."""
    by_band = features.reshape(*features.shape[:-1], bands, -1)
    return (np.exp(by_band) if power else by_band).mean(axis=-1)


def read_feedback(feedback: Feedback, features: Floats) -> Reading:
    trained = 1 + feedback.ratio
    means = band_means(features, trained + len(feedback.limits), feedback.power).tolist()
    value = means[0] / means[1] if feedback.ratio else means[0]
    z = ((math.log(value) if feedback.power else value) - feedback.center) / feedback.spread
    inhibited = any(m > limit for m, limit in zip(means[trained:], feedback.limits, strict=True))
    beyond = z >= feedback.reward_z if feedback.direction == "up" else z <= feedback.reward_z
    return Reading(value, z, beyond and not inhibited, inhibited)
