"""Arithmetic optimization algorithm.

Choice: The authors' code is followed, where dividing and multiplying grow likelier with time
(`moa_min`, `moa_max`).
"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from calibration.optimizers.base import EPS, Minimisation, Optimizer, Share, confine


class Arithmetic(Optimizer):
    """The best is divided, multiplied, raised or lowered (Abualigah et al. 2021).

    A candidate depends on the best alone, so the members need not be kept.
    """

    mu: Share = 0.499
    """Size of the operand."""
    alpha: float = Field(default=5.0, ge=0.01, le=100)
    """The larger, the sooner the steps shrink."""
    moa_min: Share = 0.2
    """Chance of dividing or multiplying at the start."""
    moa_max: Share = 1.0
    """That chance at the end."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        run.evaluate(run.per_coordinate())
        for t in range(1, run.iterations + 1):
            moa = self.moa_min + (self.moa_max - self.moa_min) * t / run.iterations
            mop = 1 - (t / run.iterations) ** (1 / self.alpha)
            scaling, first = run.per_coordinate() < moa, run.per_coordinate() < 0.5
            factors = np.where(scaling, self.mu * np.where(first, 1 / (mop + EPS), mop), 1)
            shifts = np.where(scaling, 0, self.mu * np.where(first, -mop, mop))
            for factor, shift in zip(factors, shifts, strict=True):
                run.evaluate(confine(run.best * factor + shift)[None])
            yield
