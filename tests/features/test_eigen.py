import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.features.eigen import decompose


def check(matrix):
    values, axes = np.empty(len(matrix)), np.empty(matrix.shape)
    decompose(matrix.copy(), values, axes)
    tolerance = 1e-13 * np.abs(matrix).max() * len(matrix)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), 0, tolerance)
    np.testing.assert_allclose(axes.T * values @ axes, matrix, 0, tolerance)
    np.testing.assert_allclose(axes @ axes.T, np.eye(len(matrix)), 0, 1e-12)


@given(st.integers(1, 40), st.integers(1, 60), st.integers(-40, 40), st.integers(0, 8))
def test_it_agrees_with_lapack_at_any_rank_and_scale(size, samples, exponent, spread):
    rng = np.random.default_rng([size, samples])
    signals = rng.standard_normal((size, samples)) * 10 ** rng.uniform(0, spread, (size, 1))
    check(signals @ signals.T * 10.0**exponent)


@pytest.mark.parametrize(
    "matrix", [np.zeros((5, 5)), np.eye(6), np.ones((7, 7)), np.eye(9) - 1 / 9, np.eye(4)[::-1]]
)
def test_repeated_and_vanishing_eigenvalues(matrix):
    check(matrix)


def test_it_ends_on_what_is_not_a_number():
    values = np.empty(4)
    decompose(np.full((4, 4), np.nan), values, np.empty((4, 4)))
    assert np.isnan(values).all()
