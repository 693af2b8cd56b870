"""Bat algorithm."""

import math
from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Gain, Minimisation, Optimizer, Share, confine, keep


class Bat(Optimizer):
    """Bats fly on, or walk round the best, and grow quieter with each success (Yang 2010)."""

    f_min: Gain = 0.0
    """Lowest frequency."""
    f_max: Gain = 2.0
    """Highest frequency."""
    alpha: Share = 0.9
    """Factor by which loudness falls at each accepted move."""
    gamma: Gain = 0.9
    """How fast the pulse rate returns to its starting value."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        costs = run.evaluate(x)
        v = np.zeros_like(x)
        loudness, first_pulse = 1 + run.per_member(), run.per_member()
        pulse = first_pulse.copy()
        yield
        for t in range(2, run.iterations + 1):
            v += (x - run.best) * (self.f_min + (self.f_max - self.f_min) * run.per_member())
            walk = run.best + (2 * run.per_coordinate() - 1) * loudness.mean()
            new = confine(np.where(run.per_member() > pulse, walk, x + v))
            new_costs = run.objective(new)
            accepted = (run.per_member() < loudness)[:, 0] & (new_costs <= costs)
            keep(x, costs, new, new_costs, accepted)
            loudness[accepted] *= self.alpha
            pulse[accepted] = first_pulse[accepted] * (1 - math.exp(-self.gamma * t))
            run.offer(x, costs)
            yield
