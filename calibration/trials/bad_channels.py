"""Finding the channels that would spoil a reference, a search or a model."""

from collections.abc import Collection

import numpy as np

from calibration.trials.channel_levels import Survey
from rtbci.data import Bools, Floats
from rtbci.decoding.model import Input

MOST_FAULTY_SHARE = 0.1
_MOST_STRAY_SHARE = 0.2
# Against the cap's median. Next to the reference, a good electrode has a third of it.
_LOUD, _QUIET = 5.0, 1 / 8
# Hum this strong, in µV, and so far above the cap's, means that an electrode has lost contact.
_STRONG_HUM, _LONE_HUM = 100.0, 10.0
_FEWEST_TO_COMPARE = 3
# In µV: the levels of EEG as it usually comes.
_PLAUSIBLE = (1.0, 100.0)


def faulty_channels(spec: Input, seen: Survey) -> dict[str, str]:
    """The channels that send no signal for much of this run, and why."""
    return {
        channel.label: f"flat, railed or non-finite for {share:.0%} of a run"
        for channel, share in zip(spec.channels, seen.faulty.mean(axis=0), strict=True)
        if share > MOST_FAULTY_SHARE
    }


def stray_electrodes(spec: Input, seen: Survey, among: Collection[str]) -> dict[str, str]:
    """The electrodes that are far from the rest for much of this run, and why.

    Only those `among` are compared: the stream's other channels may not even have been gelled.
    """
    labels, faulty = [channel.label for channel in spec.channels], faulty_channels(spec, seen)
    cap = [i for i, c in enumerate(spec.channels) if c.label in among and c.label not in faulty]
    bad: dict[str, str] = {}
    if len(cap) < _FEWEST_TO_COMPARE:
        return bad
    levels, hum = seen.levels[:, cap], seen.hum[:, cap]
    usual = np.median(levels[:, _trusted(levels)], axis=1, keepdims=True)
    ratios = (levels + 1e-30) / (usual + 1e-30)
    low, high = np.quantile(ratios, (_MOST_STRAY_SHARE, 1 - _MOST_STRAY_SHARE), axis=0)
    hums = np.quantile(hum, 1 - _MOST_STRAY_SHARE, axis=0)
    for index, least, most, amplitude in zip(cap, low, high, hums, strict=True):
        if most > _LOUD:
            bad[labels[index]] = f"noisy, at {most:.0f} times the others' level in a run"
        elif amplitude > max(_STRONG_HUM, _LONE_HUM * float(np.median(hums))):
            bad[labels[index]] = f"{amplitude:.0f} µV of mains hum in a run, far above the others"
        elif least < _QUIET:
            bad[labels[index]] = f"nearly dead, at {least:.1%} of the others' level in a run"
    return bad


def _trusted(levels: Floats) -> Bools:
    """The electrodes that set the cap's level: all, unless most are dry and a few look like EEG."""
    own = np.median(levels, axis=0)
    plausible = (own > _PLAUSIBLE[0]) & (own < min(_PLAUSIBLE[1], _QUIET * float(np.median(own))))
    mostly_dry = np.median(own) > 2 * _PLAUSIBLE[1] and np.count_nonzero(plausible) > 1
    return plausible if mostly_dry else np.ones(len(own), dtype=bool)
