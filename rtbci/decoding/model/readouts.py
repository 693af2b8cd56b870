"""The parts of a model that turn features into a decision, an intent or a reward."""

from typing import Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from rtbci.config.commands import Threshold
from rtbci.decoding.parts import Adaptation, Array, Duration, Fitted, Part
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
    weight: float = Field(1.0, gt=0, le=10_000)
    """The factor on its log-probabilities: the inverse of its temperature."""


class Decoder(Part):
    """From features to probabilities: softmax(weighted sum of log-probabilities)."""

    members: tuple[Member, ...] = Field(max_length=64)
    """None in a neurofeedback model, or in a hybrid whose halves have their own."""
    adaptation: Adaptation | None = None
    typical: Array | None = None
    """The mean features of the training windows, which explanations compare a window with."""


class Detector(Part):
    """From one input's `detection` features to the log-odds of each attempt against idling."""

    classes: tuple[str, ...] = Field(min_length=1, max_length=MAX_CLASSES)
    mean: Adaptation
    """What each window's departure is measured from."""
    scale: Array
    """The unit of each feature's departure."""
    floor: float = Field(ge=0)
    """Added to a departure's squared length, before the departure is divided by it."""
    lag: int = Field(ge=0, le=6000)
    """Hops back to an earlier window that is read beside the newest. At 0 there is none."""
    weights: Array
    """(classes, features), or twice the features with a lag."""
    bias: Array

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if self.scale.shape != self.mean.start.shape or not (self.scale > 0).all():
            raise ValueError("the detector lacks a positive scale for each feature")
        shape = (len(self.classes), (2 if self.lag else 1) * self.scale.size)
        if self.weights.shape != shape or self.bias.shape != shape[:1]:
            raise ValueError("the detector's arrays do not fit each other")
        return self


class Half(Part):
    """What a hybrid makes of one of its inputs, and how much that counts."""

    offset: float
    """Seconds from the cue to the start of this input's calibrated window."""
    decoder: Decoder
    detector: Detector | None
    votes: bool
    """Whether its class probabilities count in the decisions."""
    weight: float = Field(ge=0, le=1)
    """The weight of its detector's score in the intent."""
    hold: Duration
    """It gives the highest score of the last so many seconds."""
    threshold_alone: Threshold | None
    """Its threshold while the other stream is bad. None if it must not go on alone."""

    @property
    def has_say(self) -> bool:
        return self.votes or self.weight > 0

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if not self.decoder.members or (self.weight and not self.detector):
            raise ValueError("a half lacks its classifier or its detector")
        if self.threshold_alone and not (self.votes and self.weight):
            raise ValueError("a half that has no say cannot go on alone")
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
