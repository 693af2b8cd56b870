"""Calibration, replay, the report and a participant's folder share each definition."""

import html

import pytest

import rtbci
from calibration import calibrate
from calibration.report import write_report
from rtbci.cli.score_rows import calibration_rows
from rtbci.commands.verdict import HEADLINES
from rtbci.session.folder.run_figures import figures
from tests.support.visits import begin_visit, go_through, unreported


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """A simulated person's course after one calibration run, and what calibration gave."""
    results = []

    def kept(runs, config, progress, mask, lab):
        results.append(calibrate(runs, config, progress, keep_mask=mask))
        return unreported(results[-1].model)

    course = begin_visit(tmp_path_factory.mktemp("folder"), "search.optimizer=none", calibrate=kept)
    go_through(course, "calibration")
    return course, results[0]


def test_the_terminal_the_report_and_the_session_give_the_verdict_of_the_json(visit, tmp_path):
    course, result = visit
    summary = result.model.summary()
    verdict, text = summary["device"]["verdict"], summary["device"]["text"]
    assert verdict == "ready"
    assert dict(calibration_rows(summary))["Verdict"] == f"{HEADLINES[verdict]}. {text}"
    training = course.visit.trainings[0]
    assert (training.verdict, training.text) == (verdict, text)
    write_report(result, tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"<h2>{HEADLINES[verdict]}</h2>" in page
    assert text in page
    assert result.session.account.lines()[0] in page


def test_the_folder_counts_the_hits_that_a_replay_of_its_recording_does(visit):
    course, _ = visit
    run = go_through(course, "training", learn=False, effect=0.7)
    counted = figures([run])
    score = rtbci.replay(course.folder.recording(course.visit, run), course.model).score["commands"]
    assert 0 < counted["hits"] < counted["attempts"] == score["n_trials"]
    assert counted["hits"] / counted["attempts"] == score["hit_rate"]
    assert counted["wrong"] / counted["attempts"] == score["wrong_rate"]
    assert counted["catches"] / counted["catch_trials"] == score["catch_rate"]
    assert counted["delay"] == pytest.approx(score["time_to_command"], abs=1e-3)
