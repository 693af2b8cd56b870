"""What an fNIRS signal is recognised by: how much it varies, and how bright each channel is."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from rtbci.data import Channel, Floats, Ints
from rtbci.signal.checks.signature import fits_better, misplacements, moved_orders

# Channels cannot be told apart by a logarithm that spreads less than this among them.
_LEAST_SPREAD = 0.1
_CLEAR_Z = 3.0
# On a head, and in room light, a pair's wavelengths correlate from 0 to 1.
_OPPOSED = -0.5
_HALF_A_BEAT = 0.4  # seconds


def liveliness(block: Floats, rate: float) -> Floats:
    """The log size of each channel's quick changes in (samples, ..., channels): pulse and noise."""
    lag = max(min(round(_HALF_A_BEAT * rate), len(block) - 2), 1)
    return np.asarray(np.log((block[lag:] - block[:-lag]).std(axis=0) + 1e-30))


def are_opposed(window: Floats, channels: Sequence[Channel]) -> bool:
    """Whether the wavelengths of most pairs move against each other in (samples, channels).

    They do where a detector is overdriven, so that each takes light from the other. That nearly
    cancels the pulse, and turns the response of one wavelength upside down.
    """
    lit = [bool(a.wavelength) and a.pair == b.pair for a, b in pairwise(channels)]
    changes, firsts = np.diff(window, axis=0), np.flatnonzero(lit)
    changes = changes / (np.linalg.norm(changes, axis=0) + 1e-300)
    correlations = (changes[:, firsts] * changes[:, firsts + 1]).sum(axis=0)
    return bool(len(firsts) and np.median(correlations) < _OPPOSED)


def is_inverted(densities: Floats, usual: Floats) -> bool:
    """Whether the brightest channels of calibration are now the darkest."""
    return _is_clear(-_correlation(densities, usual), len(usual))


def other_order(found: Floats, known: Floats, places: Ints) -> str | None:
    """Name an order of the `known` channels that explains what is `found` at these `places`."""
    given = _correlation(found, known[places])
    if not fits_better(1.0, given):
        return None
    others = misplacements(places, len(known), _orders)
    best, name = max((_correlation(found, known[other]), name) for name, other in others)
    return name if _is_clear(best, len(places)) and fits_better(best, given) else None


def _is_clear(correlation: float, channels: int) -> bool:
    """By Fisher's z. The wavelengths of a pair are much alike, so they count once."""
    return correlation > math.tanh(_CLEAR_Z / math.sqrt(max(channels / 2 - 3, 1e-9)))


@cache
def _orders(count: int) -> dict[str, Ints]:
    if count % 2:
        return moved_orders(count)
    by_pair, by_wavelength = np.arange(count).reshape(-1, 2), np.arange(count).reshape(2, -1)
    swapped = "swapped between the wavelengths"
    return moved_orders(count) | {
        f"{swapped} within each pair": by_pair[:, ::-1].ravel(),
        swapped: by_wavelength[::-1].ravel(),
        "sorted by wavelength, and not by pair": by_pair.T.ravel(),
        "sorted by pair, and not by wavelength": by_wavelength.T.ravel(),
    }


def _correlation(found: Floats, usual: Floats) -> float:
    if not (count := len(usual)):
        return 0.0
    found, usual = found - found.sum() / count, usual - usual.sum() / count
    spreads = math.sqrt(found @ found / count), math.sqrt(usual @ usual / count)
    return (
        0.0 if min(spreads) < _LEAST_SPREAD else float(found @ usual) / count / math.prod(spreads)
    )
