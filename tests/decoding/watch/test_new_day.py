"""What a new day brings is lived with, up to each limit; what is not EEG never is."""

from dataclasses import replace

import numpy as np
import pylsl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter

from calibration import calibrate
from rtbci import Engine, load_config, replay
from rtbci.lsl.outlets import open_outlet
from tests.support.faults import (
    agreement,
    dead,
    gain,
    hum,
    noise,
    spoiled,
    thinned,
    watched,
    words,
)
from tests.support.people import altered, decide, eeg_model, eeg_session


def unseen():
    return eeg_session(1, trials=12)


def whole_cap(spoil, start=-np.inf, stop=np.inf):
    return spoiled(unseen(), eeg_model().required_channels, spoil, start, stop)


def test_an_ordinary_run_needs_no_help():
    decisions, conditions = watched(eeg_model(), unseen())
    assert words(decisions, 2.5) == {"valid"}
    assert not any(conditions)


@pytest.mark.parametrize(("microvolts", "hertz"), [(100, 50), (800, 50.1), (800, 60)])
def test_hum_is_a_warning(microvolts, hertz):
    decisions, conditions = watched(eeg_model(), whole_cap(hum(microvolts, hertz)))
    assert words(decisions, 2.5) == {"valid"}
    assert agreement(decisions, decide(eeg_model(), unseen()), 0) > 0.95
    [notice] = conditions[-1]
    assert (notice["kind"], len(notice["channels"])) == ("hum", 8)
    assert notice["microvolts"] == pytest.approx(microvolts, rel=0.11)


def test_interference_that_the_decoder_would_hear_is_invalid():
    assert "valid" not in words(decide(eeg_model(), whole_cap(hum(800, 25))))


@pytest.mark.parametrize("factor", [1 / 20, 0.4, 6, 20])
def test_another_gain_is_absorbed_and_told(factor):
    model = eeg_model("adaptation.enabled=false", "eeg.max_lost=0")
    decisions, conditions = watched(model, whole_cap(gain(factor)))
    assert words(decisions, 10) == {"valid"}
    assert agreement(decisions, decide(model, unseen()), 10) > 0.93
    [notice] = conditions[-1]
    assert (notice["kind"], notice["gain"]) == ("absorbed", pytest.approx(factor, rel=0.2))


@pytest.mark.parametrize(("factor", "word"), [(6, "artefact"), (1 / 6, "weak")])
def test_a_step_in_gain_is_invalid_until_it_has_lasted(factor, word):
    decisions, conditions = watched(eeg_model(), whole_cap(gain(factor), 15, 35))
    assert words(decisions, 16.5, 20) == {word}
    assert words(decisions, 23, 35) == words(decisions, 44) == {"valid"}
    assert conditions[-1] == []


@pytest.mark.parametrize(("factor", "word"), [(45, "artefact"), (1 / 45, "weak")])
def test_a_gain_past_the_limit_is_not_absorbed(factor, word):
    decisions, conditions = watched(eeg_model(), whole_cap(gain(factor)))
    assert words(decisions, 2) == {word}
    assert "absorbed" not in {notice["kind"] for notice in conditions[-1]}


def test_absorbing_can_be_turned_off():
    model = eeg_model("eeg.max_gain=1", "eeg.min_likeness=0")
    assert words(decide(model, whole_cap(gain(20))), 2) == {"artefact"}
    decisions, conditions = watched(model, whole_cap(gain(1 / 4), 15))
    assert words(decisions, 2.5) == {"valid"}
    assert not any(conditions)


def test_muscle_is_not_absorbed_though_it_spreads_like_eeg():
    def muscle(x, t):
        return x + 40 * np.diff(x, n=2, axis=0, prepend=x[:2])

    assert words(decide(eeg_model(), whole_cap(muscle, 15)), 16.5) == {"artefact"}


def out_of_step(x, t):
    return np.column_stack([np.roll(column, 701 * k) for k, column in enumerate(x.T)])


def on_the_table(x, t):
    shared = np.random.default_rng(1).normal(0, 20, t.shape)
    return hum(500)(noise(10)(x, t) + shared + 0.5 * noise(1)(x, t).cumsum(axis=0), t)


def shared_rumble(x, t):
    """With a spectrum as steep as EEG's."""
    shared = np.random.default_rng(1).normal(0, 6, t.shape)
    return lfilter([1], [1, -0.9], noise(3)(x, t) + shared, axis=0)


@pytest.mark.parametrize(
    "spoil", [noise(0.5), noise(5), noise(20), noise(150), out_of_step, on_the_table, dead]
)
def test_what_is_not_eeg_is_never_valid(spoil):
    assert "valid" not in words(decide(eeg_model(), whole_cap(spoil)))
    decisions = decide(eeg_model(), whole_cap(spoil, 15, 35))
    assert "valid" not in words(decisions, 17.5, 35 + eeg_model().window)
    assert words(decisions, 44) == {"valid"}


@pytest.mark.parametrize(
    ("electrodes", "spoil"), [(2, noise(10)), (4, noise(10)), (4, on_the_table), (4, shared_rumble)]
)
def test_a_small_cap_tells_noise_too(electrodes, spoil):
    model = eeg_model(f"eeg.channels={['FC1', 'C3', 'C1', 'C4'][:electrodes]}")
    assert words(decide(model, unseen()), 2.5) == {"valid"}
    assert "valid" not in words(decide(model, spoiled(unseen(), model.required_channels, spoil)))


def test_a_small_cap_carries_on_when_the_day_has_less_alpha():
    model = eeg_model("eeg.channels=['FC1', 'C3', 'C1', 'C4']")
    rate = unseen().streams[0].info.rate
    notch = butter(2, (7, 14), "bandstop", fs=rate)
    tense = spoiled(unseen(), model.required_channels, lambda x, t: lfilter(*notch, x, axis=0))
    assert words(decide(model, tense), 5) == {"valid"}


def test_a_real_home_cap_carries_on_the_next_day(public_data):
    days = public_data / "days"
    settings = ["classes.left=2", "classes.right=3", "window=3.5", "hop=1"]
    settings += [f"eeg.channel_map='{days / 'channels.csv'}'"]
    settings += ["eeg.channels=['C3', 'C4', 'FC1', 'FC2', 'CP1', 'CP2']", "detector.enabled=false"]
    model = calibrate(sorted(days.glob("day1-run[23].xdf")), load_config("eeg", settings)).model
    score = replay(days / "day2-run1.xdf", model).score
    assert score["n_valid"] > 0.95 * score["n_decisions"]


@pytest.mark.parametrize(("lost", "word"), [(7, "valid"), (10, "rate")])
def test_lost_packets_are_bridged_and_counted_up_to_a_fifth(lost, word):
    lossy = thinned(whole_cap(hum(800)), lambda n, t: (t < 10) | (n % 40 >= lost))
    decisions, conditions = watched(eeg_model(), lossy)
    assert words(decisions, 13) == {word}
    missing = len(unseen().streams[0].times) - len(lossy.streams[0].times)
    assert conditions[-1][-1]["samples"] == pytest.approx(missing, abs=lost)
    assert conditions[-1][-1]["share"] == pytest.approx(lost / 40, abs=0.01)
    # A decision's sample still counts what came, and its time is that sample's.
    stamps = lossy.streams[0].times[[decision.sample - 1 for decision in decisions]]
    assert [decision.t for decision in decisions] == pytest.approx(stamps.tolist())


def test_a_slow_stream_is_not_taken_for_loss():
    slow = altered(unseen(), times=unseen().streams[0].times * 1.17)
    assert words(decide(eeg_model(), slow)) == {"warm-up", "rate"}


def every_fault():
    first, second, *_ = labels = eeg_model().required_channels
    recording = spoiled(whole_cap(gain(6), 8), labels, hum(300), 4)
    recording = spoiled(recording, [first], dead, 20, 27)
    recording = spoiled(recording, [second], lambda x, t: np.nan, 22, 40)
    recording = spoiled(recording, labels, noise(100), 44, 47)
    return thinned(recording, lambda n, t: (t < 3) | (n % 211 >= 5))


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 11_000), max_size=60))
def test_any_chunking_gives_identical_decisions_through_every_fault(cuts):
    stream = (recording := every_fault()).streams[0]
    engine = Engine(eeg_model(), {"eeg": stream.info})
    chunks = zip(*(np.split(x, sorted(cuts)) for x in (stream.samples, stream.times)), strict=True)
    decisions = [decision for chunk in chunks for decision in engine.push("eeg", *chunk)]
    assert decisions == decide(eeg_model(), recording)


def test_live_equals_replay_through_every_fault(rig):
    stream, model = (recording := every_fault()).streams[0], eeg_model()
    expected, conditions = watched(model, recording)
    assert {n["kind"] for told in conditions for n in told} == {
        "absorbed",
        "hum",
        "lost",
        "bridged",
    }
    assert words(expected, 28, 40) == {"valid"}

    outlet = open_outlet(replace(stream.info, name=rig.name), "double64")
    daemon = rig.daemon("--stream", f"eeg={rig.name}", model=model)
    assert outlet.wait_for_consumers(60)
    outlet.push_chunk(stream.samples, (stream.times + pylsl.local_clock()).tolist())
    daemon.expect("decision", sample=expected[-1].sample)
    live = daemon.bodies("decision")[: len(expected)]
    assert [(d["sample"], d["proba"], d.get("intent"), d["valid"]) for d in live] == [
        (d.sample, d.proba, d.intent, d.valid) for d in expected
    ]
