"""Linear discriminant analysis and logistic regression."""

import math

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Floats
from rtbci.decoding.classifiers.reader import ArrayReader


@njit(error_model="numpy")
def softmax(scores: Floats) -> Floats:
    """Rows of log-probabilities, known up to a constant, as probabilities."""
    proba = np.empty(scores.shape)
    for row in range(len(scores)):
        top, total = -np.inf, 0.0
        for score in scores[row]:
            top = max(top, score)
        for k in range(scores.shape[1]):
            proba[row, k] = math.exp(scores[row, k] - top)
            total += proba[row, k]
        for k in range(scores.shape[1]):
            proba[row, k] /= total
    return proba


class Linear:
    """The softmax of one linear score per class."""

    def __init__(self, arrays: ArrayReader) -> None:
        self._weights = arrays.floats("weights", None, None)
        self.n_features, self.n_classes = self._weights.shape
        self._bias = arrays.floats("bias", self.n_classes)

    def predict_proba(self, X: Floats) -> Floats:
        return softmax(X.dot(self._weights) + self._bias)
