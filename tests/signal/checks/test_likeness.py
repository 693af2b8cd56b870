import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import sosfilt

from rtbci.signal.checks.guard_band import design_band
from rtbci.signal.checks.likeness import describe_block, layout


def test_noise_has_no_layout_whatever_each_channel_has_of_its_own():
    assert layout(np.diag([1.0, 2, 5, 0.5]) + 4) == pytest.approx(0, abs=1e-4)


def test_layout_is_the_divergence_from_the_nearest_noise():
    places = np.array([0, 1, 3, 7, 8])
    head = np.exp(-np.abs(places[:, None] - places) / 10)

    def divergence(logs):
        ratio = np.linalg.inv(np.diag(np.exp(logs[1:])) + np.exp(logs[0])) @ head
        return np.trace(ratio) - 5 - np.log(np.linalg.det(ratio))

    assert layout(head) == pytest.approx(minimize(divergence, np.zeros(6)).fun / 9, rel=0.01)


@pytest.mark.parametrize("rate", [125, 1000])
def test_a_band_knows_the_mean_frequency_of_white_noise_behind_it(rate):
    band = design_band((8, 30), (50, 60), rate)
    heard = sosfilt(band.sos, np.random.default_rng(0).standard_normal((1, 400 * rate)))
    describe_block(heard, np.empty((1, 1)), measured := np.empty(1))
    assert band.white_frequency() == pytest.approx(measured[0], rel=0.01)
