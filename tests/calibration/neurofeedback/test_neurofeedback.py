"""Neurofeedback on signals whose band powers are known."""

import json
from functools import cache

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import periodogram
from scipy.stats import spearmanr

import rtbci
from calibration import calibrate
from rtbci.data import Channel, Recording, Stream, StreamInfo
from rtbci.recordings.readers import read_recordings
from rtbci.recordings.xdf_writer import write_recording
from tests.support.programs import printed
from tests.support.rig import SCHEMA

RATE = 128.0
LABELS = ("O1", "O2", "C3", "Fp1")
TIMES = np.arange(0, 40, 1 / RATE)
LATER = TIMES >= 10


def wave(hertz, amplitude):
    return amplitude * np.sin(2 * np.pi * hertz * TIMES)


def cap(added=0.0, seed=0):
    """White noise of 5 µV, with the same signal added at the back of the head."""
    samples = np.random.default_rng(seed).normal(0, 5, (len(TIMES), len(LABELS)))
    samples[:, :2] += np.reshape(added, (-1, 1))
    info = StreamInfo("amp", "EEG", RATE, tuple(Channel(label, "eeg", 1.0) for label in LABELS))
    return Recording("simulated", (Stream(info, samples, TIMES),))


@cache
def model(*changes, preset="alpha"):
    return calibrate(cap(), rtbci.load_config(preset, changes)).model


def readings(recording, model, after=12):
    decisions = [d for d in rtbci.replay(recording, model).decisions if d.t > after]
    assert all(decision.valid for decision in decisions)
    return np.array([decision.feedback for decision in decisions], dtype=float).T


@pytest.mark.parametrize(("preset", "channels"), [("alpha", ["O1", "O2"]), ("smr", ["C3"])])
def test_only_the_trained_electrodes_are_needed(preset, channels):
    assert model(preset=preset).required_channels == channels


def test_the_value_is_the_power_of_the_band():
    # A sine has half its squared amplitude, and the noise 25 µV² over 64 Hz.
    value, *_ = readings(cap(wave(9.8, 20)), model("window=1"))
    assert value.mean() == pytest.approx(200 + 25 * 4 / 64, rel=0.03)


def test_a_ratio_divides_two_powers():
    ratio = model("window=1", "feedback.over=[16,25]", "feedback.inhibit=[]")
    value, *_ = readings(cap(wave(9.8, 40) + wave(20, 20)), ratio)
    assert value.mean() == pytest.approx(4, rel=0.06)


def test_an_average_reference_is_that_of_the_whole_cap():
    value, *_ = readings(cap(wave(9.8, 40)), model("window=1", "eeg.reference=average"))
    assert value.mean() == pytest.approx(20**2 / 2, rel=0.03)


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("share", [0.2, 0.6])
def test_another_baseline_earns_the_share_that_was_asked_for(direction, share):
    made = model(f"feedback.direction={direction}", f"feedback.reward_share={share}")
    _, z, reward, _ = readings(cap(seed=1), made, after=2)
    assert reward.mean() == pytest.approx(share, abs=0.1)
    assert (z[reward == 1].mean() > 0) == (direction == "up")
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.3)


def test_a_large_change_that_is_held_is_neither_refused_nor_adapted_away():
    value, _, reward, _ = readings(cap(wave(10, 30) * LATER), model())
    assert reward.mean() > 0.85
    assert value[-100:].mean() == pytest.approx(value[:100].mean(), rel=0.05)


def test_a_rhythm_twenty_times_the_baselines_level_is_valid_but_a_loose_lead_is_not():
    _, _, reward, _ = readings(cap(wave(10, 110) * LATER), model())
    assert reward.all()
    assert not rtbci.replay(cap(wave(10, 400) * LATER), model()).decisions[-1].valid


def test_a_rhythms_own_harmonic_does_not_withhold_its_reward():
    _, _, reward, _ = readings(cap(wave(11, 50) + wave(33, 6)), model())
    assert reward.all()


def test_a_strong_rhythm_in_the_baseline_is_no_bad_electrode(caplog):
    baseline = cap()
    baseline.streams[0].samples[:, 0] += wave(10, 60)
    made = calibrate(baseline, rtbci.load_config("alpha")).model
    assert (made.required_channels, caplog.text) == (["O1", "O2"], "")
    calibrate(cap(wave(10, 2000)), rtbci.load_config("alpha"))
    assert "at O1 and O2, which is more than a brain gives" in caplog.text


@pytest.mark.parametrize("hertz", [2, 35])
def test_blinks_and_muscle_withhold_the_reward(hertz):
    _, z, reward, inhibited = readings(cap(wave(10, 10) + wave(hertz, 15)), model())
    assert z.min() > model().feedback.reward_z
    assert inhibited.all()
    assert not reward.any()


@settings(max_examples=10)
@given(st.sampled_from([np.nan, 0.0, 1e5]), st.integers(500, 4000), st.integers(40, 400))
def test_bad_data_earns_nothing(fault, start, length):
    recording = cap(wave(10, 10))
    recording.streams[0].samples[start : start + length, 0] = fault
    decisions = rtbci.replay(recording, model()).decisions
    spoiled = [d.as_feedback() for d in decisions if start + 15 < d.sample <= start + length + 40]
    assert {(m["valid"], m["reward"], m["value"]) for m in spoiled} == {(False, False, None)}


def test_the_band_follows_the_alpha_peak_if_there_is_one(caplog):
    config = rtbci.load_config("alpha", ["feedback.alpha_peak=true"])
    facts = calibrate(cap(wave(8.7, 4)), config).model.summary()["feedback"]
    assert facts["band"] == pytest.approx([6.7, 10.7], abs=0.11)
    assert calibrate(cap(), config).model.summary()["feedback"]["band"] == [8, 12]
    assert "no clear alpha peak" in caplog.text


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('feedback.channels=["Ozz"]', '"Ozz", which the baseline does not have'),
        ("eeg.exclude=[O1,O2]", "no usable occipital electrode"),
        ("window=20", "needs 100 s"),
        ("feedback.inhibit_share=0.5", "cannot be rewarded"),
    ],
)
def test_a_mistake_names_its_remedy(setting, message):
    with pytest.raises(rtbci.RtbciError, match=message):
        model(setting)


def test_the_commands_write_what_the_schema_says(tmp_path):
    run, made, lines = (tmp_path / name for name in ("run.xdf", "m.rtbci", "f.jsonl"))
    write_recording(cap(), run)
    shown = printed("calibrate", run, "-c", "alpha", "-o", made, '--set=feedback.channels=["o1"]')
    assert "40% of the baseline" in shown
    assert "band power at 8-12 Hz" in printed("inspect", made)
    assert "in 40% of the valid time" in printed("replay", run, "-m", made, "--feedback", lines)
    messages = [json.loads(line) for line in lines.read_text().splitlines()]
    assert len(messages) >= 10 * TIMES[-1]
    for message in messages[:40]:
        jsonschema.validate(message, {"$ref": "#/$defs/feedback", "$defs": SCHEMA["$defs"]})


def test_closed_eyes_raise_real_alpha_as_scipy_measures_it(public_data):
    opened, closed = (public_data / "eegmmidb" / f"S001R0{run}.edf" for run in (1, 2))
    made = calibrate(opened, rtbci.load_config("alpha", ["window=1", "feedback.channels=Oz"])).model
    result = rtbci.replay(closed, made)
    assert result.score["n_valid"] > 0.95 * result.score["n_decisions"]
    assert result.score["feedback"]["reward_share"] > 0.9
    stream = read_recordings(closed)[0].streams[0]
    signal = stream.samples[:, [channel.label for channel in stream.info.channels].index("Oz")]
    valid = [decision for decision in result.decisions if decision.valid]
    _, power = periodogram([signal[d.sample - 160 : d.sample] for d in valid], 160)
    assert spearmanr([d.feedback.value for d in valid], power[:, 8:13].sum(axis=1))[0] > 0.9
