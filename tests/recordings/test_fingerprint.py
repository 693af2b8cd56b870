from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, resample_poly, sosfiltfilt

from rtbci.data import Stream
from rtbci.recordings.fingerprint import comparable, fingerprint, recognise
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import info

LABELS = [f"E{number}" for number in range(8)]
NOISE = np.random.default_rng(0).normal(0, 10, (2, 12_000, 8))
HUM = 500 * np.sin(np.pi / 2 * np.arange(12_000))[:, None] * np.arange(8)
BAND = butter(4, (1, 40), "band", fs=200, output="sos")


def signal(samples, labels=LABELS, rate=200, **fields):
    described = info(channels=labels, rate=rate, **fields)
    return Stream(described, samples, np.arange(len(samples)) / rate)


@pytest.mark.parametrize(
    "copy",
    [
        signal(np.rint(NOISE[0] * 3 + 2000).astype(np.int16)),
        signal(NOISE[0] * 1e-6, 8),
        signal(NOISE[0][:, ::-1], LABELS[::-1]),
        signal(NOISE[0][:, 1:7], LABELS[1:7]),
        signal(NOISE[0][1003:7000]),
        signal(np.concatenate(NOISE[::-1])),
        signal(np.concatenate(NOISE)[9800:]),
        signal(NOISE[0] - NOISE[0].mean(axis=1, keepdims=True)),
        signal(resample_poly(NOISE[0], 128, 200), rate=128),
        signal(sosfiltfilt(BAND, NOISE[0], axis=0)),
    ],
    ids=[
        "counts",
        "unlabelled",
        "reordered",
        "subset",
        "cropped",
        "joined",
        "overlapping",
        "referenced",
        "resampled",
        "filtered",
    ],
)
def test_a_run_is_known_in_any_form(copy):
    assert recognise(copy, [fingerprint(signal(NOISE[0]))]) == [True]


def test_a_shared_rhythm_does_not_make_two_runs_one():
    alpha = 10 * np.sin(np.arange(12_000) * np.pi / 10)[:, None] * np.arange(8) / 8
    first, second = (signal(noise + HUM + alpha) for noise in NOISE)
    assert recognise(first, [fingerprint(first), fingerprint(second)]) == [True, False]
    assert fingerprint(signal(alpha)) == fingerprint(signal(0 * alpha)) == ""


def test_light_is_known_as_optical_density():
    labels = [f"S1-D{number} 760" for number in range(1, 9)]
    light, other = (signal(np.exp(n[:3000] / 1000), labels, 10, type="NIRS") for n in NOISE)
    density = replace(light, samples=-np.log(light.samples))
    assert recognise(density, [fingerprint(light), fingerprint(other)]) == [True, False]


@pytest.mark.parametrize("factor", [4, 10])
def test_light_is_known_at_a_fraction_of_its_rate(factor):
    labels = [f"S1-D{number} 760" for number in range(1, 9)]
    light, other = (signal(noise[:4000], labels, 10, type="NIRS") for noise in NOISE)
    slow = signal(resample_poly(light.samples[333:], 1, factor), labels, 10 / factor, type="NIRS")
    slow, *others = comparable([slow, light, other])
    assert recognise(slow, list(map(fingerprint, others))) == [True, False]


def test_real_runs_of_one_person_are_told_apart(public_data):
    paths = sorted((public_data / "grasp-bids").glob("sub-02/eeg/*.edf"))
    streams = [read_recordings(path)[0].streams[0] for path in paths]
    prints = [fingerprint(stream) for stream in streams]
    assert np.array_equal([recognise(stream, prints) for stream in streams], np.eye(5))


@given(st.data())
def test_a_damaged_fingerprint_does_no_harm(data):
    fields = ["e0-e4", "0-4", "32", "5a" * 64, "0.5"]
    fields[data.draw(st.integers(0, 3))] = data.draw(st.text("09-e:x", max_size=8))
    assert recognise(signal(NOISE[0][:4000]), [":".join(fields)]) == [False]
