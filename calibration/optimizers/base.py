"""What every optimizer is given, and what it must provide."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from rtbci.config.section import Section
from rtbci.data import Bools, Floats

Objective = Callable[[Floats], Floats]
"""The costs, shape (members,), of positions, shape (members, dimensions)."""

Share = Annotated[float, Field(ge=0, le=1)]
Gain = Annotated[float, Field(ge=0, le=100)]

EPS = float(np.finfo(np.float64).eps)


class Minimisation:
    """One search of the unit cube: its budget, its randomness and its best point.

    Parameters
    ----------
    objective : callable
        Gives the costs, shape (members,), of positions, shape (members, dimensions).
    dimensions : int
        The number of features or channels to choose from.
    population, iterations : int
        The budget.
    rng : numpy.random.Generator
        The only source of randomness that an optimizer may use.

    Attributes
    ----------
    best : array of shape (dimensions,)
        The cheapest position that has been evaluated.
    best_cost : float
        Its cost.
    """

    def __init__(
        self,
        objective: Objective,
        dimensions: int,
        population: int,
        iterations: int,
        rng: np.random.Generator,
    ) -> None:
        self.objective = objective
        self.dimensions = dimensions
        self.population = population
        self.iterations = iterations
        self.rng = rng
        self.best: Floats = np.zeros(dimensions)
        self.best_cost = np.inf

    def per_coordinate(self) -> Floats:
        """Uniform draws, shape (population, dimensions)."""
        return self.rng.random((self.population, self.dimensions))

    def per_member(self) -> Floats:
        """Uniform draws, shape (population, 1)."""
        return self.rng.random((self.population, 1))

    def mosaic(self, positions: Floats) -> Floats:
        """A point that takes each coordinate from a random one of `positions`."""
        donors = self.rng.integers(len(positions), size=self.dimensions)
        return positions[donors, np.arange(self.dimensions)]

    def evaluate(self, positions: Floats) -> Floats:
        """The costs of `positions`, each of which may become the best."""
        costs = self.objective(positions)
        self.offer(positions, costs)
        return costs

    def offer(self, positions: Floats, costs: Floats) -> None:
        """Keep a copy of the first of the cheapest positions if it beats the best outright."""
        i = costs.argmin() if len(costs) > 1 else 0
        if (cost := costs.item(i)) < self.best_cost:
            self.best, self.best_cost = positions[i].copy(), cost


class Optimizer(Section):
    """A metaheuristic. Its fields are its constants; all state lives in `steps`.

    Subclass it, and offer the class as a plug-in, as docs/extending.md describes. Each coordinate
    of a position lies between 0 and 1, and stands for one feature or channel.

    Examples
    --------
    >>> class RandomSearch(calibration.Optimizer):
    ...     def steps(self, run):
    ...         for _ in range(run.iterations):
    ...             run.evaluate(run.per_coordinate())
    ...             yield
    >>> RandomSearch(threshold=0.7).threshold
    0.7
    """

    threshold: float = Field(default=0.5, gt=0, lt=1)
    """A coordinate above this selects its feature or channel."""

    @abstractmethod
    def steps(self, run: Minimisation) -> Iterator[None]:
        """Search, yielding once for each of the run's iterations, after its evaluations.

        Parameters
        ----------
        run : Minimisation
            It gives the budget and the randomness, and evaluates positions.
        """

    def minimize(self, run: Minimisation) -> Floats:
        """Complete `run`, and return the best cost after each iteration, shape (iterations,)."""
        return np.array([run.best_cost for _ in self.steps(run)])


def confine(positions: Floats) -> Floats:
    """Clip to the unit cube, at a fraction of the overhead of `np.clip`."""
    return np.minimum(np.maximum(positions, 0.0), 1.0)


def keep(x: Floats, costs: Floats, new: Floats, new_costs: Floats, where: Bools) -> None:
    """Move the members that `where` marks to their new positions and costs, in place."""
    x[where], costs[where] = new[where], new_costs[where]
