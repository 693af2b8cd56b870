"""What makes an electrode bad, for the cap check, calibration and live decoding alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats
from rtbci.signal.checks.faults import Fault

# Each range is of an electrode's level, as a multiple of the cap's.
UNCALIBRATED_RANGE = (1 / 8, 5.0)
"""Wide, since good electrodes differ: one next to the reference has a third of the cap's level."""
CALIBRATED_RANGE = (1 / 3, 3.0)
"""For levels that have been divided by each electrode's own at calibration."""
PLAUSIBLE_MICROVOLTS = (1.0, 100.0)

# An electrode has lost contact if its hum is this many times both the cap's hum and its level.
_LONE_HUM = 12.0
_MOST_BAD_SHARE = 0.2
_FEWEST_TO_COMPARE = 3
# The share of samples that a coarse channel repeats. A dead channel repeats more.
_COARSE_REPEATS = (0.1, 0.7)
_COARSE_FLAT_SECONDS = 4.0


def flat_samples(rate: float) -> float:
    """A channel is flat, or railed, once it has repeated a value this many times."""
    return max(0.1 * rate, 10.0)


def flat_seconds_for(samples: NDArray[Any]) -> float:
    """How long healthy channels like these (samples, channels) may repeat a value; usually 0.

    Some fNIRS devices give dim light as whole counts, which can stay the same for two seconds.
    """
    repeats = np.mean(samples[1:] == samples[:-1], axis=0) if samples[1:].size else np.zeros(1)
    is_coarse = np.mean((repeats > _COARSE_REPEATS[0]) & (repeats < _COARSE_REPEATS[1])) >= 0.5
    return _COARSE_FLAT_SECONDS if is_coarse else 0.0


def level_fault(ratio: float, limits: tuple[float, float]) -> Fault:
    return Fault.ARTEFACT if ratio > limits[1] else Fault.WEAK if ratio < limits[0] else Fault.NONE


def electrode_faults(levels: Floats, hum: Floats) -> list[tuple[Fault, float]]:
    """Each electrode's fault, if it shows in a fifth of the snapshots, and the figure behind it.

    `levels` and the amplitudes of `hum` are (snapshots, electrodes), in µV if the unit is known.
    The figure is the hum for that fault, and otherwise the level as a multiple of the cap's.
    """
    if levels.shape[1] < _FEWEST_TO_COMPARE:
        return [(Fault.NONE, 1.0)] * levels.shape[1]
    cap, shares = _cap_level(levels), (_MOST_BAD_SHARE, 1 - _MOST_BAD_SHARE)
    lows, highs = np.quantile((levels + 1e-30) / (cap[:, None] + 1e-30), shares, axis=0)
    hums = np.quantile(hum, shares[1], axis=0)
    most_hum = _LONE_HUM * max(np.median(hums), np.median(cap))
    found = []
    for low, high, amplitude in zip(lows, highs, hums, strict=True):
        if level_fault(high, UNCALIBRATED_RANGE) == Fault.ARTEFACT:
            found.append((Fault.ARTEFACT, high))
        elif amplitude > most_hum:
            found.append((Fault.HUM, amplitude))
        else:
            found.append((level_fault(low, UNCALIBRATED_RANGE), low))
    return found


def _cap_level(levels: Floats) -> Floats:
    """The median of all electrodes or, if most are dry, of the few that look like EEG."""
    own, (least, most) = np.median(levels, axis=0), PLAUSIBLE_MICROVOLTS
    wet = (own > least) & (own < min(most, UNCALIBRATED_RANGE[0] * float(np.median(own))))
    mostly_dry = np.median(own) > 2 * most and np.count_nonzero(wet) > 1
    return np.median(levels[:, wet] if mostly_dry else levels, axis=1)
