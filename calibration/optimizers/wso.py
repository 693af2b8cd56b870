"""White shark optimizer.

Choice: Sharks out of bounds are clipped and scored; the authors' code leaves them unscored
(`strays` is `clip` or `skip`).
Choice: The school gathers at the best place; the authors' code uses the first leader's (`guide` is
`best` or `first`).
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from calibration.optimizers.base import Gain, Minimisation, Optimizer, confine, keep
from rtbci.data import Floats

_FREQUENCY = 0.07 + (0.75 - 0.07) / (0.75 + 0.07)


class WhiteShark(Optimizer):
    """Sharks swim towards one another's best places, and rarely school (Braik et al. 2022)."""

    tau: float = Field(default=4.11, ge=4, le=100)
    """Sets the constriction of the velocity."""
    schooling: Gain = 0.0005
    """How fast the chance of jumping next to the best grows."""
    strays: Literal["clip", "skip"] = "clip"
    """What becomes of a shark out of bounds. The authors' code skips its evaluation."""
    guide: Literal["best", "first"] = "best"
    """Whose best place the school gathers at. The authors' code takes that of the first leader."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        n, u = run.population, run.per_member
        constriction = 2 / abs(2 - self.tau - math.sqrt(self.tau**2 - 4 * self.tau))
        x = run.per_coordinate()
        own, own_costs = x.copy(), run.evaluate(x)
        v = np.zeros_like(x)
        first, guide = own_costs.argmin(), run.best
        for t in range(1, run.iterations + 1):
            weight = np.abs(2 * u() - u() - u()) / (1 + 2 * u())
            v = constriction * v + weight * (own[run.rng.integers(n, size=n)] - x)
            resting = 1 / (6.25 + math.exp((run.iterations / 2 - t) / 100))
            x = np.where(u() < resting, confine(x), x + v / _FREQUENCY)
            _school(run, x, guide, chance=-math.expm1(-self.schooling * t / run.iterations))
            if self.strays == "clip":
                x = confine(x)
            inside = np.all((x >= 0) & (x <= 1), axis=1)
            costs, record = np.full(n, np.inf), run.best_cost
            if inside.any():
                costs[inside] = run.evaluate(x[inside])
            keep(own, own_costs, x, costs, costs < own_costs)
            if run.best_cost < record:
                guide = run.best if self.guide == "best" else own[first].copy()
            yield


def _school(run: Minimisation, x: Floats, guide: Floats, chance: float) -> None:
    u = run.rng.random
    for i, d in np.argwhere(run.per_coordinate() < chance):
        near = guide[d] + (2 * u() - 1) * u() * abs(guide[d] - x[i, d])
        x[i, d] = u() * (near + x[i - 1, d]) / 2 if i else near
