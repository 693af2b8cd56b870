"""Training again within an earlier model's mask, and validating by days."""

import json
from dataclasses import replace

import pytest

from calibration import calibrate
from calibration.evaluation.folds import make_folds
from calibration.search.candidates import Candidates
from calibration.trials.checked_runs import open_session
from rtbci import Channel, RtbciError, load_model, save_model
from rtbci.recordings.xdf_writer import write_recording
from tests.support.people import (
    altered,
    column_of,
    decide,
    eeg_model,
    eeg_session,
    fused_model,
    hybrid_session,
    quick_config,
)
from tests.support.programs import printed

SINGLE_FEATURES = ("eeg.spatial=none", "stability.enabled=false", "search.level=feature")


def with_columns(recording, labels):
    stream = recording.streams[0]
    columns = [column_of(stream, label) for label in labels]
    info = replace(stream.info, channels=tuple(stream.info.channels[c] for c in columns))
    return altered(recording, info=info, samples=stream.samples[:, columns])


def test_the_command_keeps_electrodes_and_settings_and_scores_only_new_runs(tmp_path, monkeypatch):
    earlier = eeg_model()
    save_model(earlier, tmp_path / "old")
    # On a later visit only the mask's electrodes are gelled.
    later = with_columns(eeg_session(1, trials=12), earlier.required_channels)
    for name, recording in (("a.xdf", eeg_session()), ("b.xdf", later)):
        write_recording(recording, tmp_path / name)
    monkeypatch.delattr(Candidates, "choose")
    monkeypatch.chdir(tmp_path)
    flags = ("--keep-mask", "old", "--set", "commands.mode=cued", "-o", "new", "--json")
    summary = json.loads(printed("calibrate", "a.xdf", "b.xdf", *flags))
    model = load_model("new")
    assert model.selected == earlier.selected
    assert (model.window, model.commands.mode) == (2, "cued")
    assert (summary["n_trials"], summary["mask_kept"]) == (12, True)
    assert summary["better_than_chance"]


@pytest.mark.parametrize("hybrid", [False, True])
def test_single_features_and_pairs_are_kept(hybrid):
    earlier = fused_model() if hybrid else eeg_model(*SINGLE_FEATURES)
    model = calibrate([hybrid_session(1) if hybrid else eeg_session(1)], keep_mask=earlier).model
    assert model.selected == earlier.selected
    assert model.required_channels == earlier.required_channels


def test_the_runs_that_chose_the_mask_cannot_vouch_for_it(caplog):
    doubted = eeg_model().model_copy(update={"better_than_chance": False})
    assert not calibrate([eeg_session()], keep_mask=doubted).model.better_than_chance
    assert "errs high" in caplog.text


def test_the_channel_map_comes_along():
    def unlabelled(recording):
        info = recording.streams[0].info
        return altered(recording, info=replace(info, channels=(Channel("", "eeg"),) * 4))

    labels = eeg_model().required_channels[:4]
    first, second = (unlabelled(with_columns(eeg_session(seed), labels)) for seed in (0, 1))
    earlier = calibrate([first], quick_config(f"eeg.channel_map={labels}")).model
    model = calibrate([second], keep_mask=earlier).model
    assert model.required_channels == labels
    assert decide(model, first)[-1].valid


def test_another_cap_or_other_bands_are_refused():
    first, *others = eeg_model().required_channels
    with pytest.raises(RtbciError, match=f"mask needs {first},"):
        calibrate([with_columns(eeg_session(1), others)], keep_mask=eeg_model())
    with pytest.raises(RtbciError, match="8-13 Hz, which these settings do not compute"):
        calibrate([eeg_session(1)], quick_config("eeg.bands=[[8,30]]"), keep_mask=eeg_model())


@pytest.mark.parametrize(
    ("days", "split", "held"),
    [
        ("aabab", "days", [[0, 1, 3], [2, 4]]),
        ("abcde", "days", [[0, 1], [2], [3], [4]]),
        ("aaaaa", "runs", [[0, 1], [2], [3], [4]]),
        ([*"aabb", None], "runs", [[0, 1], [2], [3], [4]]),
    ],
)
def test_whole_days_are_held_out_in_at_most_four_folds(days, split, held):
    session = open_session([eeg_session(seed, trials=6) for seed in range(5)], quick_config())
    runs = tuple(replace(run, day=day) for run, day in zip(session.runs, days, strict=True))
    kind, folds = make_folds(replace(session, runs=runs))
    assert kind == split
    assert [[runs.index(stretch.run) for stretch in fold.test] for fold in folds] == held
    assert all(len({s.run for s in fold.train + fold.test}) == 5 for fold in folds)
