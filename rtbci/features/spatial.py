"""Features of the covariance between channels, given arrays fitted at calibration."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.features.eigen import decompose
from rtbci.features.statistics import POWER_FLOOR


def tangent_vector(covariances: Floats, whitener: Floats) -> Floats:
    """Coordinates in the tangent space at a reference covariance (Barachant et al. 2012).

    Parameters
    ----------
    covariances : (..., c, c)
    whitener : (c, c)
        The reference's inverse square root.

    Returns
    -------
    (..., c (c + 1) / 2): the upper triangle of the whitened matrix's logarithm, row by row,
    weighted so that the vector's length is the Riemannian distance to the reference.
    """
    stack = np.ascontiguousarray(covariances).reshape(-1, *covariances.shape[-2:])
    vectors = _tangent_vectors(stack, np.ascontiguousarray(whitener, dtype=np.float64))
    return vectors.reshape(*covariances.shape[:-2], vectors.shape[1])


def csp_log_power(covariances: Floats, filters: Floats) -> Floats:
    """Log power (..., k) behind spatial filters (k, c), from covariances (..., c, c)."""
    return np.log(np.maximum((filters @ covariances * filters).sum(axis=-1), POWER_FLOOR))


@njit()
def _tangent_vectors(covariances: Floats, whitener: Floats) -> Floats:
    size = len(whitener)
    vectors = np.empty((len(covariances), size * (size + 1) // 2))
    values, axes, scaled = np.empty(size), np.empty((size, size)), np.empty((size, size))
    for n in range(len(covariances)):
        decompose(whitener @ covariances[n] @ whitener.T, values, axes)
        for k in range(size):
            logarithm = math.log(max(values[k], POWER_FLOOR))
            for a in range(size):
                scaled[k, a] = axes[k, a] * logarithm
        matrix, place = scaled.T @ axes, 0
        for a in range(size):
            for b in range(a, size):
                vectors[n, place] = matrix[a, b] * (1.0 if a == b else math.sqrt(2))
                place += 1
    return vectors
