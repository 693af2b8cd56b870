import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from calibration import calibrate
from calibration.evaluation.folds import make_folds
from calibration.procedure import calibrate_cohort
from calibration.training import features, trainer
from calibration.trials.cohort import open_cohort
from calibration.trials.segments import Segment
from rtbci import RtbciError, load_config, load_model, replay, save_model
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from tests.support.cohorts import STRANGER, cohort_of, lab_model, run_of
from tests.support.people import HYBRID, QUICK, altered, column_of, eeg_model, quick_config
from tests.support.programs import printed


def accuracy(model, seed=5, **settings):
    return replay(run_of(STRANGER, seed, trials=20, **settings), model).score["accuracy"]


def rtbci(*words):
    return json.loads(printed(*words, "--json"))


def test_a_lab_model_decodes_a_stranger_as_it_promises_and_earns_no_verdict():
    summary = lab_model().summary()
    assert (summary["split"], summary["cohort"], summary["n_trials"]) == ("people", 4, 48)
    assert summary["accuracy_interval"][0] <= accuracy(lab_model()) >= 0.8
    assert len(summary["selected_channels"]) == 6
    assert {mode["device"]["verdict"] for mode in summary["modes"].values()} == {"record-more"}


def test_a_fold_knows_nothing_of_the_person_it_leaves_out(tmp_path):
    people, saved = cohort_of(3), []
    for last in (people["Person2"], [run_of(7, effect=0)]):
        session = open_cohort(people | {"Person2": last}, quick_config("eeg.keep=4"))
        fold = make_folds(session)[1][-1]
        assert {part.run.day for part in fold.test} == {"Person2"}
        save_model(trainer.Trainer(session).fit(fold.train).model, tmp_path / "fold.rtbci")
        saved.append((tmp_path / "fold.rtbci").read_bytes())
    assert saved[0] == saved[1]


def test_a_large_cohort_trains_on_everyone_and_keeps_an_electrode_that_one_lost(monkeypatch):
    people = cohort_of(7)
    [stream] = people["Person0"][0].streams
    flat = stream.samples * (np.arange(8) != column_of(stream, "C3"))
    people["Person0"] = [altered(people["Person0"][0], samples=flat)]
    session = open_cohort(people, quick_config("eeg.keep=4"))
    monkeypatch.setattr(features, "spread", lambda train: train[::3])
    fit = trainer.Trainer(session).fit(tuple(map(Segment, session.runs)))
    assert "C3" in fit.model.required_channels
    assert len(np.unique(fit.features[0].examples.trials)) == 6 * 12
    assert accuracy(fit.model) >= 0.8


def test_one_class_from_the_command_line_leaves_no_trace_of_the_people(tmp_path):
    for number, name in enumerate(("Ada", "Bea", "Cyd", "new")):
        run = run_of(number, classes=("right",))
        info = replace(run.streams[0].info, name=f"cap of {name}", hostname=f"laptop-{name}")
        write_recording(altered(run, info=info), tmp_path / f"{name}_1.xdf")
    new = (tmp_path / "new_1.xdf").rename(tmp_path / "new.xdf")
    lab, own = tmp_path / "lab.rtbci", tmp_path / "own.rtbci"
    flags = [f"--set={setting}" for setting in (*QUICK, "eeg.keep=4")]
    summary = rtbci("calibrate", "--cohort", tmp_path / "{person}_1.xdf", "-o", lab, *flags)
    assert (summary["classes"], summary["window"]) == (["right", "rest"], 2.5)
    assert summary["accuracy"] > 0.7
    with zipfile.ZipFile(lab) as archive:
        text = b"".join(archive.read(n) for n in archive.namelist() if n.endswith(".json"))
    assert not any(word in text for word in (b"Ada", b"Bea", b"Cyd", b"laptop", b".xdf"))
    model = load_model(lab)
    assert model.trained_on == model.cue_hosts == model.inputs[0].hosts == ()

    blended = rtbci("calibrate", new, "--start-from", lab, "-o", own)
    assert (blended["cohort"], blended["started_from"], blended["window"]) == (None, 3, 2.5)
    assert blended["required_channels"] == summary["required_channels"]
    assert blended["better_than_chance"]


def test_the_labs_weights_follow_their_electrodes_and_classes_into_another_order():
    run = run_of(STRANGER)
    [stream] = run.streams
    info = replace(stream.info, channels=stream.info.channels[::-1])
    turned = altered(run, info=info, samples=stream.samples[:, ::-1])
    config = load_config(None, ["classes.right=right", "classes.left=left"])
    model = calibrate(turned, config, start_from=lab_model()).model
    assert model.required_channels == lab_model().required_channels[::-1]
    assert model.classes == ("right", "left") != lab_model().classes
    only_lab = model.decoder.model_copy(update={"members": model.decoder.members[1:]})
    assert accuracy(model.model_copy(update={"decoder": only_lab})) >= 0.8
    assert accuracy(model) >= 0.85


def test_a_lab_model_earns_nothing_for_a_person_who_does_not_respond():
    model = calibrate(run_of(STRANGER, effect=0, trials=20), start_from=lab_model()).model
    assert not model.better_than_chance


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("eeg.network=net.onnx", "cannot use a network"),
        ("spatial_classifier.name=knn", "name=logistic"),
        ("adaptation.enabled=false", "adaptation.enabled=true"),
    ],
)
def test_a_method_that_does_not_carry_over_is_refused(setting, words):
    with pytest.raises(RtbciError, match=words):
        calibrate_cohort(cohort_of(2), quick_config(setting))


def test_unfit_people_are_refused_by_name():
    for people, words in (
        ({}, "at least two people"),
        ({"Bea": [run_of(0)]}, "Give each person once"),
        ({"Bea": [run_of(1, trials=4)]}, "Bea: Too few trials"),
        ({"Bea": [run_of(1, classes=("left", "feet"))]}, "Bea has the classes"),
        ({"Bea": [simulate(trials=2, **HYBRID)]}, "Bea: .* not of fNIRS"),
    ):
        with pytest.raises(RtbciError, match=words):
            calibrate_cohort(cohort_of(1) | people, quick_config())


def test_a_start_that_does_not_fit_is_refused():
    for run, settings, start, words in (
        (run_of(0), [], eeg_model(), "takes a lab model"),
        (run_of(0), ["eeg.network=net.onnx"], lab_model(), "only with tangent"),
        (run_of(0), ["window=1"], lab_model(), "window of 2 s"),
        (run_of(0), ["classes.a=left", "classes.b=right"], lab_model(), "has the classes"),
        (run_of(0, channels=3), [], lab_model(), "lacks.*without --start-from"),
    ):
        with pytest.raises(RtbciError, match=words):
            calibrate(run, load_config(None, settings), start_from=start)
