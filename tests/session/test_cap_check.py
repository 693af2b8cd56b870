import re
from dataclasses import replace

import numpy as np
import pytest

from rtbci.data import Channel
from rtbci.recordings.readers import read_recordings
from rtbci.session.cap_check import judge_eeg, judge_fnirs
from rtbci.simulator import simulate


@pytest.fixture
def streams():
    return simulate(trials=0, baseline_seconds=60).streams


def faults(contacts):
    return {contact.label: contact.state for contact in contacts if contact.state != "ok"}


def test_ordinary_signals_with_blinks_are_good(streams):
    for judge, stream in zip((judge_eeg, judge_fnirs), streams, strict=True):
        for second in range(10, 60, 5):
            recent = stream.samples[: round(second * stream.info.rate)].astype(float)
            assert not faults(judge(recent, stream.info.channels, stream.info.rate))


def test_each_kind_of_bad_electrode_is_named(streams):
    eeg = streams[0]
    labels, samples = [c.label for c in eeg.info.channels], eeg.samples.astype(float) + 1e5
    samples[:, 5] = 187_500
    samples[-10, 6] = np.nan
    samples[:, 7] += np.random.default_rng(0).normal(0, 300, len(samples))
    samples[:, 8] += 100 * np.sin(2 * np.pi * 60 * eeg.times)
    expected = dict(zip(labels[5:9], ("flat", "non-finite", "noisy", "hum"), strict=True))
    assert faults(judge_eeg(samples, eeg.info.channels, 200)) == expected


@pytest.mark.parametrize(("scale", "size"), [(None, 1e-6), (None, 1e4), (1.0, 10)])
def test_a_cap_of_pure_noise_fails_in_any_unit(streams, scale, size):
    channels = [replace(c, scale=scale) for c in streams[0].info.channels if c.kind == "eeg"]
    noise = np.random.default_rng(0).normal(0, size, (800, len(channels)))
    assert {contact.state for contact in judge_eeg(noise, channels, 200)} == {"not-eeg"}


@pytest.mark.parametrize("name", ["eegmmidb/S001R04.edf", "days/day4-run1.xdf"])
def test_real_eeg_is_seldom_taken_for_noise(public_data, name):
    eeg = read_recordings(public_data / name)[0].streams[0]
    states = [
        contact.state
        for end in range(1000, len(eeg.times), 1000)
        for contact in judge_eeg(eeg.samples[:end].astype(float), eeg.info.channels, eeg.info.rate)
    ]
    assert len(states) > 100
    assert states.count("not-eeg") < 0.03 * len(states)


def test_the_level_of_a_sine_is_its_root_mean_square(streams):
    sine = 20 * np.sqrt(2) * np.sin(2 * np.pi * 10 * np.arange(800) / 200)
    assert judge_eeg(sine[:, None], streams[0].info.channels[:1], 200)[0].figure == "20 µV"


def test_a_pair_that_sees_no_pulse_has_poor_contact(streams):
    nirs = streams[1]
    samples = nirs.samples.astype(float)
    samples[:, :2] = np.random.default_rng(0).normal(1, 0.01, (len(samples), 2))
    assert faults(judge_fnirs(samples, nirs.info.channels, 10)) == {"S1-D1": "coupling"}
    assert {c.state for c in judge_fnirs(samples[:50], nirs.info.channels, 10)} == {"measuring"}


def test_every_electrode_and_pair_has_its_name_and_figure(streams):
    eeg, nirs = streams
    unitless = [replace(channel, scale=None) for channel in eeg.info.channels]
    assert all(
        re.fullmatch(r"\d\.\d× the cap", c.figure) for c in judge_eeg(eeg.samples, unitless, 200)
    )
    pairs = judge_fnirs(nirs.samples.astype(float), nirs.info.channels, 10)
    assert [c.label for c in pairs] == [c.pair for c in nirs.info.channels[::2]]
    assert all(re.fullmatch(r"coupling [01]\.\d\d", c.figure) for c in pairs)


@pytest.mark.parametrize("judge", [judge_eeg, judge_fnirs])
def test_a_stream_without_a_channel_map_has_no_contacts(judge):
    assert judge(np.ones((100, 42)), [Channel("", "other")] * 42, 8) == []
