"""A signal that is not the one that the model learnt is named, and moves nothing."""

import tarfile
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, sosfilt

from calibration import calibrate
from rtbci import Engine, RtbciError, load_config, load_model, replay, save_model
from rtbci.recordings.readers import read_all
from rtbci.signal.checks.signature import log_differences, pattern
from tests.support.faults import agreement, gain, noise, room_light, spoiled, watched, words
from tests.support.people import (
    altered,
    decide,
    eeg_model,
    eeg_session,
    fnirs_model,
    fnirs_session,
    fused_model,
    hybrid_session,
    quick_config,
)


def unseen():
    return eeg_session(1, trials=12)


def every_column(change, start=-np.inf, recording=None):
    recording = recording or unseen()
    return spoiled(recording, [c.label for c in recording.streams[0].info.channels], change, start)


def filtered(edges, kind="bandpass", start=-np.inf):
    sos = butter(4, edges, kind, fs=unseen().streams[0].info.rate, output="sos")
    return every_column(lambda x, t: sosfilt(sos, x - x[0], axis=0), start)


def reordered(order, recording=None):
    return every_column(lambda x, t: x[:, order(np.arange(x.shape[1]))], recording=recording)


def with_common(microvolts, start=-np.inf, recording=None):
    def add(x, t):
        drive = np.random.default_rng(3).normal(0, microvolts, t.shape)
        return x + lfilter([1], [1, -0.95], drive, axis=0)

    return every_column(add, start, recording)


def kinds(conditions):
    return {notice["kind"] for told in conditions for notice in told}


@pytest.mark.parametrize(
    ("edges", "kind", "lacking"),
    [((15, 50), "bandpass", "slow"), ((7, 13), "bandpass", "fast"), (16, "lowpass", "fast")],
)
def test_a_display_filter_is_named_and_never_absorbed(edges, kind, lacking):
    decisions, conditions = watched(eeg_model(), filtered(edges, kind))
    assert words(decisions, 2.5) == {"mismatch"}
    assert f"lacks the {lacking} waves" in decisions[-1].reason
    assert "filter" in decisions[-1].reason
    assert "absorbed" not in kinds(conditions)


def test_a_filter_that_is_switched_on_is_found_within_seconds():
    decisions = decide(eeg_model(), filtered((15, 50), start=20))
    assert words(decisions, 3, 20) == {"valid"}
    assert words(decisions, 26) == {"mismatch"}


@pytest.mark.parametrize("edges", [(1, 40), (5, 50), (7, 32)])
def test_a_filter_that_spares_the_bands_is_harmless(edges):
    assert words(decide(eeg_model(), filtered(edges)), 3) == {"valid"}


@pytest.mark.parametrize(
    ("order", "told"),
    [
        (lambda columns: columns[::-1], "in reverse order"),
        (lambda columns: np.roll(columns, 1), "shifted by 1 to the right"),
        (lambda columns: np.roll(columns, -2), "shifted by 2 to the left"),
        (np.random.default_rng(0).permutation, "order"),
    ],
)
def test_columns_out_of_order_are_named(order, told):
    decisions = decide(eeg_model(), reordered(order))
    assert "valid" not in words(decisions)
    assert told in decisions[-1].reason


def test_a_stream_of_only_the_models_electrodes_may_be_reversed_too():
    stream, needed = unseen().streams[0], eeg_model().required_channels
    own = [column for column, c in enumerate(stream.info.channels) if c.label in needed]
    info = replace(stream.info, channels=tuple(stream.info.channels[c] for c in own[::-1]))
    decisions = decide(eeg_model(), altered(unseen(), info=info, samples=stream.samples[:, own]))
    assert "valid" not in words(decisions)
    assert "reverse order" in decisions[-1].reason


def test_two_swapped_plugs_are_named():
    model = eeg_model("eeg.keep=12")
    swapped = [model.required_channels[k] for k in (0, -1)]
    decisions = decide(model, spoiled(unseen(), swapped, lambda x, t: x[:, ::-1]))
    assert words(decisions, 2.5) == {"mismatch"}
    assert f"{swapped[0]} and {swapped[1]} are swapped" in decisions[-1].reason


def test_columns_that_move_with_their_labels_are_the_same_signal():
    stream = unseen().streams[0]
    info = replace(stream.info, channels=stream.info.channels[::-1])
    moved = altered(unseen(), info=info, samples=stream.samples[:, ::-1])
    assert decide(eeg_model(), moved) == decide(eeg_model(), unseen())


@pytest.mark.parametrize("microvolts", [5, 30, 300])
def test_a_common_signal_is_no_gain_and_changes_no_decision(microvolts):
    model = eeg_model("adaptation.enabled=false", "eeg.max_lost=0")
    decisions, conditions = watched(model, with_common(microvolts))
    assert words(decisions, 7) == {"valid"}
    assert agreement(decisions, decide(model, unseen()), 7) == 1
    assert kinds(conditions) - {"hum"} == ({"reference"} if microvolts > 5 else set())


def test_a_common_signal_that_only_the_file_had_is_no_gain_either():
    config = quick_config("eeg.keep=8")
    model = calibrate([with_common(30, recording=eeg_session())], config).model
    decisions, conditions = watched(model, unseen())
    assert words(decisions, 7) == {"valid"}
    assert kinds(conditions) == {"reference"}


def test_a_true_gain_is_still_found_under_a_common_signal():
    _, conditions = watched(eeg_model(), with_common(200, recording=every_column(gain(5))))
    [absorbed] = [notice for notice in conditions[-1] if notice["kind"] == "absorbed"]
    assert absorbed["gain"] == pytest.approx(5, rel=0.2)


def test_a_common_signal_hides_no_loose_electrode():
    quality = eeg_model().inputs[0].quality
    label = next(c for c in eeg_model().required_channels if c not in quality.essential)
    loose = spoiled(with_common(300), [label], lambda x, t: x + noise(200)(x, t), 20)
    decisions, conditions = watched(eeg_model(), loose)
    assert "valid" not in words(decisions, 20.3, 22)
    assert words(decisions, 28) == {"valid"}
    assert [n["channel"] for n in conditions[-1] if n["kind"] == "lost"] == [label]


def test_a_model_without_the_average_reference_refuses_a_common_signal():
    decisions, conditions = watched(eeg_model("eeg.reference=none"), with_common(30))
    assert words(decisions, 2.5) == {"mismatch"}
    assert "reference" in decisions[-1].reason
    assert "absorbed" not in kinds(conditions)


def test_an_electrode_whose_fault_keeps_coming_back_is_given_up():
    quality = eeg_model().inputs[0].quality
    label = next(c for c in eeg_model().required_channels if c not in quality.essential)
    popping = spoiled(unseen(), [label], lambda x, t: x + noise(300)(x, t) * (t % 6 < 0.05))
    _, conditions = watched(eeg_model(), popping)
    assert "lost" in kinds(conditions)


@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 8000), max_size=40))
def test_any_chunking_finds_a_mismatch_at_the_same_sample(cuts):
    recording = with_common(100, 8, filtered((15, 50), start=20))
    stream, engine = recording.streams[0], Engine(eeg_model(), {"eeg": recording.streams[0].info})
    chunks = zip(*(np.split(x, sorted(cuts)) for x in (stream.samples, stream.times)), strict=True)
    decisions = [decision for chunk in chunks for decision in engine.push("eeg", *chunk)]
    assert decisions == decide(eeg_model(), recording)


@given(seed=st.integers(0, 1000), count=st.integers(6, 12))
def test_the_pattern_depends_on_neither_gain_nor_reference(seed, count):
    random = np.random.default_rng(seed)
    signal = random.normal(size=(count, count)) @ random.normal(size=(count, 200))
    other, everyone = 7 * (signal - signal[0] + random.normal(size=200)), np.arange(count)
    one, two = (pattern(log_differences(x @ x.T), everyone) for x in (signal, other))
    np.testing.assert_allclose(one, two, atol=1e-8)
    np.testing.assert_allclose(one.sum(axis=0), 0, atol=1e-8)


def test_a_signature_is_saved_and_must_fit(tmp_path):
    save_model(eeg_model(), tmp_path / "m")
    assert words(decide(load_model(tmp_path / "m"), filtered((15, 50))), 2.5) == {"mismatch"}
    spec = eeg_model().inputs[0]
    cap = spec.quality.cap
    for wrong in ({"places": (999,) * 8}, {"spectrum": np.zeros(3)}, {"differences": np.zeros(5)}):
        unfit = cap.model_copy(update={"signature": cap.signature.model_copy(update=wrong)})
        broken = spec.model_copy(update={"quality": spec.quality.model_copy(update={"cap": unfit})})
        save_model(eeg_model().model_copy(update={"inputs": (broken,)}), tmp_path / "m")
        with pytest.raises(RtbciError, match="signature does not fit"):
            load_model(tmp_path / "m")


def test_a_replay_counts_the_refused_trials_apart_and_says_why(caplog):
    score = replay(filtered((15, 50), start=30), eeg_model()).score
    [(reason, refused), *_] = score["refused"].items()
    assert reason.startswith("mismatch")
    assert refused >= 4
    right = round(score["accuracy"] * score["n_trials"])
    assert right + score["n_wrong"] + sum(score["refused"].values()) == score["n_trials"] == 12
    assert score["n_wrong"] <= 1
    assert "not the one that the model learnt" in caplog.text
    assert "filter" in caplog.text


def test_a_replay_says_why_a_hybrid_does_without_one_stream(caplog):
    able = {"threshold_alone": 0.8, "votes": True, "weight": 0.7}
    halves = tuple(half.model_copy(update=able) for half in fused_model().halves)
    model = fused_model().model_copy(update={"halves": halves})
    recording = hybrid_session(1, trials=6)
    sos = butter(4, (15, 50), "bandpass", fs=recording.streams[0].info.rate, output="sos")
    wrong = every_column(lambda x, t: sosfilt(sos, x - x[0], axis=0), recording=recording)
    assert {decision.alone for decision in replay(wrong, model).decisions if decision.valid} == {
        "fnirs"
    }
    assert 'do without the EEG, most often for "mismatch: the EEG lacks the slow' in caplog.text


def light(change):
    return every_column(change, recording=fnirs_session(1, trials=3))


@pytest.mark.parametrize(
    "change",
    [
        lambda x, t: -np.log(1e-3 * x / x[0]),
        lambda x, t: -np.log10(x / x[0]),
        lambda x, t: -np.log(0.5 * x / x.max()),
    ],
    ids=["dim", "around zero", "as lively as the light"],
)
def test_optical_density_under_the_labels_of_light_is_named(change):
    decisions = decide(fnirs_model(), light(change))
    assert "valid" not in words(decisions)
    assert "optical density" in decisions[-1].reason


@pytest.mark.parametrize(
    ("order", "told"),
    [
        (lambda columns: columns[::-1], "in reverse order"),
        (lambda columns: np.roll(columns, 1), "shifted by 1 to the right"),
        (lambda columns: np.r_[columns[::2], columns[1::2]], "sorted by wavelength"),
    ],
)
def test_light_out_of_order_is_named(order, told):
    decisions = decide(fnirs_model(), reordered(order, fnirs_session(1, trials=3)))
    assert "valid" not in words(decisions)
    assert told in decisions[-1].reason


def test_smoothed_light_is_refused_and_the_filter_named():
    sos = butter(3, 0.2, fs=10, output="sos")
    decisions = decide(fnirs_model(), light(lambda x, t: x[0] + sosfilt(sos, x - x[0], axis=0)))
    assert "valid" not in words(decisions)
    assert "filter" in decisions[-1].reason


@pytest.fixture(scope="module")
def regained(public_data, tmp_path_factory):
    """A real person's run with overdriven detectors, and one after the gains were set."""
    folder = tmp_path_factory.mktemp("finemi")
    with tarfile.open(public_data / "finemi-refused" / "subject10.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    runs = read_all(sorted(folder.glob("*/block*")))
    config = load_config("fnirs", ["classes.try=re:[1-8]", "trials.duration=4", "hop=1"])
    return runs, cache(lambda *numbers: calibrate([runs[n] for n in numbers], config).model)


def test_channels_that_are_noisier_in_the_next_run_are_not_refused(regained):
    runs, model = regained
    score = replay(runs[1], model(0)).score
    assert score["n_valid"] > 0.9 * score["n_decisions"]
    assert score["accuracy"] > 0.75


def test_an_overdriven_run_is_named_by_a_model_that_has_not_learnt_it(regained):
    runs, model = regained
    decisions = replay(runs[0], model(1)).decisions
    assert "valid" not in words(decisions)
    assert "overdriven" in decisions[-1].reason


@pytest.mark.parametrize("room", [room_light(shared=False), room_light(shared=True, drifting=True)])
def test_a_model_of_an_overdriven_run_still_knows_a_cap_off_the_head(regained, room):
    runs, model = regained
    assert "valid" not in words(decide(model(0), every_column(room, recording=runs[0])))


def test_a_real_cap_with_most_electrodes_off_is_not_taken_for_another_reference(public_data):
    runs = sorted((public_data / "grasp-bids" / "sub-10" / "eeg").glob("*run-[13]_eeg.edf"))
    settings = ["classes.grasp=OVTK_GDF_Right", "classes.rest=OVTK_GDF_Tongue", "hop=1"]
    model = calibrate(runs[:1], quick_config(*settings, "detector.enabled=false")).model
    [later] = read_all(runs[1])
    for seed in range(4):
        off = np.random.default_rng(seed).permutation(model.required_channels)[:8].tolist()
        assert "valid" not in words(decide(model, spoiled(later, off, noise(1))))
