import numpy as np
import pytest
from sklearn.linear_model import Ridge

from calibration.detection.discriminant import ridge_lda
from calibration.detection.windows import IDLE
from calibration.training.classifier import fit_temperature
from rtbci.decoding.detector import Departures
from rtbci.decoding.model import Adaptation


@pytest.mark.parametrize("count", [30, 300])
def test_the_discriminant_points_where_ridge_regression_does(count):
    """Total and within-class scatter differ by the means' own direction, which turns nothing."""
    rng = np.random.default_rng(0)
    labels = rng.integers(IDLE, 1, count)
    features = rng.standard_normal((count, 60)) @ rng.standard_normal((60, 60)) + labels[:, None]
    weights = rng.uniform(1, 5, count)
    [direction] = ridge_lda(features, labels, weights, 0.5)
    means = np.array([np.average(features[labels == k], 0, weights[labels == k]) for k in (0, -1)])
    ridge = 0.5 * (weights @ (features - means[labels]) ** 2).mean()
    expected = Ridge(ridge).fit(features, labels, weights).coef_
    np.testing.assert_allclose(*(v / np.linalg.norm(v) for v in (direction, expected)), atol=1e-5)


def test_departures_follow_the_formulas_of_the_manual():
    departures = Departures(Adaptation(start=np.zeros(2), weight=0.5), np.array([1, 2]), 1.0, lag=1)
    first, second = (departures.of(np.array(x, float)) for x in ([2, 4], [4, 2]))
    np.testing.assert_allclose(first, [2 / 9, 2 / 9, 0, 0])
    np.testing.assert_allclose(second, [3 / 10, 0, 2 / 9, 2 / 9])  # The mean has moved to 1, 2.
    departures.interrupt()
    assert not departures.of(np.array([9.0, 9.0]))[2:].any()


@pytest.mark.parametrize("overconfidence", [0.5, 1, 8])
def test_the_temperature_undoes_a_known_overconfidence(overconfidence):
    rng = np.random.default_rng(0)
    log_odds = rng.normal(0, 2, 4000)
    labels = (rng.random(4000) < 1 / (1 + np.exp(-log_odds))).astype(int)
    evidence = np.c_[np.zeros(4000), overconfidence * log_odds]
    assert fit_temperature(evidence, labels) == pytest.approx(overconfidence, rel=0.1)
