"""Binary whale optimization with an S-shaped transfer.

Choice: The sigmoid is that of the paper's text. Its code doubles the slope and has other
departures, which are not offered (`steepness`).
"""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Gain, Minimisation
from calibration.optimizers.woa import Whale


class BinaryWhale(Whale):
    """Whales whose every move is turned into bits by a sigmoid (Hashem et al. 2023)."""

    steepness: Gain = 1.0
    """Slope of the sigmoid: 1 in the paper's text, 2 in its code."""

    def steps(self, run: Minimisation) -> Iterator[None]:
        x = (run.per_coordinate() < 0.5).astype(np.float64)
        for k in range(run.iterations):
            while (empty := ~x.any(axis=1)).any():
                x[empty] = run.per_coordinate()[empty] < 0.5
            run.evaluate(x)
            yield
            progress, draws = k / run.iterations, run.per_coordinate()
            for i in range(run.population):
                turn = 1 - (2 + progress) * run.rng.random()
                moved = self._move(run, x, i, 2 - 2 * progress, turn)
                # The logistic function, in a form that cannot overflow.
                x[i] = draws[i] < 0.5 + 0.5 * np.tanh(self.steepness / 2 * moved)
