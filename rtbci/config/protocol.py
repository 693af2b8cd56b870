"""The cued runs of `rtbci record` and `rtbci session`."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from rtbci.config.section import Section
from rtbci.data import Role
from rtbci.limits import MAX_CLASSES

Seconds = Annotated[float, Field(ge=0, le=3600)]

EEG_ONLY = {"baseline": 30.0, "rest": 3.0}
"""The shorter protocol: EEG needs no time for blood flow to settle between trials."""


class ProtocolConfig(Section):
    """Baseline, then trials of instruction, task and rest, then baseline again."""

    classes: tuple[str, ...] = Field(
        default=("left", "right"), min_length=2, max_length=MAX_CLASSES
    )
    """What is cued. Each name is also the marker that is sent."""
    prompts: dict[str, str] = Field(default_factory=dict)
    """Words on the screen for a class, where they differ from its name."""
    trials: int = Field(default=20, ge=2, le=2000)
    """Trials in all, rounded up so that every class has as many."""
    catch_share: float = Field(default=0.25, ge=0, le=1)
    """Catch trials, in which the person stays relaxed, are added as this share of `trials`."""
    baseline: Seconds = 60.0
    """Seconds of rest before the first trial and after the last."""
    instruction: Seconds = 2.0
    """Seconds for which the coming task is announced."""
    task: float = Field(default=10.0, ge=0.1, le=3600)
    """Seconds for which the task is held."""
    rest: Seconds = 15.0
    """Shortest rest after a task, in seconds."""
    rest_jitter: Seconds = 2.0
    """Up to this many seconds are added to each rest, so that the next cue is not foreseen."""
    blocks: int = Field(default=4, ge=1, le=100)
    """Blocks in a visit, after which ending it is advised."""
    block_trials: int = Field(default=20, ge=2, le=2000)
    """Trials in a block of movement training."""
    block_seconds: float = Field(default=180.0, ge=1, le=3600)
    """Length of a block of neurofeedback."""
    sham_share: float = Field(default=0.5, ge=0, le=1)
    """Share of those blocks that are sham, in a folder that was given a recording for them."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        folded = {name.strip().casefold() for name in self.classes}
        if len(folded) < len(self.classes) or "" in folded:
            raise ValueError("classes must be different, non-empty names")
        if any(name.startswith("protocol/") for name in folded):
            raise ValueError('class names must not start with "protocol/"')
        if unknown := sorted(set(self.prompts) - set(self.classes)):
            raise ValueError(f'prompts names "{unknown[0]}", which is not among classes')
        return self

    @property
    def total_trials(self) -> int:
        return math.ceil(self.trials / len(self.classes)) * len(self.classes)

    @property
    def catch_trials(self) -> int:
        return math.ceil(round(self.catch_share * self.total_trials, 6))

    @property
    def seconds(self) -> float:
        """How long the session takes on average."""
        trial = self.instruction + self.task + self.rest + self.rest_jitter / 2
        return 2 * self.baseline + (self.total_trials + self.catch_trials) * trial

    def suited_to(self, roles: Sequence[Role]) -> Self:
        """For EEG alone, the shorter times wherever none was set."""
        return self.with_defaults(EEG_ONLY) if list(roles) == ["eeg"] else self

    def with_defaults(self, defaults: Mapping[str, float]) -> Self:
        unset = defaults.keys() - self.model_fields_set
        return self.model_copy(update={key: defaults[key] for key in unset})
