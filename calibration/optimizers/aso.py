"""Atom search optimization.

Choice: Divisors that can be zero get a small addend, so equal costs give equal masses and not NaN
(`epsilon`).
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from calibration.optimizers.base import EPS, Gain, Minimisation, Optimizer, confine
from rtbci.data import Floats


class AtomSearch(Optimizer):
    """Atoms feel the heaviest atoms and a bond to the best (Zhao, Wang and Zhang 2019)."""

    alpha: float = Field(default=50.0, ge=0, le=1000)
    """Depth of the potential between atoms."""
    beta: Gain = 0.2
    """Strength of the bond to the best."""
    epsilon: float = Field(default=EPS, ge=1e-100, le=1)
    """Added to each divisor that can be zero. It gives atoms of equal cost equal masses."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        n, total = run.population, run.iterations
        x, v = run.per_coordinate(), run.per_coordinate()
        for t in range(1, total + 1):
            costs = run.evaluate(x)
            yield
            masses = np.exp(-(costs - costs.min()) / (np.ptp(costs) + self.epsilon))
            masses /= masses.sum()
            n_heavy = math.ceil(n - (n - 2) * math.sqrt(t / total))
            force = self._force(run, x, x[costs.argsort(kind="stable")[:n_heavy]], t)
            pull = self.alpha * force + self.beta * (run.best - x)
            v = run.per_coordinate() * v + math.exp(-20 * t / total) * pull / masses[:, None]
            x = confine(x + v)

    def _force(self, run: Minimisation, x: Floats, heavy: Floats, t: int) -> Floats:
        length = np.linalg.norm(x - heavy.mean(axis=0), axis=1, keepdims=True) + self.epsilon
        closest = 1.1 + 0.1 * math.sin(math.pi * t / (2 * run.iterations))
        force = np.zeros_like(x)
        for atom in heavy:
            gaps = atom - x
            distance = np.sqrt(np.vecdot(gaps, gaps))[:, None]
            h = (distance / length).clip(closest, 1.24)
            potential = 6 * h**-7 - 12 * h**-13
            force += run.per_coordinate() * gaps * (potential / (distance + self.epsilon))
        return (1 - (t - 1) / run.iterations) ** 3 * force
