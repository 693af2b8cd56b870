"""For formats that give timestamps and no rate."""

import numpy as np

from rtbci.data import Floats


def nominal_rate(times: Floats) -> float:
    """Samples per second, not counting holes."""
    steps = np.diff(times)
    if not len(steps) or not np.median(steps) > 0:
        return 0.0
    return float(f"{1 / steps[steps < 3 * np.median(steps)].mean():.7g}")
