"""The detector, on a simulated person whom it has not seen on that day."""

from functools import cache

import pytest

import rtbci
from calibration import calibrate
from rtbci.cues.catches import CATCH
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.people import eeg_model, eeg_session, quick_config

DAY = {"modalities": ["eeg"], "channels": 8, "rate": 128, "eog": False, "effect": 2}
TIMING = {"task_seconds": 6, "rest_seconds": 7, "baseline_seconds": 10}


@cache
def run(seed, **changes):
    return simulate(
        seed, **DAY | TIMING | {"classes": ("left", "right", CATCH), "trials": 18} | changes
    )


@cache
def model(**changes):
    runs = [run(0, **changes), run(1, **changes)]
    return calibrate(
        runs, quick_config("window=5", "search.optimizer=none", "evaluation.blocks=6")
    ).model


@pytest.mark.parametrize("mode", ["free", "cued"])
def test_the_device_follows_the_attempt_sooner_than_the_window_fills(mode):
    score = rtbci.replay([run(2), run(3)], model(), settings=[f"commands.mode={mode}"]).score
    commands, promised = score["commands"], model().summary()["modes"][mode]
    assert commands["threshold"] == promised["threshold"]
    assert min(commands["hit_rate"], promised["hit_rate"]) >= 0.85
    assert commands["time_to_command"] <= 4 < model().window
    assert commands["n_catches"] == promised["n_catches"] == 12
    assert commands["catch_rate"] <= 0.25
    assert promised["device"]["verdict"] == "ready"
    assert not score["trained_on"]


def test_a_long_rest_does_not_come_to_look_like_an_attempt():
    resting = rtbci.replay(run(4, trials=0, baseline_seconds=600), model()).score["commands"]
    assert resting["false_activations_per_minute"] <= model().commands.false_activations_per_minute


def test_a_person_who_does_nothing_gets_no_promise():
    summary = model(effect=0).summary()
    assert summary["commands"]["hit_rate"] <= 0.25
    assert summary["device"]["verdict"] != "ready"


def test_a_threshold_that_is_set_outranks_that_of_the_mode():
    both = model().model_copy(update={"thresholds": {"free": 0.9, "cued": 0.4}})
    assert both.with_commands({"mode": "cued"}).commands.threshold == 0.4
    assert both.with_commands({"mode": "cued", "threshold": 0.7}).commands.threshold == 0.7


def test_replay_knows_a_training_run_in_any_file(tmp_path, caplog):
    write_recording(run(1), tmp_path / "renamed.xdf")
    rtbci.save_model(model(), tmp_path / "m")
    assert rtbci.replay(tmp_path / "renamed.xdf", rtbci.load_model(tmp_path / "m")).score[
        "trained_on"
    ]
    assert "trained on this recording" in caplog.text


def test_twenty_right_of_twenty_beat_chance_although_their_blocks_are_of_one_class():
    recording = simulate(0, person=3, **DAY | TIMING)
    config = quick_config("window=5", "search.optimizer=none", "evaluation.blocks=6")
    summary = calibrate(recording, config).model.summary()
    assert summary["accuracy"] == 1
    assert summary["better_than_chance"]


def test_without_pauses_to_learn_from_the_decisions_command():
    assert eeg_model().detector is None
    assert (
        rtbci.replay(eeg_session(1), eeg_model(), settings=["commands.mode=cued"]).score[
            "commands"
        ]["hit_rate"]
        > 0.7
    )
