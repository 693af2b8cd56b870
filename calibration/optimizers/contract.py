"""What every optimizer must do. Our own are tested with it, and a plug-in's author can run it."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from calibration.optimizers import make_optimizer
from calibration.optimizers.base import Minimisation, Objective, Optimizer
from rtbci.data import Floats

_TARGET = np.arange(24) % 3 == 0
_POPULATION = 10


class Trace(NamedTuple):
    run: Minimisation
    history: Floats
    positions: Floats
    """All that were evaluated, in order."""


def check_optimizer(name: str, parameters: Mapping[str, float | str] | None = None) -> None:
    """Test that an installed optimizer keeps the contract.

    An optimizer stays inside the unit cube, improves on its start, draws all its randomness from
    the run, and copes with the smallest problems and with equal costs.

    Parameters
    ----------
    name : str
        The optimizer's name in `search.optimizer`.
    parameters : mapping, optional
        Its constants, as in `search.parameters`.

    Raises
    ------
    AssertionError
        If it breaks a rule. The message names the rule.
    RtbciError
        If there is no such optimizer or constant, or it fails.

    Examples
    --------
    >>> calibration.check_optimizer("pso")
    """
    optimizer = make_optimizer(name, parameters or {})

    def require(kept: object, rule: str) -> None:
        if not kept:
            raise AssertionError(f"{name}: {rule}")

    searches = [trace(optimizer, seed=seed) for seed in range(3)]
    for run, history, _ in searches:
        require((np.diff(history) <= 0).all(), "the best cost never rises")
        cost = mismatch(run.best[None])[0]
        require(history[-1] == run.best_cost == cost, "the last cost is that of the best position")
    starts = sum(mismatch(search.positions[:_POPULATION]).min() for search in searches)
    require(sum(search.run.best_cost for search in searches) < starts, "it improves on its start")

    first, again, other = (trace(optimizer, iterations=5, seed=s).positions for s in (1, 1, 2))
    require(np.array_equal(first, again), "all randomness comes from run.rng")
    require(not np.array_equal(first, other), "another seed gives another search")

    flat = partial(trace, optimizer, lambda x: np.ones(len(x)), population=4)
    small = [flat(dimensions=d, iterations=i) for d, i in ((1, 1), (1, 40), (2, 2), (5, 40))]
    for run, _, positions in small:
        require(np.array_equal(run.best, positions[0]), "a tie does not replace the best")
    for run, history, positions in (*searches, *small):
        require(len(history) == run.iterations, "it yields once for each iteration")
        require(((positions >= 0) & (positions <= 1)).all(), "positions lie between 0 and 1")


def mismatch(positions: Floats) -> Floats:
    """The share of coordinates that lie on the wrong side of one half."""
    return np.asarray(((positions > 0.5) != _TARGET).mean(axis=1))


def trace(
    optimizer: Optimizer,
    objective: Objective = mismatch,
    *,
    dimensions: int = len(_TARGET),
    population: int = _POPULATION,
    iterations: int = 30,
    seed: int = 0,
) -> Trace:
    """Minimise, and keep every position that was tried."""
    seen: list[Floats] = []

    def watched(positions: Floats) -> Floats:
        seen.extend(positions.copy())
        return objective(positions)

    run = Minimisation(watched, dimensions, population, iterations, np.random.default_rng(seed))
    return Trace(run, optimizer.minimize(run), np.array(seen))
