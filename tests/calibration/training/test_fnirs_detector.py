"""One class against idle time, and commands from fNIRS, on simulated people."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rtbci
from calibration import calibrate
from calibration.report import write_report
from calibration.report.methods import methods_paragraph
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.segments import Segment
from rtbci.cli.score_rows import calibration_rows
from rtbci.errors import RtbciError
from rtbci.simulator import simulate
from tests.support.people import QUICK, altered

FNIRS = {"modalities": ["fnirs"], "classes": ["right"], "movements": 0}
PACKED = {"task_seconds": 4, "rest_seconds": 14, "baseline_seconds": 20}


def config(*settings):
    return rtbci.load_config(None, [*QUICK, "search.optimizer=none", *settings])


@cache
def run(seed, **changes):
    return simulate(seed, **FNIRS | PACKED | {"trials": 20} | changes)


@cache
def calibration():
    return calibrate([run(0), run(1)], config("search.optimizer=gwo"))


def intents(recording):
    decisions = rtbci.replay(replace(recording, marker_streams=()), calibration().model).decisions
    return {d.t: d.intent["right"] for d in decisions if d.valid}


def test_a_short_task_is_learnt_against_its_pauses_with_the_default_window():
    model = calibration().model
    score, promised = rtbci.replay(run(2), model).score, model.summary()
    assert (model.classes, model.window) == (("right", "rest"), 10)
    assert (score["n_trials"], score["chance"], promised["chance"]) == (40, 0.5, 0.5)
    assert min(score["accuracy"], promised["accuracy"]) >= 0.8
    assert "40 unseen trials and 40 idle windows" in dict(calibration_rows(promised))["Measured on"]
    commands = score["commands"]
    assert (commands["n_trials"], commands["n_catches"]) == (20, 0)
    assert commands["hit_rate"] >= 0.7
    assert commands["time_to_command"] <= 7
    assert commands["false_activations_per_minute"] <= 2


def test_packed_trials_alone_never_make_it_ready():
    device = calibration().model.summary()["device"]
    assert device["verdict"] != "ready"
    assert "not measured" in device["text"]


def test_the_gate_stays_open_until_the_response_has_passed():
    commands = calibration().model.commands
    assert commands.trial_length + commands.end_delay == pytest.approx(10)


def test_the_detector_has_no_memory_that_could_count_the_cues():
    """A minute on, nothing is left of where the recording began."""
    [stream] = run(2).streams
    skipped = 40 * round(calibration().model.hop * stream.info.rate)
    late = altered(run(2), samples=stream.samples[skipped:], times=stream.times[skipped:])
    whole, part = intents(run(2)), intents(late)
    shared = [t for t in part if t in whole and t > stream.times[skipped] + 120]
    assert len(shared) > 100
    assert np.allclose([part[t] for t in shared], [whole[t] for t in shared], atol=0.01)


def test_the_report_has_one_class_and_claims_no_search_where_every_pair_is_kept(tmp_path):
    write_report(calibration(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "right and rest" in page
    assert "wrapper search" not in page and "search-score" not in page.partition("<body")[2]


def test_a_person_with_no_response_gets_no_promise():
    summary = calibrate([run(0, effect=0), run(1, effect=0)], config()).model.summary()
    assert not summary["better_than_chance"]
    assert summary["commands"]["hit_rate"] <= 0.35


@pytest.mark.parametrize(("useless", "commanding"), [("eeg", "fnirs"), ("fnirs", "eeg")])
def test_a_hybrid_commands_from_the_half_that_responds(useless, commanding):
    person = {"modalities": ("eeg", "fnirs"), "channels": 8, "rate": 128, "eog": False}
    timing = {"task_seconds": 6, "trials": 16, "effect": 2, "unresponsive": (useless,)}
    first, unseen = (run(seed, **person | timing) for seed in (0, 1))
    model = calibrate([first], config("fnirs.max_lost=0")).model
    assert [spec.role for spec in model.detector_inputs] == [commanding]
    assert rtbci.replay(unseen, model).score["commands"]["hit_rate"] >= 0.7
    assert not model.can_spare(commanding)
    said = dict(calibration_rows(model.summary()))["Halves"].casefold()
    assert f"{commanding} alone does as well as both" in said
    assert f"the {useless} showed no response" in said


def test_pairs_that_were_chosen_from_noise_earn_no_vote():
    """In this run, the search finds four pairs that get 79% of the inner folds right."""
    person = {"person": 4, "trials": 24, "rate": 128, "channels": 8, "unresponsive": ("fnirs",)}
    session = open_session([simulate(4, **person)], rtbci.load_config(None, ["fnirs.keep=4"]))
    model = Trainer(session, labels_only=True).fit((Segment(session.runs[0]),)).model
    assert [half.votes for half in model.halves] == [True, False]


def test_one_eeg_class_gets_a_window_that_fits_its_task():
    person = {"modalities": ("eeg",), "channels": 8, "rate": 128, "effect": 3, "rest_seconds": 5}
    model = calibrate([run(0, **person)], config("commands.rest_classes=[ruhe]")).model
    assert (model.window, model.summary()["chance"]) == (3.5, 0.5)
    assert model.summary()["accuracy"] >= 0.85
    assert model.detector.classes == ("right",)


@pytest.mark.parametrize(
    ("changes", "setting", "message"),
    [
        ({}, "classes.rest=right", "only class, and it means rest"),
        ({"rest_seconds": 3, "baseline_seconds": 3}, "window=5", "no rest to learn"),
    ],
)
def test_one_class_with_nothing_to_set_against_it_is_refused(changes, setting, message):
    with pytest.raises(RtbciError, match=message):
        calibrate([run(0, **changes)], config(setting))


def test_the_methods_paragraph_is_of_this_very_model():
    model, text = calibration().model, methods_paragraph(calibration().model, calibration().session)
    for fact in (
        "The fNIRS of 16 source-detector pairs was converted to haemoglobin",
        "filtered to 0.01-0.6 Hz (Butterworth, order 1)",
        "shrinkage linear discriminant analysis",
        "the polynomial trends of the last 10 s",
        f"reached {model.commands.threshold:g}.",
        "On 80 held-out trials and idle windows",
        f"the accuracy was {model.evaluation['accuracy']:.1%}",
    ):
        assert fact in text
    assert "EEG" not in text
