from types import SimpleNamespace

import numpy as np
import pytest

from rtbci import load_config
from rtbci.channels.optics import optical_channel
from rtbci.data import StreamInfo
from rtbci.session.streams.traces import Traces
from rtbci.session.streams.track import Track
from tests.support.amplifier import eeg_info


def shown(info, role, samples):
    """Each message while the samples arrive in uneven chunks."""
    track = Track(SimpleNamespace(info=info, uid="one"), role, load_config())
    traces = Traces(track, ())
    for chunk in np.array_split(samples, 53):
        track.keep(chunk)
        yield traces.take()


def joined(messages, key, row):
    return np.array([value for message in messages for value in message[key][row]], float)


def test_eeg_is_shown_in_microvolts_without_its_offset_and_a_gap_blanks_one_line():
    times = np.arange(2500) / 250
    samples = np.c_[5e4 + 20 * np.sin(2 * np.pi * 10 * times), 20 * np.sin(2 * np.pi * 50 * times)]
    samples[500:520, 1] = np.nan
    messages = list(shown(eeg_info("amp", ["C3", "C4"], 250), "eeg", samples))
    alpha, hum = (joined(messages, "samples", row) for row in (0, 1))
    assert np.abs(alpha).max() < 30
    assert alpha[500:].std() == pytest.approx(20 / np.sqrt(2), rel=0.03)
    assert np.isnan(hum).any() and np.isfinite(hum[500:]).all()
    assert np.diff([t for message in messages for t in message["times"]]) == pytest.approx(0.008)
    # A sine of 20 µV has 200 µV², which a Hann window of 1 s spreads over 1.5 Hz.
    for decibels, hertz in zip(messages[-1]["spectrum"], (10, 50), strict=True):
        assert np.argmax(decibels) + 1 == hertz
        assert max(decibels) == pytest.approx(10 * np.log10(200 / 1.5), abs=0.2)


def test_light_is_shown_as_haemoglobin():
    wave = np.sin(2 * np.pi * 0.2 * np.arange(3000) / 10)
    # Prahl's extinction of HbO and HbR at 760 and 850 nm, over 3 cm with a path factor of 6.
    per_micromole = 2.303e-6 * 18 * np.array([[586, 1548.52], [1058, 691.32]])
    light = 0.4 * np.exp(-np.c_[wave, -0.3 * wave] @ per_micromole.T)
    channels = tuple(optical_channel("S1-D1", "intensity", nm, distance=0.03) for nm in (760, 850))
    messages = list(shown(StreamInfo("optics", "NIRS", 10, channels), "fnirs", light))
    hbo, hbr = (joined(messages, key, 0)[2000:] for key in ("samples", "second"))
    hbo, hbr = hbo - hbo.mean(), hbr - hbr.mean()
    assert (messages[0]["channels"], messages[0]["unit"]) == (["S1-D1"], "µmol/L")
    assert hbo.std() == pytest.approx(np.sqrt(0.5), rel=0.02)
    assert hbr == pytest.approx(-0.3 * hbo, abs=0.01)
