import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import ShrunkCovariance

from calibration.pipeline.spatial_filters import fit_csp, fit_whitener
from rtbci.errors import RtbciError
from rtbci.features.covariance import SlidingCovariance
from rtbci.features.spatial import csp_log_power, tangent_vector


def trials(classes=2, channels=8):
    """Mixed sources, of which the one numbered like the class is stronger."""
    rng = np.random.default_rng(0)
    y = np.arange(60) % classes
    sources = rng.normal(size=(60, channels, 200))
    sources[np.arange(60), y % channels] *= 2
    return rng.normal(size=(channels, channels)) @ sources, y


def covariance(window, shrinkage, start=0):
    return SlidingCovariance(np.arange(len(window)), window.shape[1], shrinkage).at(window, start)


def covariances(windows, shrinkage=0.0):
    return np.array([covariance(window, shrinkage) for window in windows])


def test_covariance_matches_scikit_learn_and_ignores_memory_layout():
    view = np.random.default_rng(0).normal(2, 3, (400, 14))[7:, ::2].T
    expected = ShrunkCovariance(assume_centered=True, shrinkage=0.2).fit(view.T).covariance_
    np.testing.assert_allclose(covariance(view, 0.2), expected, rtol=1e-12)
    np.testing.assert_array_equal(covariance(view, 0.2), covariance(view.copy(), 0.2))


@given(samples=st.integers(2, 700), starts=st.lists(st.integers(0, 1300), max_size=12))
def test_a_sliding_covariance_does_not_depend_on_earlier_windows(samples, starts):
    signal = np.random.default_rng(0).normal(size=(3, 2000))
    sliding = SlidingCovariance(np.arange(3), samples, 0.0)
    for start in starts:
        window = signal[:, start : start + samples]
        np.testing.assert_array_equal(sliding.at(window, start), covariance(window, 0.0, start))
        np.testing.assert_allclose(
            sliding.at(window, start), window @ window.T / samples, atol=1e-8
        )


@pytest.mark.parametrize("spread", [0.0, 0.5])
def test_tangent_space_matches_pyriemann(spread):
    windows, _ = trials()
    gains = np.exp(np.random.default_rng(1).normal(0, spread, (60, 8, 1)))
    matrices = covariances(windows * gains, 0.001)
    whitener = fit_whitener(matrices)
    vectors = tangent_vector(matrices, whitener)
    np.testing.assert_allclose(vectors, TangentSpace().fit_transform(matrices), atol=1e-4)
    np.testing.assert_allclose(tangent_vector(matrices[3], whitener), vectors[3], atol=1e-12)


def test_the_mean_is_found_among_far_flung_matrices():
    gains = np.exp(np.random.default_rng(1).normal(0, 2, (60, 8, 1)))
    matrices = covariances(trials()[0] * gains)
    assert np.linalg.norm(tangent_vector(matrices, fit_whitener(matrices)).mean(axis=0)) < 1e-3


def test_csp_matches_mne():
    windows, y = trials()
    matrices = covariances(windows)
    with mne.use_log_level("error"):
        expected = mne.decoding.CSP(4, log=True).fit_transform(windows, y)
    actual = csp_log_power(matrices, fit_csp(matrices, y, 4))
    # A filter's gain is arbitrary, and only shifts its log power.
    np.testing.assert_allclose(actual - actual.mean(0), expected - expected.mean(0), atol=1e-4)


def test_csp_gives_each_of_several_classes_its_own_filter():
    windows, y = trials(classes=4)
    matrices = covariances(windows)
    assert (csp_log_power(matrices, fit_csp(matrices, y, 4)).argmax(axis=1) == y).all()


@pytest.mark.parametrize("channels", [1, 2, 8])
@pytest.mark.parametrize("classes", [2, 3])
def test_average_referenced_and_flat_windows_stay_usable(channels, classes):
    windows, y = trials(classes, channels)
    windows -= windows.mean(axis=1, keepdims=True)
    windows[0] = 0
    matrices = covariances(windows)
    assert (np.linalg.eigvalsh(matrices) > 0).all()
    assert np.isfinite(tangent_vector(matrices, fit_whitener(matrices))).all()
    filters = fit_csp(matrices, y, 20)
    assert len(filters) == max(channels - 1, 1)
    assert np.isfinite(csp_log_power(matrices, filters)).all()


def test_csp_refuses_a_single_class():
    windows, y = trials(classes=1)
    with pytest.raises(RtbciError, match="two classes"):
        fit_csp(covariances(windows), y, 2)
