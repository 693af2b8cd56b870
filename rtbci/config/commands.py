"""How decisions become commands."""

import logging
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field

from rtbci.config.class_names import means_rest
from rtbci.config.section import Section

log = logging.getLogger(__name__)

Mode = Literal["free", "cued"]
MODES: tuple[Mode, ...] = ("free", "cued")
Threshold = Annotated[float, Field(gt=0, le=1)]

USUAL_THRESHOLD = 0.8
USUAL_TRIAL_LENGTH = 10.0


class DetectorConfig(Section):
    """The detector of attempts. Without one, the decisions command."""

    enabled: bool = False
    window: float = Field(default=2.0, ge=0.25, le=30)
    """Seconds of EEG that it reads, at most the decision's window. Of fNIRS it reads 10 s."""
    memory: float = Field(default=45.0, ge=5, le=86_400)
    """Time constant, in seconds, with which it follows the person's resting EEG."""
    shrinkage: float = Field(default=5.0, gt=0, le=1e6)
    """Ridge on the EEG features' covariance, in units of their mean variance."""


class CommandConfig(Section):
    """The command policy. Times are in seconds."""

    mode: Mode = "free"
    """In "cued" mode, commands fire only inside a trial announced on the marker stream."""
    threshold: Threshold | Literal["auto"] = "auto"
    """The level that starts a command. With "auto", calibration sets one for each mode."""
    false_activations_per_minute: float = Field(default=1.0, ge=0)
    """The budget, per minute of rest, that an automatic threshold has to keep."""
    catch_rate: float = Field(default=0.14, ge=0, le=1)
    """The budget in "cued" mode: the share of catch trials in which a command may start."""
    hysteresis: float = Field(default=0.1, ge=0, le=0.5)
    """A command is released once its level is this far below the threshold."""
    smoothing: float = Field(default=0.5, ge=0, le=60)
    """Time constant of the exponential average of the probabilities, or the detector's log-odds."""
    dwell: float = Field(default=0.5, ge=0, le=60)
    """How long a class must stay at or above the threshold before its command starts."""
    refractory: float = Field(default=1.0, ge=0, le=600)
    """How long after a release no command starts."""
    rest_classes: tuple[str, ...] = ("rest",)
    """The classes that never become commands, in any letter case. Unless this is set, calibration
    adds any class whose name means rest, such as `ruhe` or `relax`."""
    trial_length: Annotated[float, Field(gt=0, le=600)] | Literal["auto"] = "auto"
    """The longest that a cue keeps the gate open. With "auto", calibration sets it."""
    cue_delay: Annotated[float, Field(ge=0, le=600)] | Literal["auto"] = "auto"
    """From a cue until the gate opens: before that, the window holds mostly what came earlier."""
    end_delay: Annotated[float, Field(ge=0, le=600)] | Literal["auto"] = "auto"
    """From the end of a task until the gate shuts, for a model that lags as fNIRS does."""
    expiry: float = Field(default=1.0, ge=0.3, le=10)
    """How long a device may act on a command that is not renewed."""
    max_age: float = Field(default=1.0, gt=0, le=3600)
    """A live decision whose newest sample is older than this is invalid."""
    max_silence: float = Field(default=0.8, ge=0.1, le=60)
    """A live stream that sends nothing for this long, and for three samples' time, is lost."""

    @property
    def start_level(self) -> float:
        """The threshold as a number, also where calibration has not set it."""
        return USUAL_THRESHOLD if self.threshold == "auto" else self.threshold

    @property
    def gate_seconds(self) -> float:
        """The trial length as a number, also where calibration has not set it."""
        return USUAL_TRIAL_LENGTH if self.trial_length == "auto" else self.trial_length

    @property
    def gate_delays(self) -> tuple[float, float]:
        """`cue_delay` and `end_delay` as numbers, also where calibration has not set them."""
        cue, end = (0.0 if delay == "auto" else delay for delay in (self.cue_delay, self.end_delay))
        return cue, end

    def is_rest(self, label: str) -> bool:
        return label.casefold() in map(str.casefold, self.rest_classes)

    def with_rest_among(self, classes: Iterable[str]) -> Self:
        """For a new model: a class whose name means rest is no command, unless the user says so."""
        found = [name for name in classes if means_rest(name) and not self.is_rest(name)]
        if "rest_classes" in self.model_fields_set:
            for name in found:
                log.warning('"%s" will move the device, as commands.rest_classes lacks it.', name)
            return self
        for name in found:
            log.info(
                '"%s" is taken for rest, and never moves the device. '
                'To make it a command, set commands.rest_classes=["rest"].',
                name,
            )
        changes = {"rest_classes": (*self.rest_classes, *found)} if found else {}
        return self.model_copy(update=changes)
