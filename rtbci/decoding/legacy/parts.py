"""The detector that formats 2 and 3 store."""

from typing import Self

from pydantic import Field, model_validator

from rtbci.decoding.parts import Adaptation, Array, Part
from rtbci.limits import MAX_CLASSES


class LegacyDetector(Part):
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
