"""Enhanced whale optimization.

Reading: Ali et al. (2023) give no binarisation. Cutting at 0.5 gives small subsets like theirs,
which a sigmoid does not (`threshold`).
Reading: A fifth of the whales migrate; the authors' code fixes 20, for 100 whales (`migrants`).
Choice: The number of whales that first fill the pool is rounded up (`pool_start`).
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from calibration.optimizers.base import Minimisation, Optimizer, Share, keep
from rtbci.data import Floats


class EnhancedWhale(Optimizer):
    """Whales that migrate and learn from a pool of past positions (Nadimi-Shahraki et al. 2022).

    Positions stay continuous, and `threshold` makes them binary.
    """

    migrants: Share = 0.2
    """Share of the whales that migrate each iteration; at least one does."""
    pool: float = Field(default=1.5, ge=1, le=10)
    """Capacity of the pool, in populations, rounded up."""
    pool_start: Share = 0.3
    """Share of that capacity filled from the worst whales at the start; at least two entries."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        costs = run.evaluate(x)
        pool = _Pool(run, math.ceil(self.pool * run.population))
        n_worst = max(2, math.ceil(self.pool_start * pool.capacity))
        pool.feed(x[costs.argsort(kind="stable")[-n_worst:]])
        n_migrants = max(1, round(self.migrants * run.population))
        for t in range(1, run.iterations + 1):
            entries = np.array(pool.entries)
            migrating = run.rng.permutation(run.population) < n_migrants
            new = np.array(
                [
                    _migrate(run) if migrant else _hunt(run, whale, entries, t)
                    for whale, migrant in zip(x, migrating, strict=True)
                ]
            )
            new = np.where(new < 0, x / 2, np.where(new > 1, (x + 1) / 2, new))
            new_costs = run.evaluate(new)
            improved = new_costs < costs
            pool.feed(x[improved])
            keep(x, costs, new, new_costs, improved)
            yield


class _Pool:
    def __init__(self, run: Minimisation, capacity: int) -> None:
        self._run = run
        self.capacity = capacity
        self.entries: list[Floats] = []

    def feed(self, positions: Floats) -> None:
        run = self._run
        for position in positions:
            entry = np.where(run.rng.random(run.dimensions) < 0.5, _near_best(run), position)
            if len(self.entries) < self.capacity:
                self.entries.append(entry)
            else:
                self.entries[run.rng.integers(self.capacity)] = entry
        if len(positions):
            self.entries = list({entry.tobytes(): entry for entry in self.entries}.values())


def _near_best(run: Minimisation) -> Floats:
    low, high = run.best.min(), run.best.max()
    return low + (high - low) * run.rng.random(run.dimensions)


def _migrate(run: Minimisation) -> Floats:
    return run.rng.random(run.dimensions) - _near_best(run)


def _hunt(run: Minimisation, whale: Floats, pool: Floats, t: int) -> Floats:
    rng, best = run.rng, run.best
    if rng.random() >= 0.5:
        turn = 1 - (2 + t / run.iterations) * rng.random(run.dimensions)
        return best + np.abs(best - whale) * np.exp(turn) * np.cos(2 * np.pi * turn)
    weight, reach = 2 * rng.random(), 0.0
    while reach <= 0:
        reach = min(0.5 + 0.1 * math.tan(math.pi * (rng.random() - 0.5)), 1.0)
    if reach < 0.5:
        return best - reach * np.abs(weight * best - run.mosaic(pool))
    # With very few dimensions, the pool can be down to one entry.
    first, second = pool[rng.permutation(len(pool))[[0, -1]]]
    return whale + reach * (weight * first - second)
