"""How many sensors `keep = "auto"` keeps, what they are priced by, and what calibration says."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbci
from calibration import calibrate
from calibration.evaluation.folds import make_folds
from calibration.search import search
from calibration.search.candidates import Candidates
from calibration.search.scorers.ridge import RidgeScorer
from calibration.search.site_count import smaller_counts, smallest_as_good
from calibration.search.stability import count_votes
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.optodes import optodes_of
from calibration.trials.segments import Segment
from rtbci.cli.score_rows import calibration_rows
from rtbci.config.search import SearchConfig
from rtbci.simulator import simulate
from tests.calibration.evaluation.test_outer_loop import saved, scrambled
from tests.support.people import QUICK, altered, column_of, eeg_session, quick_config

FNIRS = {"modalities": ["fnirs"], "effect": 5, "movements": 0, "task_seconds": 6, "trials": 64}
BY_CHANNEL = SearchConfig(level="channel", classifier="ridge", iterations=30, size_weight=0.15)


@cache
def fnirs_run(seed=0, **changes):
    return simulate(seed, **FNIRS | changes)


def fnirs_config(*settings):
    return rtbci.load_config("fnirs", [*QUICK, "hop=1", "stability.searches=16", *settings])


@cache
def calibrated(*settings):
    return calibrate([fnirs_run()], fnirs_config(*settings)).model


def said(model):
    return dict(calibration_rows(model.summary())).get("Search")


def count_for(errors, role="fnirs"):
    """100 trials with these mean errors, as a count's (classes, attempts)."""
    return smallest_as_good([*errors], lambda n: [np.full(100, e) for e in errors[n]], role)


def test_the_count_is_the_last_before_one_that_is_worse_than_the_best_by_more_than_noise():
    """At 20% of 100 trials, three quarters of a standard error are 3 points."""
    assert count_for({24: (0.2, 0.2), 12: (0.229, 0.2), 8: (0.232, 0.2), 6: (0.1, 0.1)}) == 12
    assert count_for({24: (0.2, 0.2), 12: (0.1, 0.232)}) == 24
    assert count_for({24: (0.3, 0.2), 12: (0.2, 0.2), 8: (0.25, 0.2)}) == 12
    assert count_for({18: (0.2, 0.2), 12: (0.2, 0.19), 8: (0.2, 0.191)}, "eeg") == 12


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=5))
def test_the_count_is_never_clearly_worse_than_the_largest(errors):
    by_count = dict(zip((24, 12, 8, 6, 4), errors, strict=False))
    assert (np.subtract(by_count[count_for(by_count)], errors[0]) <= 0.0376).all()


@pytest.mark.parametrize(
    ("trials", "settings", "counts"),
    [
        (60, (), [8]),
        (58, (), []),
        (60, ("fnirs.keep=16",), []),
        (60, ("commands.rest_classes=[left]",), []),
        (60, ("search.max_channels=11",), []),
        (60, ("search.optimizer=none",), []),
    ],
)
def test_fewer_are_tried_only_with_enough_attempts_and_no_given_count(trials, settings, counts):
    session = open_session([fnirs_run(trials=trials)], fnirs_config(*settings))
    assert smaller_counts(session) == counts


def test_a_clear_response_needs_half_of_the_pairs_and_loses_no_hits():
    small, whole = calibrated(), calibrated("fnirs.keep=16")
    assert len(small.summary()["selected_channels"]) <= 8
    hits = [rtbci.replay(fnirs_run(1), m).score["commands"]["hit_rate"] for m in (small, whole)]
    assert hits[0] >= hits[1] - 0.05


def test_the_hits_with_all_are_those_that_calibrating_with_all_promises():
    one = calibrated("fnirs.keep=1")
    small, whole = one.summary(), calibrated("fnirs.keep=16").summary()
    ours, theirs = (f"{summary['commands']['hit_rate']:.0%}" for summary in (small, whole))
    assert ours != theirs
    optodes = len(optodes_of(whole["selected_channels"]))
    kept = f"Kept 1 of 16 pairs (2 of {optodes} optodes)"
    assert said(one) == f"{kept}: {ours} hits with them, and {theirs} with all."
    assert small["sensors"]["with_all"]["accuracy"] == whole["accuracy"]


def test_it_says_why_all_were_kept_and_nothing_of_a_kept_mask():
    run = fnirs_run(trials=16)
    model = calibrate([run], fnirs_config()).model
    assert said(model).startswith("Kept all 16 pairs")
    assert said(model).endswith("60 attempts to tell whether fewer would do, and there are 16.")
    assert said(calibrate([run], keep_mask=model).model) is None


def test_a_folds_count_and_pairs_know_nothing_of_what_it_holds_out(tmp_path):
    def last_fold(recording):
        session = open_session([recording], fnirs_config("evaluation.blocks=4"))
        fold = make_folds(session)[1][-1]
        model = Trainer(session).fit(fold.train).model
        assert len(model.inputs[0].sensors) < 16
        return saved(model, tmp_path / "m"), fold.test[0].start

    model, start = last_fold(fnirs_run())
    assert last_fold(scrambled(fnirs_run(), start))[0] == model


def test_the_votes_for_an_inner_fold_know_nothing_of_its_trials():
    rng, y, folds = np.random.default_rng(0), np.arange(80) % 2, np.arange(80) // 20
    X = rng.normal(size=(80, 10))
    other, config = X + 9 * np.outer(y * (folds == 2), np.eye(10)[7]), fnirs_config()
    ours, theirs = (count_votes(own, y, np.arange(10), config, folds)[0] for own in (X, other))
    assert (ours[2] == theirs[2]).all()
    assert (ours != theirs).any()


def test_on_noise_the_accuracy_is_chance():
    summary = calibrate([fnirs_run(1, effect=0)], fnirs_config()).model.summary()
    assert summary["accuracy_interval"][0] < 0.5 < summary["accuracy_interval"][1]
    assert not summary["better_than_chance"]


def test_of_equal_channels_the_search_takes_those_that_share_their_parts():
    """Channel 0 needs one of 1 to 4 to cancel its noise, and shares an optode with only one."""
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    noise = 5 * rng.normal(size=200)
    X = np.c_[y + noise, *[noise] * 4]
    for neighbour in range(1, 5):
        parts = np.eye(5, dtype=bool).repeat(2, axis=1)
        parts[neighbour, [0, 2 * neighbour]] = True, False
        support = search(
            X, y, BY_CHANNEL.model_copy(update={"ridge": 0.01}), 0, parts=parts
        ).support
        assert support.nonzero()[0].tolist() == [0, neighbour]


def test_the_search_keeps_a_channel_that_only_shows_attempts():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    classes, attempts = (rng.normal(size=(200, 6)) + 3 * np.outer(y, np.eye(6)[n]) for n in (1, 4))
    alone = search(classes, y, BY_CHANNEL, 0).support
    both = search(classes, y, BY_CHANNEL, 0, attempts=RidgeScorer(attempts, y)).support
    assert (alone.nonzero()[0].tolist(), both.nonzero()[0].tolist()) == ([1], [1, 4])


@pytest.mark.parametrize("has_detector", [True, False])
def test_an_electrode_that_shows_any_attempt_is_kept_for_the_detector_alone(has_detector):
    """CP5 is louder in the attempts of both classes, and nothing else responds."""
    recording = eeg_session(effect=0, rest_seconds=6, trials=40)
    stream, cues = recording.streams[0], recording.marker_streams[0].markers
    since = stream.times[:, None] - [cue.time for cue in cues if cue.text in ("left", "right")]
    rhythm = 12 * np.sin(2 * np.pi * 17 * stream.times) * ((since > 0) & (since < 3)).any(axis=1)
    samples = stream.samples.copy()
    samples[:, column_of(stream, "CP5")] += rhythm
    config = quick_config("eeg.keep=4", f"detector.enabled={has_detector}")
    session = open_session([altered(recording, samples=samples)], config)
    chosen = Candidates(session).choose((Segment(session.runs[0]),)).sites["eeg"]
    assert ("CP5" in chosen) is has_detector


def test_pairs_share_their_sources_and_detectors():
    assert len(optodes_of(["S1-D1", "S1-D2", "S2-D2"])) == 4
    assert len(optodes_of(["1-1", "1-2"])) == 3
    assert len(optodes_of(["Ch1", "Ch2"])) == 4


@pytest.mark.parametrize(("typed", "meant"), [("auto", "auto"), (" Auto", "auto"), ("8", 8)])
def test_keep_takes_a_number_or_auto(typed, meant):
    assert rtbci.load_config(None, [f"eeg.keep={typed}"]).eeg.keep == meant


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("eeg.keep=0", "greater than or equal to 1"),
        ("eeg.keep=all", "a valid integer"),
        ("commands.threshold=7", "less than or equal to 1"),
    ],
)
def test_a_wrong_number_or_auto_is_told_of_both(setting, remedy):
    with pytest.raises(rtbci.RtbciError, match=f'It should be {remedy}, or "auto"'):
        rtbci.load_config(None, [setting])
