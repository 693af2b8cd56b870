import numpy as np
import pytest
from sklearn.linear_model import Ridge

from calibration.training.linear_readout import IDLE, Windows, ridge_lda, standardised, tangent_lda
from rtbci.features.spatial import tangent_vector


@pytest.mark.parametrize("count", [30, 300])
def test_the_discriminant_points_where_ridge_regression_does(count):
    """Total and within-class scatter differ by the means' own direction, which turns nothing."""
    rng = np.random.default_rng(0)
    labels = rng.integers(IDLE, 1, count)
    features = rng.standard_normal((count, 60)) @ rng.standard_normal((60, 60)) + labels[:, None]
    weights = rng.uniform(1, 5, count)
    [direction] = ridge_lda(Windows(features, labels, weights), 0.5)
    means = np.array([np.average(features[labels == k], 0, weights[labels == k]) for k in (0, -1)])
    ridge = 0.5 * (weights @ (features - means[labels]) ** 2).mean()
    expected = Ridge(ridge).fit(features, labels, weights).coef_
    np.testing.assert_allclose(*(v / np.linalg.norm(v) for v in (direction, expected)), atol=1e-5)


def test_a_strong_and_a_faint_class_score_alike_when_idle():
    rng = np.random.default_rng(0)
    labels = rng.integers(IDLE, 2, 300)
    features = rng.standard_normal((300, 9)) + np.array([[3.0], [-0.3], [0]])[labels]
    directions = ridge_lda(Windows(features, labels, np.ones(300)), 5)
    directions, bias = standardised(directions, features[labels == IDLE])
    idle = features[labels == IDLE] @ directions.T + bias
    assert (idle.max(axis=1).mean(), idle.max(axis=1).std()) == pytest.approx((0, 1), abs=1e-9)
    assert np.ptp(idle.mean(axis=0)) + np.ptp(idle.std(axis=0)) == pytest.approx(0, abs=1e-9)


def test_one_fading_source_is_found_better_than_by_the_discriminant_alone():
    rng = np.random.default_rng(0)
    source = np.r_[3, 1, np.zeros(10)] / np.sqrt(10)
    truth = tangent_vector(np.eye(12) - 0.6 * np.outer(source, source), np.eye(12))
    labels = np.repeat([IDLE, 0], 60)
    windows = Windows(
        0.4 * rng.standard_normal((120, 78)) + np.outer(labels == 0, truth), labels, np.ones(120)
    )
    [plain], [found] = (
        ridge_lda(windows, 5),
        tangent_lda(windows, [12], 5),
    )
    assert found @ truth / np.linalg.norm(found) > 1.1 * plain @ truth / np.linalg.norm(plain)
