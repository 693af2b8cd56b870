"""Fit the two ICA repairs: unmix the EEG, and flag the components that stand out.

A Reading interprets what a paper leaves open. Defaults that are not marked so are our Choices.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from rtbci.data import Bools, Floats, Ints
from rtbci.errors import RtbciError
from rtbci.features.kernels import coarse_grain
from rtbci.features.parameters import Parameter, resolve
from rtbci.features.regularity import sample_entropy, series_sample_entropy
from rtbci.features.statistics import kurtosis, skewness
from rtbci.signal.motion import DEVIATIONS_PER_MEDIAN

_ICA = {
    "max_samples": Parameter(10_000, 500, 10_000_000),  # drawn for ICA, moments and regression
    "max_iterations": Parameter(100, 1, 10_000),  # of FastICA, which stops there silently
    "order": Parameter(2, 1, 10),  # of the sample entropy, as are "tolerance" and "scales"
}
_REGRESSION = _ICA | {
    "tolerance": Parameter(0.15, 0.01, 10),
    "scales": Parameter(5, 1, 20),
    "confidence": Parameter(0.95, 0.5, 0.9999),  # of the interval (Reading)
    "criteria": Parameter(1, 1, 2),  # how many of the two tests a component must meet
    "outlier_limit": Parameter(3.0, 0.5, 1000),  # robust deviations from the median (Reading)
}
_WAVELET = _ICA | {
    "tolerance": Parameter(0.2, 0.01, 10),
    "z_limit": Parameter(1.2, 0, 100),  # for the absolute z-score
    "symlet": Parameter(9, 2, 20),  # the wavelet (Reading)
    # Roughly the top of the untouched band: 5 levels at 256 Hz (Reading), scaled to other rates.
    "approximation_hz": Parameter(4.0, 0.1, 1000),
}

_LEAST_SAMPLES = 260  # Two templates of the highest order at every offset of the largest scale.
_RANK_TOLERANCE = 1e-10  # Of the largest variance: above the rounding of 32-bit recordings.
_STRETCHES, _STRETCH_SAMPLES = 8, 480  # Entropy is quadratic, so it sees only these.


class _Components(NamedTuple):
    unmixing: Floats
    """(rank, channels)"""
    mixing: Floats
    """(channels, rank)"""
    mean: Floats
    """(rank,), already removed from the sources below."""
    picked: Ints
    """The samples that were fitted."""
    scattered: Floats
    """The sources at those samples, (rank, picked)."""
    stretches: Floats
    """The sources over evenly spread runs of consecutive samples, joined end to end."""


def fit_ica_regression(
    eeg: Floats, eog: Floats, rate: float, seed: int, **parameters: float
) -> dict[str, np.ndarray]:
    """The arrays of `rtbci.signal.ica_regression.IcaRegression` (after Mannan et al. 2016).

    The steps are a Reading:

    1. Flag a component whose composite multiscale entropy lies below, or whose kurtosis lies
       above, Student's confidence interval for the mean over components.
    2. Set its outlying samples to zero.
    3. From its other samples, subtract their regression on the EOG. This is ordinary least
       squares, fitted once (Choice); the original adapts recursively.

    Parameters
    ----------
    eeg : (samples, channels)
        Referenced and filtered to 0.5-50 Hz.
    eog : (samples, EOG channels)
        Filtered to 0.5-5 Hz.
    parameters
        As listed at the top of this module.
    """
    settings = resolve("ICA-regression", _REGRESSION, parameters)
    if eog.ndim != 2 or len(eog) != len(eeg) or not np.isfinite(eog).all():
        raise RtbciError(
            f"ICA-regression needs finite EOG for each of the {len(eeg)} EEG samples, but the EOG "
            f"has gaps or another shape, {eog.shape}. Check the EOG channels."
        )
    found = _unmix("ICA-regression", eeg, seed, settings)
    flagged = _flag_ocular(found, rate, settings)
    sources = found.scattered[flagged]
    median = np.median(sources, axis=1)
    deviations = np.abs(sources - median[:, None])
    limit = settings["outlier_limit"] * DEVIATIONS_PER_MEDIAN * np.median(deviations, axis=1)
    regressors = eog[found.picked].astype(np.float64)
    weights, intercept = np.zeros((len(sources), eog.shape[1])), np.zeros(len(sources))
    for i, ordinary in enumerate(deviations <= limit[:, None]):
        if ordinary.any():
            weights[i], intercept[i] = _least_squares(regressors[ordinary], sources[i, ordinary])
    return {
        "unmixing": found.unmixing[flagged],
        "mixing": found.mixing[:, flagged],
        "eog_weights": weights,
        "mean": found.mean[flagged],
        "median": median,
        "limit": limit,
        "intercept": intercept,
    }


def fit_wavelet_ica(
    eeg: Floats, rate: float, seed: int, **parameters: float
) -> dict[str, np.ndarray]:
    """The arrays of `rtbci.signal.wavelet_ica.WaveletIca` (after Al-Qazzaz et al. 2017).

    1. Flag a component whose kurtosis, skewness or sample entropy is extreme as a z-score across
       components (Reading).
    2. Decompose it into wavelets with symmetric extension (Choice).
    3. Soft-threshold each detail level by Stein's unbiased risk estimate (Reading), keep the
       approximation, and invert.

    Parameters
    ----------
    eeg : (samples, channels)
        Filtered as the windows to repair will be.
    parameters
        As listed at the top of this module.
    """
    settings = resolve("AICA-WT", _WAVELET, parameters)
    found = _unmix("AICA-WT", eeg, seed, settings)
    statistics = (
        kurtosis(found.scattered, rate),
        skewness(found.scattered, rate),
        sample_entropy(found.stretches, rate, settings["order"], settings["tolerance"]),
    )
    flagged = np.any([np.abs(_z_scores(s)) > settings["z_limit"] for s in statistics], axis=0)
    return {
        "unmixing": found.unmixing[flagged],
        "mixing": found.mixing[:, flagged],
        "symlet": np.array([settings["symlet"]]),
        "approximation_hz": np.array([settings["approximation_hz"]]),
    }


def _unmix(method: str, eeg: Floats, seed: int, settings: dict[str, Any]) -> _Components:
    """Seeded FastICA with as many components as the data have rank."""
    if eeg.ndim != 2 or len(eeg) < _LEAST_SAMPLES or not eeg.size or not np.isfinite(eeg).all():
        raise RtbciError(
            f"{method} needs at least {_LEAST_SAMPLES} samples of finite EEG, but got gaps or too "
            f"few: (samples, channels) is {eeg.shape}. Record for longer, or turn the repair off."
        )
    rng = np.random.default_rng(seed)
    picked = np.sort(rng.choice(len(eeg), min(len(eeg), settings["max_samples"]), replace=False))
    centre = eeg[picked].mean(axis=0, dtype=np.float64)
    centred = (eeg[picked] - centre).T
    variances, axes = np.linalg.eigh(centred @ centred.T / len(picked))
    kept = variances > _RANK_TOLERANCE * variances[-1]
    if not np.ptp(centred, axis=1).any():
        kept[:] = False
    whitener = (axes[:, kept] / np.sqrt(variances[kept])).T
    rotation = _fast_ica(whitener @ centred, rng, settings["max_iterations"])
    unmixing = rotation @ whitener
    mixing = (axes[:, kept] * np.sqrt(variances[kept])) @ np.linalg.inv(rotation)
    stretches = unmixing @ (eeg[_stretch_indices(len(eeg))] - centre).T
    return _Components(unmixing, mixing, unmixing @ centre, picked, unmixing @ centred, stretches)


def _fast_ica(white: Floats, rng: np.random.Generator, iterations: int) -> Floats:
    rank = len(white)
    if rank < 2:
        return np.eye(rank)
    start = np.linalg.qr(rng.normal(size=(rank, rank)))[0].astype(np.float32)
    with warnings.catch_warnings():
        # Gaussian components have no best rotation and never settle. Artefacts settle first.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica = FastICA(whiten=False, max_iter=iterations, w_init=start)
        return ica.fit(white.T.astype(np.float32)).components_.astype(np.float64)


def _stretch_indices(samples: int) -> Ints:
    if samples <= _STRETCHES * _STRETCH_SAMPLES:
        return np.arange(samples)
    starts = np.linspace(0, samples - _STRETCH_SAMPLES, _STRETCHES).astype(np.int64)
    return (starts[:, None] + np.arange(_STRETCH_SAMPLES)).ravel()


def _flag_ocular(found: _Components, rate: float, settings: dict[str, Any]) -> Bools:
    """Components that are too regular or too peaked for the confidence interval of the mean."""
    rank = len(found.unmixing)
    if rank < 2:
        return np.zeros(rank, bool)
    limit = stdtrit(rank - 1, (1 + settings["confidence"]) / 2) / np.sqrt(rank)
    entropies = np.array([_composite_entropy(source, settings) for source in found.stretches])
    regular = _z_scores(entropies) < -limit
    peaked = _z_scores(kurtosis(found.scattered, rate)) > limit
    return regular & peaked if settings["criteria"] == 2 else regular | peaked


def _composite_entropy(source: Floats, settings: dict[str, Any]) -> float:
    # Sources have unit variance, so the tolerance is already in their units.
    order, radius, scales = settings["order"], settings["tolerance"], settings["scales"]
    return sum(
        series_sample_entropy(coarse_grain(source, scale, offset), order, radius) / scale / scales
        for scale in range(1, scales + 1)
        for offset in range(scale)
    )


def _z_scores(values: Floats) -> Floats:
    if len(values) < 2 or not np.ptp(values):
        return np.zeros(len(values))
    return (values - values.mean()) / values.std(ddof=1)


def _least_squares(regressors: Floats, target: Floats) -> tuple[Floats, float]:
    centre = regressors.mean(axis=0)
    weights = np.linalg.lstsq(regressors - centre, target - target.mean())[0]
    return weights, float(target.mean() - centre @ weights)
