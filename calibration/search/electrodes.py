"""The search for a given number of electrodes, which leaves its start only on evidence."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.optimizers import Minimisation, make_optimizer
from calibration.search.scorers.base import Scorer
from calibration.search.scorers.ridge import MarginScorer
from calibration.search.wrapper import SearchResult
from rtbci.config.search import SearchConfig
from rtbci.data import Bools, Floats

# Added to the coordinates of the start's electrodes, so that most proposals lie near it.
_HEAD_START = 0.5
# The more electrodes there are, the less a swap can truly gain, and the more swaps can win by luck.
# The penalty stops growing at this many, so that a response elsewhere can still be followed.
_AMPLE = 8


def search_electrodes(
    scorer: Scorer,
    n_trials: int,
    start: Bools,
    config: SearchConfig,
    seed: int,
    attempts: MarginScorer | None = None,
) -> SearchResult:
    """The cheapest subset found with as many electrodes as `start`.

    A position stands for the electrodes with the highest coordinates. The optimizer explores, and
    single swaps finish its best subset. The error of `attempts` counts as much as the classes'.
    """
    rng = np.random.Generator(np.random.SFC64(seed))
    optimizer = make_optimizer(config.optimizer, config.parameters)
    scorers, n_rows = ([scorer, attempts], attempts.n_rows) if attempts else ([scorer], 0)
    cost, count = _Cost(scorers, n_trials + n_rows, start, config), int(start.sum())
    # Positions pile up at the bounds, where a fixed order would favour the first channels.
    bias = _HEAD_START * start + 1e-9 * rng.random(len(start))

    def subsets(positions: Floats) -> Bools:
        return (-bias - positions).argsort(axis=1).argsort(axis=1) < count

    run = Minimisation(
        lambda x: cost(subsets(x)), len(start), config.population, config.iterations, rng
    )
    run.evaluate(start[None].astype(np.float64))
    history, budget = optimizer.minimize(run), config.population * config.iterations
    best = _swapped_downhill(subsets(run.best[None])[0], cost, budget, rng)
    history[-1] = final = float(cost(best[None])[0])
    return SearchResult(best, scorer.score(best), final, history)


class _Cost:
    """The error, plus a penalty on each swap: a prior, which weighs less with every trial."""

    def __init__(
        self, scorers: Sequence[Scorer], n_rows: int, start: Bools, config: SearchConfig
    ) -> None:
        self._scorers, self._start = scorers, start
        self._weight = config.error_weight / len(scorers)
        self._penalty = config.swap_weight * min(start.sum(), _AMPLE) / n_rows
        self._known: dict[bytes, float] = {}
        self._at_start = math.inf
        self._at_start = self._of(start)

    def __call__(self, subsets: Bools) -> Floats:
        return np.array([self._of(subset) for subset in subsets])

    def _of(self, subset: Bools) -> float:
        key = subset.tobytes()
        if key not in self._known:
            cost = self._penalty * np.count_nonzero(self._start & ~subset)
            for scorer in self._scorers:
                if cost >= self._at_start:  # It cannot win, even with no further error.
                    cost += self._at_start
                    break
                cost += self._weight * scorer.errors(subset[None])[0]
            self._known[key] = float(cost)
        return self._known[key]


def _swapped_downhill(subset: Bools, cost: _Cost, budget: int, rng: np.random.Generator) -> Bools:
    """Make the best swap of one electrode until none helps, or `budget` have been tried."""
    flips = np.eye(len(subset), dtype=bool)
    while budget > 0:
        leaving, joining = np.nonzero(subset[:, None] & ~subset)
        tried = rng.permutation(len(leaving))[:budget]
        options = np.vstack([subset, subset ^ flips[leaving[tried]] ^ flips[joining[tried]]])
        best = cost(options).argmin()
        if best == 0:
            break
        subset, budget = options[best], budget - len(tried)
    return subset
