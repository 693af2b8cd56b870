"""Neurofeedback: what is measured, and what earns a reward."""

from typing import Literal

from pydantic import Field

from rtbci.config.section import Section
from rtbci.config.signals import Band, Labels


class FeedbackConfig(Section):
    """What is measured in neurofeedback, and what earns a reward (docs/neurofeedback.md)."""

    enabled: bool = False
    """Whether a measure against the person's baseline takes the place of classes. The presets
    `alpha`, `smr` and `hbo` set this, and their own channels and bands."""
    channels: Literal["all", "occipital", "central"] | Labels = "all"
    """The electrodes or pairs whose mean is the measure: a list, `"all"`, or `"occipital"` or
    `"central"` for the nearest such row that the cap has."""
    band: Band = (8.0, 12.0)
    """The band that is measured, in Hz."""
    over: Band | None = None
    """For EEG, a second band, whose power divides that of the first."""
    alpha_peak: bool = False
    """For EEG, whether `band` is centred on the person's alpha peak, between 7 and 13.5 Hz. If
    there is no clear peak, the band stays and calibration warns."""
    direction: Literal["up", "down"] = "up"
    """Whether the measure should go `"up"` or `"down"`."""
    reward_share: float = Field(0.4, gt=0, le=0.9)
    """The share of the baseline that would have been rewarded."""
    inhibit: tuple[Band, ...] = Field((), max_length=8)
    """For EEG, the bands in which unusual power withholds the reward, such as those of blinks and
    muscle. Power under 5% of the trained band's is ignored, as the rhythm's own harmonics."""
    inhibit_share: float = Field(0.03, gt=0, le=0.5)
    """The share of the baseline in which each of those bands would have withheld it."""
