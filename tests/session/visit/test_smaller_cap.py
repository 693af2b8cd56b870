import shutil

import pytest

from calibration.trials.checked_runs import open_session
from rtbci.session.folder.store import Folder
from rtbci.session.visit.smaller_cap import does_as_well, within_sensors_of
from tests.support.people import eeg_model, eeg_session, quick_config
from tests.support.visits import (
    CLEAR_FNIRS,
    LONG,
    begin_visit,
    calibrated,
    dry_but,
    end_visit,
    go_through,
    long_visit,
)


@pytest.fixture
def path(tmp_path):
    return long_visit(tmp_path / "p")


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    course = begin_visit(long_visit(tmp_path_factory.mktemp("offered")), *LONG)
    course.visit.smaller_cap = course.folder.add_model(course.visit, course.smaller_cap())
    end_visit(course)
    return course


def next_visit(offered, path, taken):
    folder = Folder.read(shutil.copytree(offered.folder.path, path / "next"))
    folder.visits[0].takes_smaller_cap = taken
    folder.save(folder.visits[0])
    return begin_visit(folder.path)


def test_the_search_waits_for_enough_attempts_and_respects_a_given_count(path):
    assert begin_visit(path).can_shrink
    assert not begin_visit(shutil.copytree(path, path.with_name("q")), "fnirs.keep=16").can_shrink
    course = begin_visit(path)
    del course.visit.runs[-1]
    assert not course.can_shrink


def test_it_searches_only_the_sensors_that_are_fitted(offered, tmp_path):
    course = next_visit(offered, tmp_path, True)
    go_through(course, "training", altered=dry_but(course.electrodes), learn=False, **CLEAR_FNIRS)
    assert not course.can_shrink
    results = []
    course.calibrate = lambda *a: results.append(calibrated(*a)) or results[-1]
    course.smaller_cap()
    summary, [spec] = results[0].model.summary(), course.model.inputs
    assert summary["sensors"]["offered"] == {"fnirs": len(spec.sensors)}
    assert (summary["sensors"]["attempts"], summary["dropped_channels"]) == (76, {})


def test_an_eeg_search_is_given_the_electrodes_of_the_mask():
    model = eeg_model()
    config = within_sensors_of(model, quick_config("eeg.bands=[[8,30]]"), eeg_session())
    session = open_session([eeg_session()], config)
    assert list(session.sources[0].sites) == model.required_channels
    assert len(session.config.eeg.bands) == 3


@pytest.mark.parametrize("taken", [None, False])
def test_the_cap_stays_unless_the_offer_was_taken(offered, tmp_path, taken):
    present, course = offered.electrodes, next_visit(offered, tmp_path, taken)
    assert (course.visit.number, course.electrodes, course.visit.larger_cap) == (2, present, None)


def test_after_going_back_the_runs_of_the_smaller_cap_are_not_trained_on(offered, tmp_path):
    present, given, course = offered.electrodes, [], next_visit(offered, tmp_path, True)
    course.calibrate = lambda *a: given.append(a[0]) or calibrated(*a)
    small = course.electrodes
    assert set(small) < set(present)
    run = go_through(course, "training", altered=dry_but(small), **CLEAR_FNIRS)
    assert run.fitted == small == course.electrodes
    assert sum(trial.is_hit for trial in run.attempts) >= 9

    course.go_back_to_larger_cap()
    assert (course.electrodes, course.visit.larger_cap) == (present, None)
    go_through(course, "training", **CLEAR_FNIRS)
    assert [[run.name for run in runs][3:] for runs in given] == [
        ["visit-002/01-training.xdf"],
        ["visit-002/02-training.xdf"],
    ]
    assert course.model.required_channels == present


@pytest.mark.parametrize(("hits", "is_offered"), [(0.77, True), (0.75, False)])
def test_a_cap_with_clearly_fewer_hits_is_not_offered(path, hits, is_offered):
    """One standard error of 80% of 100 attempts is 4 points."""
    model = begin_visit(path).model
    worth = {"with_them": {"hit_rate": hits}, "with_all": {"hit_rate": 0.8, "n_trials": 100}}
    assert does_as_well(model.model_copy(update={"evaluation": {"sensors": worth}})) is is_offered
