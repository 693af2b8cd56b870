"""Compiled building blocks that the feature families share. Each takes one series."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats

# Division by zero gives NaN or infinity, as in NumPy, and `defined` then settles it.
kernel = njit(error_model="numpy")


@njit(fastmath={"reassoc"})
def accumulate(total: float, term: float) -> float:
    """Add to a running sum that the compiler may spread over SIMD lanes.

    Only this addition may be reordered, so the terms stay exact, and the order follows from the
    length of the loop alone.
    """
    return total + term


@kernel
def defined(value: float) -> float:
    """The value, or 0 where its formula broke down, as on a flat channel."""
    return value if math.isfinite(value) else 0.0


@kernel
def average(x: Floats) -> float:
    """The mean, taken about the first sample so that it is exact for a constant series."""
    total = 0.0
    for i in range(len(x)):
        total = accumulate(total, x[i] - x[0])
    return x[0] + total / len(x)


@kernel
def variance(x: Floats) -> float:
    """The variance, with divisor n."""
    centre = average(x)
    total = 0.0
    for i in range(len(x)):
        total = accumulate(total, (x[i] - centre) ** 2)
    return total / len(x)


@kernel
def trend(y: Floats) -> float:
    """Least-squares slope of a series against its index."""
    n = len(y)
    middle = (n - 1) / 2
    total = 0.0
    for i in range(n):
        # A 32-bit index converts to float in SIMD lanes; a 64-bit one does not before AVX-512.
        total = accumulate(total, (np.int32(i) - middle) * (y[i] - y[0]))
    return total * 12 / (n * (n * n - 1.0))


@kernel
def coarse_grain(x: Floats, scale: int, offset: int) -> Floats:
    """Means of the complete blocks of `scale` samples that follow `offset`."""
    means = np.empty((len(x) - offset) // scale)
    for block in range(len(means)):
        total = 0.0
        for i in range(scale):
            total += x[offset + block * scale + i]
        means[block] = total / scale
    return means
