"""From the features of marked windows to the direction that tells attempts from idle time."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve

from calibration.detection.parameters import HEAD_START, Parameters
from calibration.detection.windows import IDLE, UNSURE, MarkedWindows
from calibration.trials.training_windows import as_within
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.detector import Departures
from rtbci.decoding.model import Adaptation
from rtbci.signal.motion import DEVIATIONS_PER_MEDIAN


class Discriminant:
    """Holds each window's departure from the running mean, to fit directions on any of them.

    `features` has those of each table's valid windows.
    """

    def __init__(
        self, windows: MarkedWindows, features: Sequence[Floats], chosen: Parameters
    ) -> None:
        self._windows, self._chosen = windows, chosen
        cued = [own for own, s in zip(features, windows.tables, strict=True) if s.trials]
        self._centre, self.scale = _centre_and_scale(cued, chosen.standardise)
        self.floor = chosen.floor * len(self.scale)
        width = len(self.scale) * (2 if windows.lag else 1)
        self._departures, first = np.empty((len(windows.labels), width), np.float32), 0
        for (segment, table), own in zip(windows.tables.items(), features, strict=True):
            mean = as_within(segment, self.running_mean(windows.hop))
            departures = Departures(mean, self.scale, self.floor, windows.lag)
            for row in table.rows.tolist():
                if row < 0:
                    departures.interrupt()
                else:
                    self._departures[first + row] = departures.of(own[row], table.blind[row])
            first += len(own)

    def running_mean(self, hop: float) -> Adaptation:
        weight = float(-np.expm1(-hop / self._chosen.memory))
        head_start = 1 + HEAD_START / hop if weight else None
        return Adaptation(start=self._centre, weight=weight, head_start=head_start)

    def fit(self, rows: Bools, prior: Floats | None = None) -> tuple[Floats, Floats]:
        """Unit directions (classes, features) from these rows, and their mean scores when idle.

        A `prior` is added to them, in standard deviations of idling.
        """
        labels = self._windows.labels
        used, idle = self._windows.weights * (rows & (labels != UNSURE)), rows & (labels == IDLE)
        directions = ridge_lda(self._departures, labels, used, self._chosen.ridge)
        if prior is not None:
            directions = directions / self.scores(directions)[idle].std(axis=0)[:, None] + prior
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        return directions, self.scores(directions)[idle].mean(axis=0)

    def scores(self, directions: Floats) -> Floats:
        """(windows, classes)"""
        return np.asarray(self._departures @ directions.T.astype(np.float32), np.float64)


def ridge_lda(features: np.ndarray, labels: Ints, weights: Floats, ridge: float) -> Floats:
    """For each class, Fisher's direction (features,) that tells it from `IDLE`.

    `ridge` times the mean variance is added to the diagonal of the pooled covariance. Rows
    of weight 0 are left out.
    """
    shares = np.equal.outer([*range(labels.max() + 1), IDLE], labels) * weights
    means = (shares / shares.sum(axis=1, keepdims=True)).astype(features.dtype) @ features
    used = weights > 0
    spread, labels, weights = features[used], labels[used], weights[used]
    for label in np.unique(labels):
        np.subtract(spread, means[label], out=spread, where=(labels == label)[:, None])
    spread *= np.sqrt(weights / weights.sum())[:, None]
    differences = (means[:-1] - means[-1]).T
    penalty = max(ridge * float(np.vdot(spread, spread)) / spread.shape[1], 1e-30)
    is_wide = len(spread) < spread.shape[1]  # Then Woodbury's identity keeps the matrix small.
    products = spread @ spread.T if is_wide else spread.T @ spread
    products[np.diag_indices_from(products)] += penalty
    solved = solve(products, spread @ differences if is_wide else differences, assume_a="pos")
    return ((differences - spread.T @ solved) / penalty if is_wide else solved).T.astype(np.float64)


def _centre_and_scale(features: list[Floats], standardise: bool) -> tuple[Floats, Floats]:
    filled = [part for part in features if len(part)]
    if not standardise:
        centre = np.sum([part.sum(axis=0) for part in filled], axis=0) / sum(map(len, filled))
        return centre, np.ones(len(centre))
    centre = np.median(everything := np.concatenate(filled), axis=0)
    spread = DEVIATIONS_PER_MEDIAN * np.median(np.abs(everything - centre), axis=0)
    return centre, np.where(spread > 0, spread, 1.0)
