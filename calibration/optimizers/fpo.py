"""Flower pollination."""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Minimisation, Optimizer, Share, confine, keep
from calibration.optimizers.levy import LevyExponent, levy_steps


class FlowerPollination(Optimizer):
    """Pollen flies relative to the best flower, or passes between two others (Yang 2012)."""

    p: Share = 0.8
    """Chance of a flight."""
    beta: LevyExponent = 1.5
    """Exponent of the flights."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        n = run.population
        x = run.per_coordinate()
        costs = run.evaluate(x)
        yield
        for _ in range(1, run.iterations):
            flight = levy_steps(run.rng, x.shape, self.beta) * (x - run.best)
            j = run.rng.integers(n, size=n)
            k = (j + 1 + run.rng.integers(n - 1, size=n)) % n
            local = run.per_member() * (x[j] - x[k])
            new = confine(x + np.where(run.per_member() < self.p, flight, local))
            new_costs = run.evaluate(new)
            keep(x, costs, new, new_costs, new_costs <= costs)
            yield
