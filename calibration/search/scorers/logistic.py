"""The error of logistic regression, compiled.

Newton's method with conjugate gradients finds the optimum at which scikit-learn's solver aims.
"""

from collections.abc import Sequence

import numpy as np

from calibration.classifiers.estimators import Estimator
from calibration.search.scorers.base import EstimatorScorer
from calibration.search.scorers.matrices import inner, picked
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints

_TOLERANCE = 1e-5  # Of the mean gradient: a tenth of scikit-learn's.
_MOST_STEPS = 100


class LogisticScorer(EstimatorScorer):
    """Gives the errors of `estimator`, a logistic regression with its default penalty."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split], estimator: Estimator) -> None:
        super().__init__(X, y, splits, estimator)
        self._layouts = []
        for columns, labels in map(self._laid_out, range(len(splits))):
            # The last column is the intercept's. Of two classes, only the second has weights.
            trained, tested = np.split(np.vstack([columns, np.ones(len(y))]), [len(labels)], axis=1)
            targets = np.eye(labels[-1] + 1)[int(labels[-1] == 1) :, labels]
            self._layouts.append((trained.copy(), tested.copy(), targets.copy()))

    def predictions(self, supports: Bools, split: int) -> Ints:
        (trained, tested, targets), scores = self._layouts[split], []
        for support in supports:
            chosen = np.append(support, True).nonzero()[0]
            scores.append(_fit(picked(trained, chosen), targets) @ tested[chosen])
        if len(targets) == 1:
            return (np.concatenate(scores) > 0).astype(np.int64)
        return np.argmax(scores, axis=1)


@njit(fastmath=True, error_model="numpy")
def _fit(columns: Floats, targets: Floats) -> Floats:
    """The weights, shape (classes, columns), for `targets` of shape (classes, rows)."""
    weights, proba = np.zeros((len(targets), len(columns))), np.empty_like(targets)
    loss = _loss(weights, columns, targets, proba)
    for _ in range(_MOST_STEPS):
        gradient = _pulled_back(proba - targets, columns, weights)
        if inner(gradient, gradient) <= (_TOLERANCE * columns.shape[1]) ** 2:
            break
        step, before = _newton_step(gradient, columns, proba), loss
        _add(weights, 1.0, step)
        for halvings in range(1, 40):
            loss = _loss(weights, columns, targets, proba)
            if loss <= before:
                break
            _add(weights, -(0.5**halvings), step)
    return weights


@njit(fastmath=True, error_model="numpy")
def _loss(weights: Floats, columns: Floats, targets: Floats, proba: Floats) -> float:
    """The penalised loss. It also fills `proba`."""
    scores, loss, binary = np.dot(weights, columns), 0.0, len(weights) == 1
    for c in range(len(weights)):
        for a in range(len(columns) - 1):
            loss += weights[c, a] ** 2 / 2
    for i in range(scores.shape[1]):
        top = 0.0 if binary else scores[0, i]
        for c in range(len(scores)):
            top = max(top, scores[c, i])
        total = np.exp(-top) if binary else 0.0
        for c in range(len(scores)):
            proba[c, i] = np.exp(scores[c, i] - top)
            total += proba[c, i]
        loss += top + np.log(total)
        for c in range(len(scores)):
            proba[c, i] /= total
            loss -= targets[c, i] * scores[c, i]
    return loss


@njit(fastmath=True, error_model="numpy")
def _newton_step(gradient: Floats, columns: Floats, proba: Floats) -> Floats:
    """Solve Hessian times step = -gradient, as closely as the gradient's size calls for."""
    step, residual, direction = np.zeros_like(gradient), gradient.copy(), gradient.copy()
    left = inner(residual, residual)
    enough = left * min(0.01, np.sqrt(left))
    for _ in range(2 * gradient.size):
        change = np.dot(direction, columns)
        for i in range(change.shape[1]):
            mean = 0.0
            for c in range(len(change)):
                mean += proba[c, i] * change[c, i]
            for c in range(len(change)):
                change[c, i] = proba[c, i] * (change[c, i] - mean)
        bent = _pulled_back(change, columns, direction)
        length = left / max(inner(direction, bent), 1e-300)
        _add(step, -length, direction)
        _add(residual, -length, bent)
        left, before = inner(residual, residual), left
        if left <= enough:
            break
        _add(direction, left / before - 1, direction)
        _add(direction, 1.0, residual)
    return step


@njit(fastmath=True)
def _pulled_back(by_row: Floats, columns: Floats, penalised: Floats) -> Floats:
    """A derivative by the weights, from that by the scores and the penalty's own."""
    total = np.dot(by_row, columns.T)
    for c in range(len(total)):
        for a in range(len(columns) - 1):
            total[c, a] += penalised[c, a]
    return total


@njit(fastmath=True)
def _add(total: Floats, factor: float, term: Floats) -> None:
    for c in range(len(total)):
        for a in range(total.shape[1]):
            total[c, a] += factor * term[c, a]
