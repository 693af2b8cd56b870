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
    """The detector, which tells attempts from idle time (docs/commands.md#the-detector)."""

    enabled: bool = False
    """Whether one is trained. Without it, commands follow the class probabilities, which is
    slower."""
    window: float = Field(default=2.0, ge=0.25, le=30)
    """The seconds of EEG that it reads, up to the decision's window. It compares them with as many
    seconds before. Of fNIRS it always reads 10 s."""
    memory: float = Field(default=30.0, ge=5, le=86_400)
    """The time constant, in seconds, of the running mean that it compares the EEG with. Raise it
    if a command that is held for long fades."""
    shrinkage: float = Field(default=5.0, gt=0, le=1e6)
    """The ridge on the covariance of its EEG features, as a multiple of their mean variance."""


class CommandConfig(Section):
    """When a command starts and ends (docs/commands.md#policy)."""

    mode: Mode = "free"
    """In `"free"` mode a command may start at any time. In `"cued"` mode it may start only while a
    cue holds the gate open."""
    threshold: Threshold | Literal["auto"] = "auto"
    """The level, up to 1, at which a command starts. With `"auto"`, calibration chooses one for
    each mode."""
    false_activations_per_minute: float = Field(default=1.0, ge=0)
    """The budget in free mode: the false starts per minute of rest that an automatic threshold may
    allow."""
    catch_rate: float = Field(default=0.14, ge=0, le=1)
    """The budget in cued mode: the share of catch trials in which it may allow a false start."""
    hysteresis: float = Field(default=0.1, ge=0, le=0.5)
    """A command is released when its level falls this far below the threshold. With a detector, it
    is released at half the threshold at the latest."""
    smoothing: float = Field(default=0.5, ge=0, le=60)
    """The time constant, in seconds, of the running average that gives each class its level."""
    dwell: float = Field(default=0.5, ge=0, le=60)
    """The seconds for which a level must stay at or above the threshold before its command
    starts."""
    refractory: float = Field(default=1.0, ge=0, le=600)
    """The seconds after a release in which no command starts."""
    rest_classes: tuple[str, ...] = ("rest",)
    """The classes that never give a command. Unless you set this, calibration adds any class whose
    name means rest, such as `ruhe` or `relax`."""
    trial_length: Annotated[float, Field(gt=0, le=600)] | Literal["auto"] = "auto"
    """The most seconds for which a cue holds the gate open. `"auto"` takes the longest task of the
    calibration."""
    cue_delay: Annotated[float, Field(ge=0, le=600)] | Literal["auto"] = "auto"
    """The seconds from a cue until the gate opens. `"auto"` waits until the signal can show the
    attempt, which is about 2.5 s for EEG and 3 s for fNIRS."""
    end_delay: Annotated[float, Field(ge=0, le=600)] | Literal["auto"] = "auto"
    """The seconds from the end of a task until the gate shuts, which also count as part of the
    attempt. `"auto"` gives none to the EEG detector, and about 6 to fNIRS."""
    expiry: float = Field(default=1.0, ge=0.3, le=10)
    """The seconds for which a device may act on a command that is not renewed."""
    max_age: float = Field(default=1.0, gt=0, le=3600)
    """A live decision is invalid if its newest sample is older than this many seconds, plus two
    samples. Raise it for a sender that delivers in bursts of about a second."""
    max_silence: float = Field(default=0.8, ge=0.1, le=60)
    """A live stream is lost if it sends nothing for this many seconds, and for the time of three
    samples. Raise it together with `max_age`."""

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
