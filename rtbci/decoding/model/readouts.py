"""The parts of a model that turn features into a decision, an intent or a reward."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from rtbci.decoding.model.base import Array, Fitted, Part
from rtbci.limits import (
    MAX_CLASSES,
)


class Member(Part):
    """One classifier of the ensemble, and the standardised features that it sees."""

    columns: Array
    center: Array
    scale: Array
    classifier: Fitted
    floor: float = Field(gt=0, lt=1)
    """This is added to its probabilities, so that it cannot rule a class out by itself."""
    weight: float = Field(1.0, gt=0, le=100)


class Adaptation(Part):
    """A running mean that is subtracted from the features."""

    start: Array
    weight: float = Field(ge=0, le=1)
    """The weight of each new valid window. At 0 the mean stands still."""
    head_start: float | None = Field(None, ge=1)
    """If given, `start` counts for only so many windows, and the first ones weigh more."""


class Decoder(Part):
    """From features to probabilities: softmax(sharpness * weighted sum of log-probabilities)."""

    members: tuple[Member, ...] = Field(max_length=64)
    """None in a neurofeedback model."""
    sharpness: float = Field(1.0, gt=0, le=100)
    adaptation: Adaptation | None = None
    typical: Array | None = None
    """The mean features of the training windows, which explanations compare a window with."""


class Detector(Part):
    """From one input's `detection` features to the log-odds of each attempt against idling."""

    classes: tuple[str, ...] = Field(min_length=1, max_length=MAX_CLASSES)
    rest: Adaptation
    """The running mean of the features at rest."""
    scale: Array | None = None
    """What each feature's departure from rest is divided by, if they have no common unit."""
    floor: float = Field(0.0, ge=0)
    """Added to a departure's squared length, so that a still signal is not magnified."""
    lag: int = Field(ge=0, le=6000)
    """Hops back to an earlier window that is read beside the newest. At 0 there is none."""
    weights: Array
    """(classes, features), or twice the features with a lag."""
    bias: Array
    change: Adaptation | None = None
    """How much the scores usually change in half the lag. They are rescaled to match it."""

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if self.change and (self.change.start.shape != (1,) or self.change.start[0] <= 0):
            raise ValueError("the detector's usual change is not one positive number")
        if self.scale is not None and not (
            self.scale.shape == self.rest.start.shape and (self.scale > 0).all()
        ):
            raise ValueError("the detector lacks a positive scale for each feature")
        shape = (len(self.classes), (2 if self.lag else 1) * self.rest.start.size)
        if self.weights.shape != shape or self.bias.shape != shape[:1]:
            raise ValueError("the detector's arrays do not fit each other")
        return self


class Feedback(Part):
    """From band features to a value, its z against the baseline, and a reward.

    The bands are the trained one, the one that divides it if `ratio`, and one for each limit.
    """

    power: bool
    """The features are log powers, and z is that of the value's logarithm."""
    ratio: bool = False
    center: float
    spread: float = Field(gt=0)
    direction: Literal["up", "down"]
    reward_z: float
    limits: tuple[float, ...] = Field((), max_length=8)
    """The power in each inhibiting band above which there is no reward."""
