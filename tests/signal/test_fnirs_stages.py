import mne
import numpy as np
import pytest
from mne.preprocessing import nirs
from scipy.signal import butter, sosfilt

from rtbci.errors import RtbciError
from rtbci.signal.beer_lambert import haemoglobin_matrix
from rtbci.signal.checks.coupling import scalp_coupling
from rtbci.signal.motion import MotionCorrection
from rtbci.signal.short_channel import ShortChannelRegression

RATE = 10.0
TIMES = np.arange(6000) / RATE
PULSE = np.sin(2 * np.pi * 1.1 * TIMES)
RESPONSE = np.sin(np.pi * TIMES / 30) ** 4


def slow_band(x):
    return sosfilt(butter(3, (0.01, 0.1), "bandpass", fs=RATE, output="sos"), x, axis=0)


def scalp_waves(seed):
    noise = np.random.default_rng(seed).normal(size=len(TIMES))
    waves = sosfilt(butter(2, (0.03, 0.15), "bandpass", fs=RATE, output="sos"), noise)
    return waves / waves.std()


def mne_density(density, wavelengths, distance=0.03):
    """Optical density (pairs, wavelengths, samples) as MNE holds it."""
    names = [f"S{p + 1}_D1 {w}" for p in range(len(density)) for w in wavelengths]
    info = mne.create_info(names, RATE, "fnirs_od")
    for channel, wavelength in zip(info["chs"], wavelengths * len(density), strict=True):
        channel["loc"][:10] = [distance / 2, 0, 0, 0, 0, 0, distance, 0, 0, wavelength]
    return mne.io.RawArray(density.reshape(len(names), -1).copy(), info, verbose="error")


@pytest.mark.parametrize(
    ("wavelengths", "ppf"),
    [([760, 850], 6.0), ([695, 831], (6.5, 5.5)), ([600, 999], 0.1), ([730, 805, 850], 6.0)],
)
def test_haemoglobin_matches_mne(wavelengths, ppf):
    density = np.random.default_rng(0).normal(0, 0.01, (1, len(wavelengths), 20))
    expected = nirs.beer_lambert_law(mne_density(density, wavelengths, 0.025), ppf).get_data()
    actual = haemoglobin_matrix(wavelengths, 0.025, ppf) @ density[0]
    np.testing.assert_allclose(actual, 1e6 * expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("wavelengths", "distance", "ppf", "remedy"),
    [
        ([0.76, 0.85], 0.03, 6, "nanometres"),
        ([760, np.nan], 0.03, 6, "nanometres"),
        ([760], 0.03, 6, "two different"),
        ([760, 760], 0.03, 6, "two different"),
        ([760, 850], 30, 6, "30 mm is 0.03 m"),
        ([760, 850], 0, 6, "above 0"),
        ([760, 850], 0.03, (6, 6, 6), "ppf"),
        ([760, 850], 0.03, -1, "ppf"),
    ],
)
def test_impossible_optics_are_refused(wavelengths, distance, ppf, remedy):
    with pytest.raises(RtbciError, match=remedy):
        haemoglobin_matrix(wavelengths, distance, ppf)


def test_coupling_matches_mne_despite_drift():
    noise = np.random.default_rng(0).normal(size=(5, 2, 600))
    density = noise + np.array([0, 0.3, 0.6, 1, 4])[:, None, None] * PULSE[:600]
    expected = nirs.scalp_coupling_index(mne_density(density, [760, 850]))[::2]
    drifting = density + 100 + 5 * TIMES[:600]
    actual = scalp_coupling(drifting[:, 0], drifting[:, 1], RATE)
    np.testing.assert_allclose(actual, expected, atol=0.05)  # The filters differ at the ends.


def test_coupling_is_zero_when_flat_and_refused_when_too_slow():
    flat, pulse = np.full((1, 100), 0.1), PULSE[None, :100]
    assert scalp_coupling(flat, pulse, RATE) == [0]
    with pytest.raises(RtbciError, match="at least 3 Hz"):
        scalp_coupling(pulse, pulse, 2.0)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e4])
def test_motion_correction_removes_steps_and_spikes_and_keeps_the_response(unit):
    clean = RESPONSE + 0.3 * scalp_waves(0) + 0.3 * PULSE
    motion = 20.0 * (TIMES > 100) - 30 * np.clip(TIMES - 250, 0, 1) + 40 * (abs(TIMES - 400) < 0.3)
    signal = 7 + np.column_stack([clean, clean + motion])
    error = MotionCorrection(2, RATE).process(unit * signal) / unit - signal[:, :1]
    assert slow_band(error[:, 0]).std() < 0.01 * slow_band(clean).std()
    assert slow_band(error[:, 1]).std() < 0.1 * slow_band(motion).std()


def test_short_channels_take_out_the_scalp_despite_offset_drift_and_pulse():
    one, other = scalp_waves(1), scalp_waves(2)
    long = np.column_stack([RESPONSE + 2 * other + PULSE + 50, RESPONSE - 3 * one + TIMES / 200])
    short = np.column_stack([one + PULSE - 9, other + 2 * PULSE + TIMES / 300])
    cleaned = ShortChannelRegression(np.array([3, 2]), 4, RATE).process(np.hstack([long, short]))
    response = slow_band(RESPONSE)[1500:]
    for before, after in zip(slow_band(long)[1500:].T, slow_band(cleaned)[1500:].T, strict=True):
        assert np.corrcoef(before, response)[0, 1] < 0.4
        assert np.corrcoef(after, response)[0, 1] > 0.85
        assert np.polyfit(response, after, 1)[0] == pytest.approx(1, abs=0.15)
