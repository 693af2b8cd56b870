"""Grey wolf optimizer."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from calibration.optimizers.base import Gain, Minimisation, Optimizer
from calibration.optimizers.leaders import update_leaders
from rtbci.compiling import njit
from rtbci.data import Floats


class GreyWolf(Optimizer):
    """Wolves move to the mean of three points, one around each leader (Mirjalili et al. 2014)."""

    a: Gain = 2.0
    """The spread around a leader at the start; it falls linearly to zero."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        costs = run.evaluate(x)
        top = costs.argsort(kind="stable")[:3]
        leaders, leader_costs = x[top], costs[top]
        yield
        for t in range(2, run.iterations + 1):
            # Drawing is the dearest part of a move, so each 64 random bits serve as two draws.
            raw = run.rng.bit_generator.random_raw((run.population, 3, run.dimensions))
            draws = raw.view(np.uint32).reshape(run.population, 3, 2, run.dimensions)
            x = _encircle(x, leaders, self.a * (1 - t / run.iterations), draws)
            update_leaders(leaders, leader_costs, x, run.evaluate(x))
            yield


@njit()
def _encircle(x: Floats, leaders: Floats, a: float, draws: NDArray[np.uint32]) -> Floats:
    moved = np.empty_like(x)
    for i in range(x.shape[0]):
        for d in range(x.shape[1]):
            total = 0.0
            for k in range(3):
                gap = abs(draws[i, k, 1, d] / 2**31 * leaders[k, d] - x[i, d])
                total += leaders[k, d] - a * (draws[i, k, 0, d] / 2**31 - 1) * gap
            moved[i, d] = min(max(total / 3, 0.0), 1.0)
    return moved
