"""Neurofeedback: what is measured, and what earns a reward."""

from typing import Literal

from pydantic import Field

from rtbci.config.section import Section
from rtbci.config.signals import Band, Labels


class FeedbackConfig(Section):
    """A measure against the person's baseline, in place of classes."""

    enabled: bool = False
    channels: Literal["all", "occipital", "central"] | Labels = "all"
    """Electrodes, or fNIRS pairs. The measure is their mean."""
    band: Band = (8.0, 12.0)
    over: Band | None = None
    """EEG: the measure is the power in `band` divided by that in this one."""
    alpha_peak: bool = False
    """EEG: move `band` so that its middle lies on the person's alpha peak."""
    direction: Literal["up", "down"] = "up"
    reward_share: float = Field(0.4, gt=0, le=0.9)
    """The share of the baseline that would have been rewarded."""
    inhibit: tuple[Band, ...] = Field((), max_length=8)
    """EEG: bands in which unusual power withholds the reward."""
    inhibit_share: float = Field(0.03, gt=0, le=0.5)
    """The share of the baseline in which each of them would have done so."""
