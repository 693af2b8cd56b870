"""k nearest neighbours."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats, Ints
from rtbci.decoding.classifiers.reader import ArrayReader
from rtbci.limits import MAX_CLASSES

_FAR = float(np.finfo(np.float64).max)


class Neighbours:
    """The vote of the nearest training rows. Of equally near rows, the earlier ones vote."""

    def __init__(self, arrays: ArrayReader) -> None:
        self._rows = arrays.floats("rows", None, None)
        n_rows, self.n_features = self._rows.shape
        self._labels = arrays.ints("labels", n_rows, low=0, high=MAX_CLASSES - 1)
        self.n_classes = int(self._labels.max()) + 1
        self._k = int(arrays.ints("k", low=1, high=n_rows))
        self._by_distance = bool(arrays.ints("by_distance", low=0, high=1))
        self._power = float(arrays.floats("power"))
        arrays.require(self._power > 0, '"power" is not positive')

    def predict_proba(self, X: Floats) -> Floats:
        proba = np.zeros((len(X), self.n_classes))
        queries = np.array(X, dtype=np.float64, order="C")
        _vote(queries, self._rows, self._labels, self._k, self._power, self._by_distance, proba)
        return proba


@njit()
def _distance(a: Floats, b: Floats, power: float) -> float:
    total = 0.0
    for j in range(len(a)):
        gap = abs(a[j] - b[j])
        total += gap * gap if power == 2 else gap**power
    return min(math.sqrt(total) if power == 2 else total ** (1 / power), _FAR)


@njit()
def _vote(
    queries: Floats,
    rows: Floats,
    labels: Ints,
    k: int,
    power: float,
    by_distance: bool,
    out: Floats,
) -> None:
    distances = np.empty(len(rows))
    for i in range(len(queries)):
        for row in range(len(rows)):
            distances[row] = _distance(rows[row], queries[i], power)
        least, total = distances.min(), 0.0
        for _ in range(k):
            row = int(distances.argmin())
            weight = 1.0
            if by_distance:  # Rows that coincide with the query outweigh all others.
                weight = 1.0 if distances[row] == least else least / distances[row]
            out[i, labels[row]] += weight
            total += weight
            distances[row] = np.inf
        for label in range(out.shape[1]):
            out[i, label] /= total
