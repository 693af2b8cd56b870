"""The ranks of leaders that grey wolves and the equilibrium optimizer keep."""

from rtbci.compiling import njit
from rtbci.data import Floats


@njit()
def update_leaders(leaders: Floats, leader_costs: Floats, x: Floats, costs: Floats) -> None:
    """Let each member replace the first leader that it beats. Nobody is demoted.

    A member that ties with a leader replaces neither it nor any below it.
    """
    for i in range(len(x)):
        for k in range(len(leaders)):
            if costs[i] < leader_costs[k]:
                leader_costs[k] = costs[i]
                for d in range(x.shape[1]):
                    leaders[k, d] = x[i, d]
            if costs[i] == leader_costs[k]:
                break
