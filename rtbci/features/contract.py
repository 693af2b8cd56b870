"""What every feature must do. Our own are tested with it, and a plug-in's author can run it."""

import numpy as np

from rtbci.data import Floats
from rtbci.features.registry import get_feature


def check_feature(name: str, *, samples: int = 301, rate: float = 100.0) -> None:
    """Test that an installed feature keeps the contract.

    A feature gives one finite value for each channel, also for a flat one. That value depends on
    the channel's own samples alone, because the search keeps some channels and drops others.

    Parameters
    ----------
    name : str
        The feature's name in `eeg.features` or `fnirs.features`.
    samples : int
        The length of the windows that it is given, which have the shape (channels, samples).
    rate : float
        Their samples per second.

    Raises
    ------
    AssertionError
        If it breaks a rule. The message names the rule.
    RtbciError
        If there is no such feature, or it fails.

    Examples
    --------
    >>> rtbci.check_feature("log_power")
    """
    feature = get_feature(name)
    # Our own kernels promise the same bits. NumPy's sums may differ in the last ones.
    tolerance = 1e-6 if feature.plugin else 0.0
    window = np.random.default_rng(0).normal(3, 20, (9, samples))
    original = window.copy()
    together = feature.compute(window, rate)

    def require_same(values: Floats, expected: Floats, rule: str) -> None:
        margin = tolerance * np.abs(together).max()
        np.testing.assert_allclose(values, expected, 0, margin, False, f"{name}: {rule}")

    np.testing.assert_equal(together.shape, (9,), f"{name}: there is one value for each channel")
    np.testing.assert_array_equal(window, original, f"{name}: the window is left as it was")
    require_same(feature.compute(window, rate), together, "a window always gives the same values")
    for shift, row in enumerate(window):
        # Vector instructions may take another path at another address.
        moved = np.empty(samples + len(window))[shift : shift + samples]
        moved[:] = row
        alone = feature.compute(moved[None], rate)
        require_same(alone, together[[shift]], "a channel's value does not depend on the others")
    unusual = np.vstack([np.zeros(samples), np.full(samples, -1234.567), window * 1e-6])
    finite = np.isfinite(feature.compute(unusual, rate))
    np.testing.assert_array_equal(finite, True, f"{name}: flat and tiny signals give numbers")
