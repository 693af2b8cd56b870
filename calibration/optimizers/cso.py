"""Cuckoo search."""

from collections.abc import Iterator

from calibration.optimizers.base import Gain, Minimisation, Optimizer, Share, confine, keep
from calibration.optimizers.levy import LevyExponent, levy_steps
from rtbci.data import Floats


class CuckooSearch(Optimizer):
    """Lévy flights, then partial rebuilding from other nests (Yang and Deb 2009)."""

    alpha: Gain = 1.0
    """Scale of a flight."""
    pa: Share = 0.25
    """Chance that a coordinate is rebuilt."""
    beta: LevyExponent = 1.5
    """Exponent of the flights."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        costs = run.evaluate(x)
        yield

        def attempt(moves: Floats) -> None:
            new = confine(x + moves)
            new_costs = run.objective(new)
            keep(x, costs, new, new_costs, new_costs <= costs)

        for _ in range(1, run.iterations):
            attempt(self.alpha * levy_steps(run.rng, x.shape, self.beta) * (x - run.best))
            j, k = run.rng.permutation(run.population), run.rng.permutation(run.population)
            attempt(run.per_member() * (run.per_coordinate() < self.pa) * (x[j] - x[k]))
            run.offer(x, costs)
            yield
