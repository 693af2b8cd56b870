"""Harris hawks optimization."""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Minimisation, Optimizer, confine
from calibration.optimizers.levy import LevyExponent, levy_steps
from rtbci.data import Floats


class HarrisHawks(Optimizer):
    """Hawks perch, besiege or dive as their prey tires (Heidari et al. 2019)."""

    beta: LevyExponent = 1.5
    """Exponent of the Lévy flight in a dive."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x, u = run.per_coordinate(), run.rng.random
        for t in range(1, run.iterations + 1):
            costs = run.evaluate(x)
            yield
            prey, mean = run.best, x.mean(axis=0)
            for i, hawk in enumerate(x):
                energy = 2 * (2 * u() - 1) * (1 - t / run.iterations)
                jump, q = 2 * (1 - u()), u()
                if abs(energy) >= 1 and q >= 0.5:
                    other = x[run.rng.integers(run.population)]
                    moved = other - u() * np.abs(other - 2 * u() * hawk)
                elif abs(energy) >= 1:
                    moved = prey - mean - u() * u()
                elif q < 0.5:
                    start = hawk if abs(energy) >= 0.5 else mean
                    target = prey - energy * np.abs(jump * prey - start)
                    moved = self._dive(run, hawk, costs[i], target)
                elif abs(energy) >= 0.5:
                    moved = prey - hawk - energy * np.abs(jump * prey - hawk)
                else:
                    moved = prey - energy * np.abs(prey - hawk)
                x[i] = confine(moved)

    def _dive(self, run: Minimisation, hawk: Floats, cost: float, target: Floats) -> Floats:
        swerve = run.rng.random(run.dimensions) * levy_steps(run.rng, target.shape, self.beta)
        dives = confine(np.array([target, target + swerve]))
        costs = run.objective(dives)
        return dives[costs.argmin()] if costs.min() < cost else hawk
