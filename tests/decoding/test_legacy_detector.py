import numpy as np
import pytest

from rtbci.decoding.legacy.detector import Leveller
from rtbci.decoding.model import Adaptation

# Two independent standard normal values differ by this much on average.
USUAL = Adaptation(start=np.array([2 / np.sqrt(np.pi)]), weight=1 / 480, head_start=100)


def gains(scores):
    leveller = Leveller(USUAL, lag=8)
    return np.array([leveller.levelled([x])[0] / x for x in scores.tolist()])


def noise(count=4000):
    return np.random.default_rng(0).standard_normal(count)


@pytest.mark.parametrize("spread", [0.75, 1, 3])
def test_scores_come_to_swing_as_widely_as_at_calibration(spread):
    assert spread * gains(spread * noise())[2000:].mean() == pytest.approx(1, abs=0.05)


def test_scores_that_have_gone_flat_are_not_blown_up():
    assert gains(0.01 * noise()).max() == pytest.approx(1.5)


def test_long_attempts_hardly_turn_the_gain_down():
    trying = np.arange(4000) % 100 < 40
    assert gains(noise() + 3 * trying)[2000:].mean() > 0.85


def test_one_wild_window_does_not_turn_the_gain_down():
    scores = noise()
    scores[2000] = 1e6
    assert gains(scores)[2000:].min() > 0.9
