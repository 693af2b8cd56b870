"""The eigendecomposition of a small symmetric matrix, compiled.

At the size of a cap's covariance, LAPACK spends most of its time getting started. This is the
symmetric QR algorithm (Golub and Van Loan, Matrix Computations, section 8.3).
"""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats

_EPSILON = 2.0**-52
_MOST_STEPS = 60  # for one eigenvalue, which usually takes two


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def decompose(matrix: Floats, values: Floats, axes: Floats) -> None:
    """Fill `values` (n,) and the rows of `axes` (n, n), in no order. `matrix` is overwritten."""
    size = len(matrix)
    beside = np.empty(size)
    _tridiagonalise(matrix, axes, values, beside)
    for last in range(size - 1, 0, -1):
        for _ in range(_MOST_STEPS):
            first = last
            while first and abs(beside[first - 1]) > _EPSILON * (
                abs(values[first - 1]) + abs(values[first])
            ):
                first -= 1
            if first == last:
                break
            _qr_step(values, beside, axes, first, last)


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _tridiagonalise(matrix: Floats, axes: Floats, diagonal: Floats, beside: Floats) -> None:
    """Householder's reflections, gathered in `axes`. They shrink the matrix from its last row."""
    size = len(matrix)
    normal, image = np.empty(size), np.empty(size)
    for a in range(size):
        for b in range(size):
            axes[a, b] = a == b
    for row in range(size - 1, 0, -1):
        tail = 0.0
        for a in range(row - 1):
            tail += matrix[row, a] ** 2
        edge = matrix[row, row - 1]
        diagonal[row], beside[row - 1] = matrix[row, row], edge
        if tail == 0:
            continue
        beside[row - 1] = -math.copysign(math.sqrt(tail + edge * edge), edge)
        edge -= beside[row - 1]
        scale = math.sqrt(2 / (tail + edge * edge))
        for a in range(row - 1):
            normal[a] = matrix[row, a] * scale
        normal[row - 1] = edge * scale
        _reflect(matrix, axes, normal, image, row)
    diagonal[0] = matrix[0, 0]


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _reflect(matrix: Floats, axes: Floats, normal: Floats, image: Floats, count: int) -> None:
    """With H = I - nn' on the first `count` coordinates: H matrix H, and H axes."""
    along = 0.0
    for a in range(count):
        total = 0.0
        for b in range(count):
            total += matrix[a, b] * normal[b]
        image[a] = total
        along += total * normal[a] / 2
    for a in range(count):
        image[a] -= along * normal[a]
    for a in range(count):
        for b in range(count):
            matrix[a, b] -= normal[a] * image[b] + image[a] * normal[b]
    for b in range(len(axes)):
        image[b] = 0.0
    for a in range(count):
        for b in range(len(axes)):
            image[b] += normal[a] * axes[a, b]
    for a in range(count):
        for b in range(len(axes)):
            axes[a, b] -= normal[a] * image[b]


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _qr_step(diagonal: Floats, beside: Floats, axes: Floats, first: int, last: int) -> None:
    """One implicit step with Wilkinson's shift: rotations chase a bulge down the diagonal."""
    half, edge = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1]
    shift = diagonal[last] - edge * edge / (half + math.copysign(math.hypot(half, edge), half))
    lead, bulge = diagonal[first] - shift, beside[first]
    for k in range(first, last):
        length = math.sqrt(lead * lead + bulge * bulge)
        cos, sin = (lead / length, bulge / length) if length else (1.0, 0.0)
        if k > first:
            beside[k - 1] = length
        turn = sin * (diagonal[k + 1] - diagonal[k]) + 2 * cos * beside[k]
        diagonal[k] += sin * turn
        diagonal[k + 1] -= sin * turn
        lead = beside[k] = cos * turn - beside[k]
        if k + 1 < last:
            bulge = sin * beside[k + 1]
            beside[k + 1] *= cos
        upper, lower = axes[k], axes[k + 1]
        for b in range(len(upper)):
            upper[b], lower[b] = cos * upper[b] + sin * lower[b], cos * lower[b] - sin * upper[b]
