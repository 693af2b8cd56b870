"""The detector's parameters for each modality. docs/decoder.md has the method and their worth."""

import math
from typing import NamedTuple

from rtbci.config.schema import Config
from rtbci.cues.timing.haemodynamics import response_seconds
from rtbci.data import Role

TRAINING_HOP = 0.5
"""Closer windows are nearly the same window, and would only slow training down."""
LEAST_IDLE_SHARE = 1 / 8
"""With fewer idle windows that are clear of any attempt, a model gets no detector."""
HEAD_START = 7.0
"""The seconds of signal for which the training mean counts when a run begins."""
BLOOD_PEAK = 8.0
"""Seconds from a cue. A hybrid holds the EEG's score of a shorter task until then."""


class Parameters(NamedTuple):
    """All times are in seconds."""

    window: float
    lag: float
    """A window from so long ago is read beside the newest. At 0 there is none."""
    memory: float
    """The time constant of the running mean."""
    standardise: bool
    """Whether each feature is scaled by its own spread, for lack of a common unit."""
    floor: float
    """Added to a departure's squared length, as a share of the usual one."""
    ridge: float
    """The LDA's penalty, as a multiple of the features' mean variance."""
    onset: float
    """The response cannot begin sooner after the cue. Windows that end before it are idle."""
    risen: float
    """The response is plain in the windows that end so long after the cue, or later."""
    catch_weight: float = 3.0
    """Of a catch trial's windows. At 1, the detector learns that a cue has appeared."""


def parameters_of(role: Role, config: Config, signals: int) -> Parameters:
    """Those of a detector that reads so many signals."""
    if role == "eeg":
        window = min(config.detector.window, config.windows[role])
        return Parameters(
            window=window,
            lag=window,  # The two windows adjoin, so that their difference shows an onset.
            memory=config.detector.memory,
            standardise=False,
            floor=0.0,
            ridge=config.detector.shrinkage,
            onset=0.4,  # a reaction time
            risen=window,
        )
    return Parameters(
        # A longer one would show the trial before, and earn hits from the rhythm of the cues.
        window=min(10.0, config.windows[role]),
        lag=0.0,  # The window holds the onset.
        memory=math.inf,  # The band's high-pass has removed the drift.
        standardise=True,
        floor=0.5,  # Its features are so alike that a departure can be close to nothing.
        ridge=min(signals / 48, 1.0),  # Fewer than 24 pairs need less of it, and lose hits by more.
        onset=1.0,
        risen=5.0,
    )


def attempt_times(
    role: Role, chosen: Parameters, task: float | None, calibrated: float
) -> tuple[float, float, float]:
    """Seconds from a cue to the ends of its attempt's first and last window, and to idling.

    Where the `task` has no known length, the time of the `calibrated` decision stands in for it.
    """
    if role == "fnirs":
        over = response_seconds(task, calibrated)
        return chosen.risen, over - chosen.onset, over
    # Idling begins while the window still holds the attempt, so that the device lets go promptly.
    length = task or calibrated
    return min(chosen.risen, length), length + chosen.onset, length + chosen.onset
