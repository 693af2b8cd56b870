"""Firefly algorithm."""

import math
from collections.abc import Iterator

from calibration.optimizers.base import Gain, Minimisation, Optimizer, Share
from rtbci.compiling import njit
from rtbci.data import Floats


class Firefly(Optimizer):
    """Each firefly steps towards every brighter one in turn (Yang 2010)."""

    alpha: Gain = 1.0
    """Size of the random part of a step."""
    theta: Share = 0.97
    """Factor by which `alpha` shrinks each iteration."""
    beta0: Gain = 1.0
    """Attraction at zero distance."""
    gamma: Gain = 1.0
    """How fast attraction fades with squared distance."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        costs = run.evaluate(x).tolist()
        yield
        for t in range(1, run.iterations):
            order = sorted(range(run.population), key=costs.__getitem__)
            x, costs, size = x[order], sorted(costs), self.alpha * self.theta**t
            for i in range(run.population):
                draws, own = run.per_coordinate(), x[i : i + 1]
                for j in range(run.population):
                    if costs[j] < costs[i]:
                        _approach(x, i, j, draws, size, self.beta0, self.gamma)
                        costs[i] = run.evaluate(own).item()
            yield


@njit(fastmath={"reassoc"})
def _approach(
    x: Floats, i: int, j: int, draws: Floats, size: float, beta0: float, gamma: float
) -> None:
    squared = 0.0
    for d in range(x.shape[1]):
        squared += (x[j, d] - x[i, d]) ** 2
    attraction = beta0 * math.exp(-gamma * squared)
    for d in range(x.shape[1]):
        moved = x[i, d] + attraction * (x[j, d] - x[i, d]) + size * (draws[j, d] - 0.5)
        x[i, d] = min(max(moved, 0.0), 1.0)
