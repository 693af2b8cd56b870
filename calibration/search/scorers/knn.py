"""The error of five nearest neighbours, compiled."""

from collections.abc import Sequence

import numpy as np

from calibration.search.scorers.base import Scorer
from calibration.search.scorers.splits import Split
from rtbci.compiling import njit
from rtbci.data import Bools, Floats, Ints


class KnnScorer(Scorer):
    """Euclidean 5-NN. The earlier of equally near rows votes; the lower class wins a tied vote."""

    def __init__(self, X: Floats, y: Ints, splits: Sequence[Split]) -> None:
        # A last column of zeros pads each subset to a multiple of four columns.
        X = np.column_stack([X, np.zeros(len(X))])
        self._splits = [
            (X[train].T.copy(), y[train], X[test].T.copy(), y[test]) for train, test in splits
        ]
        self._n_rows = sum(len(test) for _, test in splits)

    def errors(self, supports: Bools) -> Floats:
        wrong = np.zeros(len(supports))
        for split in self._splits:
            _count_wrong(*split, supports, wrong)
        return wrong / self._n_rows


@njit()
def _count_wrong(
    train: Floats, train_y: Ints, test: Floats, test_y: Ints, supports: Bools, wrong: Floats
) -> None:
    """Add each subset's mistakes to `wrong`. `train` and `test` have shape (columns, rows)."""
    padding = len(train) - 1
    columns = np.empty(padding + 4, np.int64)
    distances = np.empty((len(test_y), len(train_y)))
    voters, votes = np.empty(len(train_y), np.int64), np.empty(train_y.max() + 1, np.int64)
    for s in range(len(supports)):
        size = 0
        for column in range(padding):
            columns[size] = column
            size += supports[s, column]
        columns[size : size + 3] = padding
        _measure(train, test, columns, size, distances)
        for i in range(len(test_y)):
            wrong[s] += _vote(distances[i], train_y, voters, votes) != test_y[i]


@njit(fastmath={"contract"})
def _measure(train: Floats, test: Floats, columns: Ints, size: int, distances: Floats) -> None:
    """Squared distances over the first `size` of `columns`, four columns to a pass."""
    distances[:] = 0
    for m in range(0, size, 4):
        a, b, c, d = columns[m], columns[m + 1], columns[m + 2], columns[m + 3]
        for i in range(distances.shape[0]):
            at_a, at_b, at_c, at_d = test[a, i], test[b, i], test[c, i], test[d, i]
            for j in range(distances.shape[1]):
                distances[i, j] = (
                    distances[i, j]
                    + (train[a, j] - at_a) ** 2
                    + (train[b, j] - at_b) ** 2
                    + (train[c, j] - at_c) ** 2
                    + (train[d, j] - at_d) ** 2
                )


@njit(fastmath={"nnan", "nsz"})
def _vote(distances: Floats, labels: Ints, voters: Ints, votes: Ints) -> int:
    """The class of most of the five nearest. `voters` and `votes` are scratch space."""
    # Neither loop over the rows branches: a sort spends most of its time on mispredictions.
    first = second = third = fourth = fifth = np.inf
    for j in range(len(distances)):
        distance = distances[j]
        fifth = min(fifth, max(fourth, distance))
        fourth = min(fourth, max(third, distance))
        third = min(third, max(second, distance))
        second = min(second, max(first, distance))
        first = min(first, distance)
    count = 0
    for j in range(len(distances)):
        voters[count] = j
        count += distances[j] <= fifth
    votes[:] = 0
    surplus = count - 5
    for v in range(count - 1, -1, -1):
        if surplus > 0 and distances[voters[v]] == fifth:
            surplus -= 1
        else:
            votes[labels[voters[v]]] += 1
    return int(votes.argmax())
