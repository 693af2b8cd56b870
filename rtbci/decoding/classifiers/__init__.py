"""Trained classifiers as plain arrays, which need only NumPy to run."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.classifiers.linear import Linear
from rtbci.decoding.classifiers.neighbours import Neighbours
from rtbci.decoding.classifiers.reader import ArrayReader
from rtbci.decoding.classifiers.svm import LinearSvm, RbfSvm
from rtbci.decoding.classifiers.trees import Trees
from rtbci.errors import RtbciError, listing
from rtbci.limits import MAX_CLASSES

__all__ = ["ArrayClassifier"]


class _Rule(Protocol):
    n_features: int
    n_classes: int

    def predict_proba(self, X: Floats) -> Floats: ...


_RULES: dict[str, Callable[[ArrayReader], _Rule]] = {
    "knn": Neighbours,
    "svm_linear": LinearSvm,
    "svm_rbf": RbfSvm,
    "lda": Linear,
    "logistic": Linear,
    "tree": Trees,
    "forest": Trees,
}


class ArrayClassifier:
    """A classifier of a given kind, defined by arrays that may come from an untrusted file.

    Anything amiss raises `RtbciError`. Arrays without a shape are scalars:

    lda, logistic
        weights (features, classes), bias (classes).
    knn
        rows (rows, features), labels (rows), k, by_distance (0 or 1), power.
    svm_linear
        n_classes, weights (features, pairs of classes), bias (pairs), slope and offset (classes,
        or 1 for two classes).
    svm_rbf
        The same with weights (vectors, pairs); vectors (vectors, features), gamma.
    tree, forest
        n_features, roots (trees), children (nodes, 2; -1 at a leaf), feature and threshold (nodes),
        proba (nodes, classes).
    """

    def __init__(self, kind: str, arrays: Mapping[str, np.ndarray]) -> None:
        if kind not in _RULES:
            raise RtbciError(
                f"The model has a classifier of kind {kind[:40]!r}, and this version knows "
                f"{listing(_RULES)}. Upgrade rtbci, or calibrate again."
            )
        reader = ArrayReader(arrays)
        self._rule = _RULES[kind](reader)
        self.kind = kind
        self.arrays = reader.finish()
        self.n_features = self._rule.n_features
        self.n_classes = self._rule.n_classes
        reader.require(2 <= self.n_classes <= MAX_CLASSES, f"it needs 2 to {MAX_CLASSES} classes")

    def predict_proba(self, X: Floats) -> Floats:
        """Probabilities, shape (rows, n_classes), of finite features, shape (rows, n_features)."""
        X = np.asarray(X, dtype=np.float64)
        if X.ndim != 2 or X.shape[1] != self.n_features:
            raise RtbciError(
                f"The classifier takes rows of {self.n_features} features, and got an array of "
                f"shape {X.shape}. Give it the features that it was trained on."
            )
        # Neighbours and trees would turn NaN into a confident answer.
        if np.count_nonzero(np.isfinite(X)) != X.size:
            raise RtbciError("The classifier got features that are not finite. Check the signal.")
        return self._rule.predict_proba(X)
