"""Salp swarm algorithm."""

import math
from collections.abc import Iterator

from calibration.optimizers.base import Minimisation, Optimizer, confine


class SalpSwarm(Optimizer):
    """One salp circles the best, and the rest follow it in a chain (Mirjalili et al. 2017)."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        for t in range(1, run.iterations + 1):
            run.evaluate(x)
            yield
            reach = 2 * math.exp(-((4 * t / run.iterations) ** 2))
            x[0] = confine(run.best + reach * (2 * run.rng.random(run.dimensions) - 1))
            for i in range(1, run.population):
                x[i] = (x[i] + x[i - 1]) / 2
