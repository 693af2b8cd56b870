"""Particle swarm optimization."""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Gain, Minimisation, Optimizer, confine


class ParticleSwarm(Optimizer):
    """Particles are drawn to their own best and to the swarm's (Kennedy and Eberhart 1995)."""

    w: Gain = 0.9
    """Inertia."""
    c1: Gain = 2.0
    """Pull of the particle's own best."""
    c2: Gain = 2.0
    """Pull of the swarm's best."""
    v_max: Gain = 0.5
    """Largest step along a coordinate."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        own, own_costs = x.copy(), run.evaluate(x)
        v = np.zeros_like(x)
        yield
        for _ in range(1, run.iterations):
            v = self.w * v + self.c1 * run.per_coordinate() * (own - x)
            pull = self.c2 * run.per_coordinate()
            for i in range(run.population):
                v[i] = (v[i] + pull[i] * (run.best - x[i])).clip(-self.v_max, self.v_max)
                x[i] = confine(x[i] + v[i])
                cost = run.evaluate(x[i, None])[0]
                if cost < own_costs[i]:
                    own[i], own_costs[i] = x[i], cost
            yield
