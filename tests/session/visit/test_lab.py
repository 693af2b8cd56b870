import json

import pytest

from rtbci import RtbciError, load_model
from tests.support.cohorts import STRANGER, lab_model
from tests.support.people import QUICK, eeg_model
from tests.support.programs import printed
from tests.support.visits import begin_visit, dry_but, end_visit, go_through


def test_a_visit_starts_from_the_lab_and_the_next_needs_no_flag(tmp_path):
    course = begin_visit(tmp_path, lab=lab_model())
    assert (course.decoder_file, course.choices()) == ("lab.rtbci", ["prepare", "cap", "end"])
    assert course.electrodes == lab_model().required_channels
    run = go_through(course, "calibration", person=STRANGER, altered=dry_but(course.electrodes))
    assert (run.model, run.attempts) == ("lab.rtbci", [])
    assert course.decoder_file == "visit-001/model-1.rtbci"
    assert (course.model.evaluation["started_from"], course.choices()[0]) == (4, "block")

    course.visit.trainings[-1].verdict = "record-more"
    assert "block" not in course.choices()
    course.visit.trainings[-1].verdict = "ready"
    end_visit(course)
    course = begin_visit(tmp_path)
    go_through(course, "training", person=STRANGER)
    assert course.visit.trainings[-1].comparison.new > 0
    assert course.model.evaluation["started_from"] == 4


@pytest.mark.parametrize(
    ("setting", "lab", "words"),
    [
        ("protocol.classes=right", lab_model, "has the classes left and right"),
        ("modalities=fnirs", lab_model, "with EEG"),
        ("seed=0", eeg_model, "takes a lab model"),
    ],
)
def test_a_model_that_does_not_fit_the_visit_is_not_kept(tmp_path, setting, lab, words):
    with pytest.raises(RtbciError, match=words):
        begin_visit(tmp_path, setting, lab=lab())
    assert not (tmp_path / "lab.rtbci").exists()


def test_participant_folders_of_one_hand_make_a_lab_model_for_the_next_visit(tmp_path):
    for person in range(3):
        course = begin_visit(tmp_path / f"P{person}", "protocol.classes=right")
        go_through(course, "calibration", learn=False, person=person)
    lab, flags = tmp_path / "lab.rtbci", [f"--set={setting}" for setting in QUICK]
    words = "--cohort", tmp_path / "P*", "-o", lab, "--window=3", "--json"
    summary = json.loads(printed("calibrate", *words, *flags))
    assert (summary["cohort"], summary["classes"]) == (3, ["right", "rest"])

    course = begin_visit(tmp_path / "new", lab=load_model(lab))
    assert course.config.protocol.classes == ("right",)
    go_through(course, "calibration", person=STRANGER)
    assert course.model.evaluation["started_from"] == 3
