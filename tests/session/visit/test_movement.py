import json
import shutil
from itertools import pairwise

import pytest

from rtbci import RtbciError, load_config
from rtbci.config.loading import overridden
from rtbci.service.options import load_adjusted
from rtbci.session.folder.run_figures import figures, settle
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.folder.store import Folder
from rtbci.session.visit.difficulty import difficulties
from rtbci.session.visit.setup import configure, open_course
from tests.support.visits import (
    MOVEMENT_V1,
    begin_visit,
    calibrated,
    dry_but,
    end_visit,
    go_through,
    unreported,
)


@pytest.fixture(scope="module")
def first_visit(tmp_path_factory):
    course = begin_visit(tmp_path_factory.mktemp("first"), "eeg.keep=6")
    assert course.choices()[0] == "prepare"
    go_through(course, "calibration")
    assert course.choices()[0] == "block"
    end_visit(course)
    return course


@pytest.fixture
def path(first_visit, tmp_path):
    return shutil.copytree(first_visit.folder.path, tmp_path / "copy")


@pytest.mark.parametrize(
    ("roles", "minutes"), [(["eeg"], 10), (["fnirs"], 15), (["eeg", "fnirs"], 15)]
)
def test_the_defaults_leave_time_to_train_and_still_move_soon(tmp_path, roles, minutes):
    with Folder.locked(tmp_path) as folder:
        course = open_course(folder, calibrated)
    calibration, block = (course.protocol(kind, roles) for kind in ("calibration", "training"))
    assert calibration.seconds + block.baseline + block.instruction < minutes * 60 - 90
    assert calibration.catch_trials and block.catch_trials


def test_a_later_visit_trains_within_the_mask_on_trials_that_its_test_does_not_hold(
    first_visit, path
):
    given = []

    def watched(runs, *rest):
        given.extend(runs)
        return calibrated(runs, *rest)

    wet = begin_visit(shutil.copytree(path, path.with_name("wet")))
    go_through(wet, "training")
    course = begin_visit(path, calibrate=watched)
    assert (course.visit.number, course.choices()[0]) == (2, "block")
    assert course.electrodes == first_visit.model.required_channels
    run = go_through(course, "training", altered=dry_but(course.electrodes))
    scores = figures([run])
    assert (scores["attempts"], scores["catch_trials"]) == (12, 3)
    assert scores["hits"] >= 8

    (training,) = course.visit.trainings
    unseen = RunLog.of(read_run(path / "visit-002" / run.file)).trials[
        -training.comparison.trials :
    ]
    assert len(unseen) == 8
    assert training.comparison == wet.visit.trainings[0].comparison
    assert training.comparison.new > 0
    assert [recording.day for recording in given] == ["visit-001", "visit-002"]
    assert given[-1].streams[0].times[-1] < unseen[0].time
    assert course.model.required_channels == first_visit.model.required_channels


@pytest.mark.parametrize("worse", [True, False])
def test_a_new_model_is_taken_only_if_it_is_no_worse(first_visit, path, worse):
    def mixed_up(runs, config, *rest):
        swapped = {"classes": {"left": ["right"], "right": ["left"]}}
        return calibrated(runs, overridden(config, swapped), *rest)

    course = begin_visit(
        path, calibrate=mixed_up if worse else lambda *_: unreported(first_visit.model)
    )
    go_through(course, "training")
    visit = json.loads((path / "visit-002/visit.json").read_text())
    scores = visit["trainings"][0]["comparison"]
    assert scores["new"] < 0 < scores["old"] if worse else scores["new"] == scores["old"]
    assert visit["model"] == ("visit-001" if worse else "visit-002") + "/model-1.rtbci"


def test_a_person_who_does_not_respond_is_not_offered_the_device(tmp_path):
    course = begin_visit(tmp_path)

    go_through(course, "calibration", effect=0)
    assert course.visit.trainings[0].verdict != "ready"
    assert "block" not in course.choices()


def test_a_model_that_was_not_ready_is_not_handed_on_as_ready(path):
    folder = Folder.read(path)
    folder.visits[0].trainings[0].verdict = "record-more"
    folder.save(folder.visits[0])
    assert "block" not in begin_visit(path).choices()


def test_a_killed_calibration_goes_on_with_the_trials_that_are_missing(tmp_path):
    steady = "protocol.rest_jitter=0", "protocol.catch_share=0"
    go_through(begin_visit(tmp_path, *steady), "calibration", killed_at=5 + 10 * 6 + 3)
    course = begin_visit(tmp_path)
    (run,) = course.visit.runs
    assert (course.visit.number, run.state, run.trials) == (1, "cut", 6)
    assert go_through(course, "calibration").trials == 10
    assert course.model.summary()["n_trials"] == 16


def test_a_further_run_is_as_long_as_the_verdict_asks(path):
    folder = Folder.read(path)
    folder.visits[0].ended, folder.visits[0].trainings[0].more_trials = None, 10
    folder.save(folder.visits[0])
    assert begin_visit(path).protocol("calibration", ["eeg"]).total_trials == 10


def test_a_killed_block_is_still_owed(path):
    course = begin_visit(path, "protocol.blocks=1")
    go_through(course, "training", killed_at=30)
    course = begin_visit(path)
    assert [run.state for run in course.visit.blocks] == ["cut"]
    assert course.choices()[0] == "block"
    go_through(course, "training", learn=False)
    assert course.choices()[0] == "end"


def test_the_length_of_a_visit_decides_its_blocks(path):
    course = begin_visit(path, "protocol.visit_minutes=30")
    block = course.protocol("training", ["eeg"]).seconds
    assert course.planned_blocks * (block + 60) == pytest.approx(30 * 60, abs=block)


def test_an_easier_block_has_a_lower_threshold_and_is_stored_as_such(path):
    course = begin_visit(path)
    settings = course.difficulties
    assert settings[0].threshold == course.model.commands.threshold
    assert len(settings) >= 3
    for easier, harder in pairwise(settings.values()):
        assert easier.threshold < harder.threshold
        assert easier.false_start_rate >= harder.false_start_rate
    course.difficulty = step = min(settings) or max(settings)
    go_through(course, "training", learn=False)
    (run,) = Folder.read(path).visits[-1].runs
    assert (run.difficulty, run.threshold) == (step, settings[step].threshold)
    assert begin_visit(path).difficulty == step
    end_visit(course)
    assert begin_visit(path).difficulty == 0


def test_a_model_of_an_older_release_has_difficulties_too():
    for path in (
        MOVEMENT_V1 / "visit-001/model-1.rtbci",
        MOVEMENT_V1.parents[1] / "model-v1.rtbci",
    ):
        model = load_adjusted(path, ["commands.mode=cued"])
        thresholds = [setting.threshold for setting in difficulties(model).values()]
        assert len(thresholds) >= 3 and thresholds == sorted(thresholds)
        assert difficulties(model)[0].threshold == model.commands.start_level


def test_catch_trials_are_scored_at_the_blocks_own_threshold(path):
    course = begin_visit(path)
    run = go_through(course, "training", learn=False)
    caught = []
    for threshold in (0.001, 1.0):
        run.threshold = threshold
        settle(course.folder, course.visit, run)
        caught.append(figures([run])["catches"])
    assert caught == [3, 0]


def test_starting_afresh_forgets_the_mask_and_the_earlier_runs(path):
    given = []
    course = begin_visit(path, calibrate=lambda *a: given.append(a) or calibrated(*a))
    course.start_afresh()
    assert (course.electrodes, course.choices()[0]) == ((), "prepare")
    go_through(course, "calibration")
    ((runs, _, _, mask, _),) = given
    assert ([run.name for run in runs], mask) == (["visit-002/01-calibration.xdf"], None)


def test_a_damaged_model_does_not_stop_the_visit(path, caplog):
    (path / "visit-001/model-1.rtbci").write_bytes(b"PK")
    assert begin_visit(path).choices()[0] == "prepare"
    assert "calibrates afresh" in caplog.text


def test_settings_are_remembered_and_the_task_is_fixed(path):
    with Folder.locked(path) as folder:
        configure(folder, load_config(None, ["protocol.blocks=7", "commands.threshold=0.93"]))
        course = open_course(folder, calibrated)
        assert (course.config.protocol.blocks, course.config.protocol.task) == (7, 5)
        assert course.model.commands.threshold == 0.93
        with pytest.raises(RtbciError, match=r"left and right.*new folder"):
            configure(folder, load_config(None, ["protocol.classes=[hands,feet]"]))
