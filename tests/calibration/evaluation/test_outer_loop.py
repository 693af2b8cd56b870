"""The promise is what `replay` gives, with models that knew nothing of what they are scored on."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rtbci
from calibration import calibrate
from calibration.evaluation.device_scores import score_mode
from calibration.evaluation.folds import make_folds
from calibration.evaluation.outer_loop import validate
from calibration.training.trainer import Trainer
from calibration.transfer.kept_mask import config_of, open_with_mask
from calibration.transfer.kept_mask_scores import searched_runs
from calibration.trials.checked_runs import open_session
from rtbci.cli.score_rows import calibration_rows
from rtbci.config.commands import MODES
from rtbci.cues.catches import CATCH
from rtbci.simulator import simulate
from tests.support.people import altered, column_of, quick_config

PERSON = {"channels": 8, "rate": 128, "eog": False, "effect": 2, "movements": 0}
EEG = {"modalities": ("eeg",), "task_seconds": 4, "rest_seconds": 5, "baseline_seconds": 8}
HYBRID = {"task_seconds": 6, "rest_seconds": 12, "baseline_seconds": 16, "trials": 12}
CONFIG = ("window=3", "classes.left=left", "classes.right=right")


@cache
def run(seed, **changes):
    return simulate(
        seed, **PERSON | EEG | {"classes": ("left", "right", CATCH), "trials": 18} | changes
    )


def without(recording, label, start, stop, index=0):
    stream = recording.streams[index]
    samples = stream.samples.copy()
    columns = column_of(stream, label) if label else slice(None)
    samples[(stream.times > start) & (stream.times < stop), columns] = 0
    return altered(recording, index, samples=samples)


def assert_same_decisions(ours, replayed):
    assert [(d.t, d.reason, d.alone) for d in ours] == [(d.t, d.reason, d.alone) for d in replayed]
    for field in ("proba", "intent"):
        values = (
            [[*getattr(d, field).values()] for d in own if d.valid] for own in (ours, replayed)
        )
        np.testing.assert_allclose(*values, atol=1e-8)


def assert_promise_is_replay(recordings, config):
    session = open_session(recordings, config)
    validation = validate(Trainer(session), make_folds(session)[1])
    for fit, tested, recording in zip(validation.fits, validation.tested, recordings, strict=True):
        assert fit.model.detector_inputs
        assert_same_decisions(tested.decisions, rtbci.replay(recording, fit.model).decisions)
        for mode in MODES:
            promised = score_mode(fit, replace(validation, tested=[tested]), mode)
            replayed = rtbci.replay(recording, fit.model, settings=[f"commands.mode={mode}"])
            assert promised.items() >= replayed.score["commands"].items()
            assert promised["hit_rate"] > 0
    return session, validation


def test_the_promised_commands_are_those_of_replay_also_with_a_lost_electrode():
    recordings = [run(0), run(1), without(run(2), "C3", 78, 92)]
    config = quick_config(*CONFIG, "search.optimizer=none")
    session, validation = assert_promise_is_replay(recordings, config)
    stream, model = recordings[2].streams[0], validation.fits[2].model
    engine = rtbci.Engine(model, {"eeg": stream.info})
    assert engine.push("eeg", stream.samples[: 90 * 128], stream.times[: 90 * 128])[-1].valid
    assert [notice["channel"] for notice in engine.condition()] == ["C3"]
    assert "C3" in session.sources[0].sites


def test_a_hybrids_promise_is_that_of_replay_also_while_one_stream_is_bad():
    first, second = (simulate(seed, **PERSON | HYBRID | {"effect": 3}) for seed in (0, 1))
    config = rtbci.load_config(None, ["search.optimizer=none", "evaluation.split=runs"])
    _, validation = assert_promise_is_replay([first, without(second, None, 100, 110, 1)], config)
    assert any(decision.alone == "eeg" for decision in validation.tested[1].decisions)


def test_a_held_out_block_gets_the_decisions_of_a_replay_of_its_run():
    session = open_session([run(0), run(1)], quick_config(*CONFIG, "evaluation.blocks=6"))
    split, folds = make_folds(session)
    assert (split, len(folds)) == ("blocks", 3)
    tested = validate(Trainer(session), folds[1:2]).tested[1]
    replayed = rtbci.replay(run(1), tested.model).decisions
    inside = [d for d in replayed if tested.segment.start <= d.t <= tested.decisions[-1].t]
    assert_same_decisions(tested.decisions, inside)


def scrambled(recording, start=-np.inf):
    """Other samples and other labels from `start` on."""
    stream, markers = recording.streams[0], recording.marker_streams[0]
    other = np.where((stream.times > start)[:, None], stream.samples[::-1] * 3, stream.samples)
    swapped = {"left": "right", "right": "left"}
    lies = [
        replace(m, text=swapped.get(m.text, m.text)) if m.time > start else m
        for m in markers.markers
    ]
    return replace(
        altered(recording, samples=other), marker_streams=(replace(markers, markers=lies),)
    )


def saved(model, path):
    assert model.detector and model.thresholds
    rtbci.save_model(model, path)
    return path.read_bytes()


@pytest.mark.parametrize("settings", [(), ("eeg.artefacts=ica_regression",)], ids=["plain", "ica"])
def test_a_folds_whole_model_knows_nothing_of_its_block(settings, tmp_path):
    def last_fold(recording):
        session = open_session([recording], quick_config("eeg.keep=6", *CONFIG, *settings))
        fold = make_folds(session)[1][-1]
        return saved(Trainer(session).fit(fold.train).model, tmp_path / "m"), fold.test[0].start

    model, start = last_fold(run(0, eog=True))
    assert last_fold(scrambled(run(0, eog=True), start))[0] == model


@cache
def narrowed():
    return calibrate([run(0), run(1)], quick_config("eeg.keep=5", *CONFIG)).model


@pytest.mark.parametrize("keeps_mask", [False, True])
def test_a_folds_whole_model_knows_nothing_of_its_run(keeps_mask, tmp_path):
    mask = narrowed() if keeps_mask else None

    def fold_models(last):
        runs, config = [run(0), run(1), run(2), last], config_of(narrowed())
        session = open_with_mask(runs, config, mask) if mask else open_session(runs, config)
        folds = make_folds(session, searched_runs(session, mask) if mask else [])[1]
        assert len(folds) == (2 if mask else 4)
        trainer = Trainer(session, mask)
        return [saved(trainer.fit(fold.train).model, tmp_path / "m") for fold in folds[-2:]]

    (trained_on, held_out), changed = fold_models(run(3)), fold_models(scrambled(run(3)))
    assert changed[0] != trained_on
    assert changed[1] == held_out


def test_new_runs_of_noise_take_away_the_trust_in_a_kept_mask():
    assert narrowed().better_than_chance
    runs = [run(0), run(1), run(2, effect=0, trials=36), run(3, effect=0, trials=36)]
    summary = calibrate(runs, keep_mask=narrowed()).model.summary()
    assert summary["n_trials"] == summary["commands"]["n_trials"] == 48
    assert not summary["better_than_chance"]
    assert summary["device"]["verdict"] != "ready"


def test_a_few_new_trials_leave_the_trust_standing_but_no_lower_than_it_was_earned():
    model = calibrate([run(0), run(1), run(2, trials=6)], keep_mask=narrowed()).model
    summary = model.summary()
    assert (summary["n_trials"], summary["p_value"] > 0.025) == (4, True)
    assert model.better_than_chance
    assert summary["trusted_accuracy"] == narrowed().evaluation["accuracy"]


def test_the_output_says_that_two_runs_were_cut_into_blocks():
    assert "blocks, and no whole run" in dict(calibration_rows(narrowed().summary()))["Measured on"]


def test_every_moment_of_a_run_of_rest_is_held_out_once():
    rest = run(9, trials=0, baseline_seconds=90)
    session = open_session([run(0), run(1), run(2), rest], quick_config(*CONFIG))
    held = [s for fold in make_folds(session)[1] for s in fold.test if not s.run.trials]
    assert [round(s.start) for s in held[1:]] == [round(s.stop) for s in held[:-1]] == [30, 60]
