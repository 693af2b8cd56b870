"""The covariance between channels, over a sliding window."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.features.statistics import POWER_FLOOR

_BLOCK = 128
# An average reference makes the covariance singular, and this ridge prevents that.
_LEAST_SHRINKAGE = 1e-10


class SlidingCovariance:
    """Covariance of band-passed rows, shrunk towards their mean power.

    Successive windows share most samples, so the products of each whole block of the signal are
    kept. Blocks lie on a fixed grid, which makes the result independent of earlier calls.

    Parameters
    ----------
    rows
        Which rows of a window to use.
    samples
        The window's length.
    shrinkage
        From 0 to 1.
    """

    def __init__(self, rows: Ints, samples: int, shrinkage: float) -> None:
        self._rows = rows
        self._shrinkage = min(max(float(shrinkage), _LEAST_SHRINKAGE), 1.0)
        slots = samples // _BLOCK + 1
        self._products = np.zeros((slots, len(rows) * (len(rows) + 1) // 2))
        self._held = np.full(slots, -1)

    def at(self, window: Floats, start: int) -> Floats:
        """The matrix of a window (all rows, samples) that begins at sample `start` of the signal.

        It is positive definite even for a flat or rank-deficient window.
        """
        return _covariance(window, start, self._rows, self._shrinkage, self._products, self._held)


@njit(fastmath={"reassoc", "contract"})
def _multiply(window: Floats, rows: Ints, first: int, stop: int, part: Floats, out: Floats) -> None:
    """The upper triangle of the rows' products over at most one block."""
    count = stop - first
    for a in range(len(rows)):
        for i in range(count):
            part[a, i] = window[rows[a], first + i]
    place = 0
    for a in range(len(rows)):
        for b in range(a, len(rows)):
            total = 0.0
            for i in range(count):
                total += part[a, i] * part[b, i]
            out[place] = total
            place += 1


@njit()
def _covariance(
    window: Floats, start: int, rows: Ints, shrinkage: float, products: Floats, held: Ints
) -> Floats:
    size, samples = len(rows), window.shape[1]
    part, edge = np.empty((size, _BLOCK)), np.empty(products.shape[1])
    sums = np.zeros(products.shape[1])
    for block in range(start // _BLOCK, (start + samples - 1) // _BLOCK + 1):
        first, stop = max(block * _BLOCK - start, 0), min((block + 1) * _BLOCK - start, samples)
        slot, whole = block % len(held), stop - first == _BLOCK
        piece = products[slot] if whole else edge
        if not whole or held[slot] != block:
            _multiply(window, rows, first, stop, part, piece)
        if whole:
            held[slot] = block
        for place in range(len(sums)):
            sums[place] += piece[place]

    matrix, place, trace = np.empty((size, size)), 0, 0.0
    for a in range(size):
        trace += sums[place]
        for b in range(a, size):
            matrix[a, b] = matrix[b, a] = sums[place] * (1 - shrinkage) / samples
            place += 1
    for a in range(size):
        matrix[a, a] += max(shrinkage * trace / (size * samples), POWER_FLOOR)
    return matrix
