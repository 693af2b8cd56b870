"""Each feature against another library or, where none has it, its formula spelled out."""

import contextlib
import io
import warnings
from unittest import mock

import numba
import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.distance import pdist

from rtbci.features import FEATURE_NAMES, get_feature

# antropy would compile for seconds on import, in every worker, and runs as well without.
with warnings.catch_warnings(), mock.patch.object(numba.config, "DISABLE_JIT", True):
    warnings.simplefilter("ignore")
    import antropy
    import EntropyHub
    import neurokit2

RATE = 160.0


def coarse(x, scale, offset):
    return x[offset : offset + (len(x) - offset) // scale * scale].reshape(-1, scale).mean(axis=1)


def similarities(x, order, tolerance):
    runs = np.lib.stride_tricks.sliding_window_view(x, order + 1)
    distances = [pdist(runs[:, :length], "chebyshev") for length in (order, order + 1)]
    return np.exp(-np.square(distances) / tolerance).mean(axis=1)


def fuzzy(x, order=2, tolerance=0.15, scales=1, composite=False):
    z, entropies = stats.zscore(x, ddof=1), []
    for scale in range(1, scales + 1):
        offsets = range(scale if composite else 1)
        shorter, longer = sum(similarities(coarse(z, scale, o), order, tolerance) for o in offsets)
        entropies.append(np.log(shorter / longer))
    return np.mean(entropies)


def centred_fuzzy(x, order=2, tolerance=0.2):
    with contextlib.redirect_stdout(io.StringIO()):
        return EntropyHub.FuzzEn(stats.zscore(x), m=order, r=(tolerance, 2))[0][-1]


def sample(x, order=2, tolerance=0.2):
    return EntropyHub.SampEn(x, m=order, r=tolerance * x.std())[0][-1]


def permutation(x, order=3, scales=5):
    return np.mean(
        [
            np.mean([antropy.perm_entropy(coarse(x, s, o), order, 1, True) for o in range(s)])
            for s in range(1, scales + 1)
        ]
    )


def hurst(x, shortest=8):
    sizes = [shortest * 2**k for k in range(10) if shortest * 2**k <= len(x) / 2]
    return neurokit2.fractal_hurst(x, scale=np.array(sizes), corrected=False)[0]


def tsallis(x, q=2, bins=10):
    counts = np.histogram(x, bins)[0]
    return neurokit2.entropy_tsallis(freq=counts[counts > 0], q=q)[0]


def mean_frequency(x, segment=256):
    frequencies, power = signal.welch(x, RATE, nperseg=min(segment, len(x)))
    return np.average(frequencies, weights=power)


def median_frequency(x, segment=256):
    frequencies, power = signal.welch(x, RATE, nperseg=min(segment, len(x)))
    return frequencies[power.cumsum() >= power.sum() / 2][0]


ORACLES = {
    "mean": np.mean,
    "peak": np.max,
    "slope": lambda x: np.polyfit(np.arange(len(x)) / RATE, x, 1)[0],
    "late_slope": lambda x: (
        stats.linregress((np.arange(len(x)) / RATE)[len(x) // 2 :], x[len(x) // 2 :]).slope
    ),
    "quadratic": lambda x: np.polyfit(np.arange(len(x)) / RATE, x, 2)[0],
    "cubic": lambda x: np.polyfit(np.arange(len(x)) / RATE, x, 3)[0],
    "quartic": lambda x: np.polyfit(np.arange(len(x)) / RATE, x, 4)[0],
    "skewness": stats.skew,
    "kurtosis": lambda x: stats.kurtosis(x, fisher=False),
    "log_power": lambda x: np.log(np.mean(x**2)),
    "activity": np.var,
    "mobility": lambda x: antropy.hjorth_params(x)[0],
    "complexity": lambda x: antropy.hjorth_params(x)[1],
    "higuchi": antropy.higuchi_fd,
    "hurst": hurst,
    "sample_entropy": sample,
    "fuzzy_entropy": fuzzy,
    "centred_fuzzy_entropy": centred_fuzzy,
    "multiscale_fuzzy_entropy": lambda x, scales=5, **rest: fuzzy(x, scales=scales, **rest),
    "refined_fuzzy_entropy": lambda x, scales=5: fuzzy(x, scales=scales, composite=True),
    "permutation_entropy": permutation,
    "tsallis_entropy": tsallis,
    "mean_frequency": mean_frequency,
    "median_frequency": median_frequency,
}
OTHER_PARAMETERS = [
    ("higuchi", {"kmax": 6}),
    ("hurst", {"shortest": 5}),
    ("sample_entropy", {"order": 1, "tolerance": 0.1}),
    ("sample_entropy", {"order": 4, "tolerance": 0.6}),
    ("fuzzy_entropy", {"order": 1, "tolerance": 0.01}),
    ("centred_fuzzy_entropy", {"order": 3, "tolerance": 0.3}),
    ("multiscale_fuzzy_entropy", {"order": 3, "scales": 2}),
    ("refined_fuzzy_entropy", {"scales": 3}),
    ("permutation_entropy", {"order": 5, "scales": 2}),
    ("tsallis_entropy", {"q": 1, "bins": 16}),
    ("tsallis_entropy", {"q": 0.5, "bins": 200}),
    ("mean_frequency", {"segment": 51}),
    ("median_frequency", {"segment": 64}),
]


@pytest.mark.parametrize("samples", [131, 560])
@pytest.mark.parametrize(
    ("name", "parameters"), [(name, {}) for name in FEATURE_NAMES] + OTHER_PARAMETERS
)
def test_agrees_with_its_oracle(name, parameters, samples):
    noise = np.random.default_rng(samples).normal(size=(3, samples))
    rhythm = signal.lfilter([1], [1, -1.6, 0.8], noise[1])
    window = np.array([1e-6 * noise[0], 20 * rhythm, noise[2].cumsum() - 5000])
    if name == "higuchi":
        window[0] = noise[0]  # antropy's line fit is not scale-free.
    expected = [ORACLES[name](row, **parameters) for row in window]
    actual = get_feature(name, parameters).compute(window, RATE)
    np.testing.assert_allclose(actual, expected, rtol=1e-8)


def test_sample_entropy_without_a_match_is_the_largest_that_the_window_allows():
    value = get_feature("sample_entropy").compute(np.arange(10.0)[None], RATE)
    assert value == pytest.approx([np.log(8 * 7 / 2)])


def test_equal_samples_rank_by_index():
    stairs = np.repeat(np.arange(20.0), 2)[None]
    assert get_feature("permutation_entropy", {"scales": 1}).compute(stairs, RATE) == [0]


@pytest.mark.parametrize("position", range(11))
def test_peak_is_found_wherever_it_is(position):
    window = np.full((1, 11), -9.0)
    window[0, position] = -2
    assert get_feature("peak").compute(window, RATE) == [-2]
