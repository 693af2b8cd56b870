"""What a cap's signal is recognised by: its spectrum, and how its electrodes relate.

The relation of two electrodes is the log power of their difference. That is small for neighbours,
and does not depend on the reference.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints
from rtbci.signal.checks.median import median

FREQUENCIES = np.arange(5.0, 34.0, 2.0)
"""Where the spectrum is taken, in Hz. Eyes rule the lower ones, and muscle the higher."""
FEWEST_TO_ORDER = 6
"""The pattern of fewer electrodes changes as much from day to day as with their order."""

_TINY = 1e-300
# Electrodes that gel has bridged may not differ at all.
_LEAST_DIFFERENCE = 1e-6
_MOST_SWAPS = 4
# Another order must leave at most this share of the misfit, and take away at least that much.
_MOST_LEFT, _LEAST_GAINED = 1 / 3, 0.05


def fourier_basis(samples: int, rate: float) -> Floats:
    """(samples, 2 frequencies): a block times this is its Hann-windowed cosine and sine parts."""
    phases = 2 * np.pi * np.outer(np.arange(samples) / rate, FREQUENCIES)
    window = np.hanning(samples + 2)[1:-1, None] / samples
    return np.asarray(window * np.hstack([np.cos(phases), np.sin(phases)]))


@njit()
def decibels(parts: Floats, among: Bools, averaged: bool) -> Floats:
    """The spectrum of a block, from its Fourier `parts` (electrodes, 2 frequencies).

    It is the mean of the electrodes `among`, and taken against their average if `averaged`.
    """
    count, size = np.count_nonzero(among), parts.shape[1] // 2
    spectrum = np.zeros(size)
    for k in range(size):
        cosine, sine = 0.0, 0.0
        for c in range(len(parts) if averaged else 0):
            cosine += among[c] * parts[c, k] / count
            sine += among[c] * parts[c, size + k] / count
        for c in range(len(parts)):
            power = (parts[c, k] - cosine) ** 2 + (parts[c, size + k] - sine) ** 2
            spectrum[k] += among[c] * math.log(power + _TINY)
        spectrum[k] *= 10 / math.log(10) / count
    return spectrum


@njit()
def shortfalls(spectra: Floats, usual: Floats) -> Floats:
    """By how many dB each frequency has been filtered out of the blocks' `spectra`.

    A gain moves all frequencies, so each is held against their median. A filter's loss goes on to
    the end of the spectrum, so a dip is a rhythm that has faded, and does not count.
    """
    size, every = len(usual), np.ones(max(spectra.shape), dtype=np.bool_)
    change, filled = np.empty(size), np.empty(size)
    below = above = -np.inf
    for k in range(size):
        change[k] = median(spectra[:, k].copy(), every) - usual[k]
        filled[k] = below = max(below, change[k])
    for k in range(size - 1, -1, -1):
        above = max(above, change[k])
        filled[k] = min(filled[k], above)
    # A narrow filter takes the median down with it. What it spares looks like a rhythm that has
    # grown, so a loss against that counts for half.
    middle, spared = median(filled, every), min(above, 0.0)
    for k in range(size):
        filled[k] = max(middle - filled[k], (spared - filled[k]) / 2)
    return filled


@njit()
def log_differences(covariance: Floats) -> Floats:
    """The log amplitude of the difference of each two electrodes, with zeros on the diagonal."""
    found = np.zeros(covariance.shape)
    for a in range(len(found)):
        for b in range(a):
            both = covariance[a, a] + covariance[b, b]
            power = max(both - 2 * covariance[a, b], _LEAST_DIFFERENCE * both, _TINY)
            found[a, b] = found[b, a] = math.log(power) / 2
    return found


@njit()
def levels_without_common(differences: Floats, usual: Floats, among: Bools, levels: Floats) -> None:
    """Fill in each electrode's log level against the `usual`, whatever all of them share.

    It is the median over its differences from the others, so a bad electrode spoils only its own.
    """
    others, ratios = among.copy(), np.empty(len(among))
    for a in range(len(among)):
        for b in range(len(among)):
            ratios[b] = differences[a, b] - usual[a, b]
        others[a] = False
        levels[a] = median(ratios, others)
        others[a] = among[a]


@njit()
def pattern(differences: Floats, places: Ints) -> Floats:
    """Which of the electrodes at `places` are near each other: their differences, double-centred.

    That takes out the cap's level and each electrode's own, and leaves zeros on the diagonal.
    """
    count = len(places)
    found, own, total = np.zeros((count, count)), np.zeros(count), 0.0
    for a in range(count):
        for b in range(count):
            own[a] += differences[places[a], places[b]] / (count - 2)
        total += own[a] / (count - 1)
    for a in range(count):
        for b in range(a):
            found[a, b] = found[b, a] = differences[places[a], places[b]] - own[a] - own[b] + total
    return found


def similarity(found: Floats, usual: Floats) -> float:
    """The cosine of two patterns."""
    sizes = float(np.vdot(found, found) * np.vdot(usual, usual))
    return float(np.vdot(found, usual)) / math.sqrt(sizes + _TINY)


def fits_better(other: float, given: float) -> bool:
    """Whether another order's similarity to calibration shows that the given one is wrong."""
    return other - given >= _LEAST_GAINED and 1 - other <= _MOST_LEFT * (1 - given)


def moved_orders(count: int) -> dict[str, Ints]:
    """Ways in which all columns come out of place: in words, and what each column then holds."""
    order = np.arange(count)
    shifts = {
        f"shifted by {abs(k)} to the {'right' if k > 0 else 'left'}": np.roll(order, k)
        for k in (1, -1, 2, -2)
    }
    return {"in reverse order": order[::-1], **shifts}


def misplacements(
    places: Ints, known: int, orders: Callable[[int], dict[str, Ints]]
) -> Iterator[tuple[str, Ints]]:
    """Each of the `orders` in words, and which of the `known` channels the model would then read.

    The stream may hold all of those, or only the model's own, which are at `places` among them.
    """
    for name, order in orders(known).items():
        yield name, order[places]
    if len(places) < known:
        own = np.sort(places)
        for name, order in orders(len(own)).items():
            yield name, own[order[own.searchsorted(places)]]


def swapped_order(found: Floats, usual: Floats) -> Ints:
    """The order, within a few swaps, in which `found[order][:, order]` is most like `usual`."""
    order = np.arange(len(found))
    for _ in range(_MOST_SWAPS):
        now = found[order][:, order]
        shared = now @ usual
        own = shared.diagonal()
        gains = shared + shared.T - own - own[:, None] + 2 * now * usual
        a, b = np.unravel_index(gains.argmax(), gains.shape)
        # Neighbours are so alike that swapping two of them often gains a little by chance.
        if 2 * gains[a, b] < _LEAST_GAINED * np.linalg.norm(found) * np.linalg.norm(usual):
            break
        order[[a, b]] = order[[b, a]]
    return order
