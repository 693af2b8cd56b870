"""Compiled steps on small matrices, which the costs share."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints


@njit()
def picked(columns: Floats, chosen: Ints) -> Floats:
    """`columns[chosen]`, which Numba is slow to compile and to run."""
    own = np.empty((len(chosen), columns.shape[1]))
    for a in range(len(chosen)):
        source, target = columns[chosen[a]], own[a]
        for i in range(len(target)):
            target[i] = source[i]
    return own


@njit(fastmath=True)
def inner(first: Floats, second: Floats) -> float:
    """The sum of the products of two matrices' entries."""
    total = 0.0
    for a in range(first.shape[0]):
        for b in range(first.shape[1]):
            total += first[a, b] * second[a, b]
    return total


@njit(fastmath=True, error_model="numpy")
def eliminate(system: Floats, full: bool) -> None:
    """Turn [A | B] into [L' | inv(L) B], where A = LL'. Unless `full`, B is diagonal."""
    size, width = system.shape
    for j in range(size):
        stop = width if full else size + j + 1
        row = system[j, j:stop]
        # Four rows at a time, to load and store `row` a quarter as often.
        for i in range(0, j - 3, 4):
            a, b = system[i, j:stop], system[i + 1, j:stop]
            c, d = system[i + 2, j:stop], system[i + 3, j:stop]
            fa, fb, fc, fd = a[0], b[0], c[0], d[0]
            for m in range(len(row)):
                row[m] -= fa * a[m] + fb * b[m] + fc * c[m] + fd * d[m]
        for i in range(j - j % 4, j):
            a = system[i, j:stop]
            fa = a[0]
            for m in range(len(row)):
                row[m] -= fa * a[m]
        scale = 1 / np.sqrt(row[0])
        for m in range(len(row)):
            row[m] *= scale
