import numpy as np
import pytest
from scipy.signal import butter, iirnotch, sosfilt

from rtbci.signal.checks.guard_band import design_band
from rtbci.signal.checks.quality import Guard


@pytest.mark.parametrize(("rate", "mains"), [(100, []), (125, [50, 60]), (2048, [50, 60])])
def test_the_guard_hears_what_scipys_filters_give(rate, mains):
    sections = [np.hstack(iirnotch(hz, 5, rate)) for hz in mains]
    sections += [butter(4, *edge, fs=rate, output="sos") for edge in ((8, "high"), (30, "low"))]
    samples = np.random.default_rng(0).normal(5000, 10, (1000, 2))
    guard = Guard(np.zeros(2), np.full(2, 1e9), rate, 0.25, design_band((8, 30), (50, 60), rate))
    heard = guard.check(samples.copy(), np.eye(1, 1000, dtype=np.int64)[0]).heard
    expected = sosfilt(np.vstack(sections), samples - samples[0], axis=0)
    np.testing.assert_allclose(heard, expected, atol=1e-7)
