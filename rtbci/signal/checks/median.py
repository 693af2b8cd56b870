"""A median for compiled code."""

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats


@njit()
def median(values: Floats, among: Bools) -> float:
    """Sorts by insertion, because Numba's own median takes seconds to compile."""
    ordered, count = np.empty(len(values)), 0
    for k in range(len(values)):
        if among[k]:
            place, count = count, count + 1
            while place and ordered[place - 1] > values[k]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = values[k]
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
