"""Whale optimization algorithm."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from calibration.optimizers.base import Minimisation, Optimizer, confine
from rtbci.data import Floats


class Whale(Optimizer):
    """Whales encircle the best or one another, or spiral in (Mirjalili and Lewis 2016)."""

    b: float = Field(default=1.0, ge=0, le=10)
    """Growth rate of the spiral."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = run.per_coordinate()
        run.evaluate(x)
        yield
        for t in range(2, run.iterations + 1):
            a = 2 - 2 * t / run.iterations
            for i in range(run.population):
                x[i] = confine(self._move(run, x, i, a, turn=2 * run.rng.random() - 1))
            run.evaluate(x)
            yield

    def _move(self, run: Minimisation, x: Floats, i: int, a: float, turn: float) -> Floats:
        if run.rng.random() >= 0.5:
            spiral = math.exp(self.b * turn) * math.cos(2 * math.pi * turn)
            return run.best + np.abs(run.best - x[i]) * spiral
        reach, weight = a * (2 * run.rng.random() - 1), 2 * run.rng.random()
        prey = run.best if abs(reach) < 1 else run.mosaic(x)
        return prey - reach * np.abs(weight * prey - x[i])
