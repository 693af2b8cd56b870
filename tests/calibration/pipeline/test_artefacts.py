import numpy as np
import pytest
import pywt

from benchmarks.artefacts import RATE, ica_regression, score, simulate
from calibration.pipeline.artefacts import fit_ica_regression, fit_wavelet_ica
from rtbci.errors import RtbciError
from rtbci.signal.ica_regression import IcaRegression
from rtbci.signal.wavelet_ica import WaveletIca

NOISE = np.random.default_rng(0).laplace(size=(1500, 10))

both_fits = pytest.mark.parametrize(
    "fit",
    [
        lambda eeg, **given: fit_ica_regression(eeg, NOISE[: len(eeg), 8:], RATE, 3, **given),
        lambda eeg, **given: fit_wavelet_ica(eeg, RATE, 3, **given),
    ],
    ids=["ica_regression", "wavelet_ica"],
)


@pytest.fixture(scope="module")
def simulation():
    return simulate(seed=100, channels=12)


def test_ica_regression_removes_unseen_blinks_and_keeps_the_brain(simulation):
    repaired = ica_regression(simulation.brain + simulation.blinks, simulation.eog, seed=0)
    assert min(score(simulation, repaired)) > 0.85


def test_ica_regression_silences_outliers_and_regresses_the_rest():
    rng = np.random.default_rng(1)
    eog = rng.normal(size=(6000, 1))
    sources = rng.uniform(-1, 1, (6000, 8))
    sources[:, 0] += 0.5 * eog[:, 0]
    sources[::100, 0] += 50
    mixing = rng.normal(size=(8, 8))
    eeg = sources @ mixing + 100
    arrays = fit_ica_regression(eeg, eog, RATE, 0, criteria=2)
    repaired = IcaRegression(arrays).process(np.hstack([eeg, eog]))
    recovered = (repaired - 100) @ np.linalg.inv(mixing)
    assert recovered[::100, 0] == pytest.approx(sources[:, 0].mean(), abs=0.2)
    assert abs(np.corrcoef(recovered[:, 0], eog[:, 0])[0, 1]) < 0.05
    np.testing.assert_allclose(recovered[1::100, 1:], sources[1::100, 1:], atol=0.02)


def test_wavelet_ica_flags_the_blink_component(simulation):
    arrays = fit_wavelet_ica(simulation.brain + simulation.blinks, RATE, 0)
    sources = arrays["unmixing"] @ (simulation.brain + simulation.blinks).T
    assert len(sources) < 6
    assert np.abs(np.corrcoef(simulation.blinks[:, 0], sources)[0, 1:]).max() > 0.95


def sure_shrunk(details):
    sigma = np.median(np.abs(details)) / 0.6745
    w = np.abs(details) / sigma
    tau = min(w, key=lambda t: len(w) - 2 * np.sum(w <= t) + np.minimum(w**2, t**2).sum())
    return pywt.threshold(details, sigma * tau, "soft")


def wavelet_arrays(**changes):
    arrays = {"unmixing": [[2, 0]], "mixing": [[0.5], [0]], "symlet": [9], "approximation_hz": [4]}
    return {name: np.array(values) for name, values in (arrays | changes).items()}


@pytest.mark.parametrize(("rate", "levels"), [(256.0, 5), (160.0, 4), (500.0, 6)])
def test_wavelet_repair_follows_the_sure_rule_on_flagged_components_only(rate, levels):
    window = NOISE[:1499, :2].T.copy() ** 3 + 5
    approximation, *details = pywt.wavedec(window[0], "sym9", "symmetric", levels)
    expected = pywt.waverec([approximation, *map(sure_shrunk, details)], "sym9")[:1499]
    repaired = WaveletIca(wavelet_arrays(), rate).repair(window)
    np.testing.assert_allclose(repaired[0], expected, atol=1e-7)
    np.testing.assert_array_equal(repaired[1], window[1])


@pytest.mark.parametrize("samples", [0, 1, 7, 200])
def test_wavelet_repair_passes_short_and_flat_windows(samples):
    for level in (0.0, 3.0):
        window = np.full((2, samples), level)
        np.testing.assert_allclose(WaveletIca(wavelet_arrays(), RATE).repair(window), window)


@pytest.mark.parametrize(
    "changes", [{"symlet": [9.5]}, {"symlet": 9}, {"approximation_hz": [0]}, {"mixing": [[1, 1]]}]
)
def test_damaged_wavelet_arrays_are_refused(changes):
    with pytest.raises(RtbciError, match="Calibrate again"):
        WaveletIca(wavelet_arrays(**changes), RATE)


@pytest.mark.parametrize(
    "eeg",
    [NOISE[:, :1], NOISE[:, :2], NOISE[:, :3], NOISE[:, [0, 0, 1, 1]], np.full((1500, 6), 0.1)],
    ids=["one", "two", "three", "bridged", "flat"],
)
def test_too_few_components_to_compare_leave_the_eeg_as_it_is(eeg):
    stage = IcaRegression(fit_ica_regression(eeg, NOISE[:, 8:], RATE, 0))
    np.testing.assert_array_equal(stage.process(np.hstack([eeg, NOISE[:, 8:]])), eeg)
    repair = WaveletIca(fit_wavelet_ica(eeg, RATE, 0), RATE).repair
    np.testing.assert_array_equal(repair(eeg.T), eeg.T)


@both_fits
def test_a_fit_repeats_exactly_and_respects_the_reference(fit):
    eeg = NOISE[:, :8].copy()
    eeg[::50, 0] += 40
    eeg = (eeg - eeg.mean(axis=1, keepdims=True)).astype(np.float32)
    arrays = fit(eeg, max_samples=1000)
    np.testing.assert_equal(arrays, fit(eeg, max_samples=1000))
    assert len(arrays["unmixing"]) > 0
    np.testing.assert_allclose(arrays["mixing"].sum(axis=0), 0, atol=1e-5)


@both_fits
@pytest.mark.parametrize(
    ("eeg", "parameters", "remedy"),
    [
        (NOISE, {"tolerence": 0.2}, 'Did you mean "tolerance"'),
        (NOISE, {"max_iterations": 0}, "nearest valid value is 1"),
        (NOISE[:20], {}, "Record for longer"),
        (NOISE * np.nan, {}, "finite EEG"),
    ],
)
def test_mistakes_are_refused_with_the_remedy(fit, eeg, parameters, remedy):
    with pytest.raises(RtbciError, match=remedy):
        fit(eeg, **parameters)
