"""An optimizer that wraps one of NiaPy's: `--set search.optimizer=de`."""

from collections.abc import Iterator

import numpy as np
from niapy.algorithms import basic
from niapy.problems import Problem
from niapy.task import Task
from pydantic import Field

from calibration import Optimizer


class DifferentialEvolution(Optimizer):
    """Storn and Price's method. The fields are set with `search.parameters`."""

    weight: float = Field(0.8, gt=0, le=2)
    crossover: float = Field(0.9, ge=0, le=1)

    def steps(self, run) -> Iterator[None]:
        algorithm = basic.DifferentialEvolution(
            population_size=run.population,
            differential_weight=self.weight,
            crossover_probability=self.crossover,
            seed=run.rng,
        )
        task = Task(_UnitCube(run))
        members, costs, state = algorithm.init_population(task)
        best, best_cost = algorithm.get_best(members, costs)
        # The first population counts as an iteration, which keeps the budget equal to the others'.
        yield
        for _ in range(run.iterations - 1):
            members, costs, best, best_cost, state = algorithm.run_iteration(
                task, members, costs, best, best_cost, **state
            )
            task.next_iter()
            yield


class _UnitCube(Problem):
    """The run as NiaPy sees it. `run.evaluate` keeps track of the best position."""

    def __init__(self, run) -> None:
        super().__init__(run.dimensions, lower=0.0, upper=1.0)
        self._run = run

    def _evaluate(self, x: np.ndarray) -> float:
        return self._run.evaluate(x[None])[0]
