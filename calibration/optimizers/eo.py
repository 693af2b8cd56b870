"""Equilibrium optimizer.

Reading: Al-Betar et al. (2025) give no binarisation, so positions are cut at 0.5 (`threshold`).
"""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import EPS, Gain, Minimisation, Optimizer, Share, confine, keep
from calibration.optimizers.leaders import update_leaders


class Equilibrium(Optimizer):
    """Particles decay towards one of four leaders or their mean (Faramarzi et al. 2020)."""

    a1: Gain = 2.0
    """Weight of exploration."""
    a2: Gain = 1.0
    """Weight of exploitation."""
    gp: Share = 0.5
    """Chance that the generation term is switched off."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        leaders, leader_costs = np.zeros((4, run.dimensions)), np.full(4, np.inf)
        new = run.per_coordinate()
        x, costs = new.copy(), np.full(run.population, np.inf)
        for t in range(1, run.iterations + 1):
            new_costs = run.evaluate(new)
            update_leaders(leaders, leader_costs, new, new_costs)
            keep(x, costs, new, new_costs, new_costs <= costs)
            yield
            pool = np.vstack([leaders, leaders.mean(axis=0)])
            target = pool[run.rng.integers(len(pool), size=run.population)]
            time = (1 - t / run.iterations) ** (self.a2 * t / run.iterations)
            rate = np.maximum(run.per_coordinate(), EPS)
            decay = self.a1 * np.sign(run.per_coordinate() - 0.5) * np.expm1(-rate * time)
            control = 0.5 * run.per_member() * (run.per_member() >= self.gp)
            generation = control * (target - rate * x) * decay * (1 - decay) / rate
            new = confine(target + (x - target) * decay + generation)
