"""The report as a real browser shows it."""

import base64
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from calibration import calibrate
from calibration.report import write_report
from calibration.report.averages import class_averages
from calibration.report.head import SelectionMap
from calibration.report.page import _without_file_names
from calibration.report.sensor_counts import scores_by_count
from rtbci.cli.score_rows import calibration_rows
from rtbci.config.loading import load_config, overridden
from rtbci.cues.catches import CATCH
from rtbci.data import Channel
from rtbci.recordings.account import Account
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.simulator import simulate
from tests.support.browser import CHROMIUM, chromium
from tests.support.people import eeg_session, quick_config
from tests.support.visits import begin_visit, go_through

SHORT = {"task_seconds": 3, "rest_seconds": 2, "baseline_seconds": 8}
QUICK = ["window=2", "hop=0.5", "evaluation.blocks=2", "search.iterations=5"]
SECTIONS = [
    *("verdict", "accuracy", "search-score", "confusion", "over-time", "convergence"),
    *("channels", "counts", "averages", "contributions", "commands", "dropped", "config"),
    "methods",
]
OF_A_SEARCH = ("search-score", "convergence", "counts")
NAMES = ["<b>bold</b>", r"$\nope{$", "_left & {{ 1 }}", "左手", "e", "f", "g", "h", "i"]
CHANNEL = "<u>$x^$"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no chromium on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser, tmp_path):
    """Opens a calibration's report, and checks what must hold for every one."""
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))

    def opened(result, without=("counts",)):
        path = tmp_path / "report.html"
        write_report(result, path)
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        sections = page.locator("section").evaluate_all("all => all.map(s => s.id)")
        assert sections == [name for name in SECTIONS if name not in without]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    yield opened
    page.close()


@pytest.fixture(scope="module")
def hybrid():
    recording = replace(simulate(trials=20, effect=3, **SHORT), name="Jane Doe.xdf")
    return calibrate(
        [recording], load_config("hybrid", [*QUICK, "stability.searches=2", "fnirs.keep=6"])
    )


@pytest.fixture(scope="module")
def awkward():
    """Nine oddly named classes, no signal, no search, one channel of two alive, and a dropout."""
    cues = [f"cue{i}" for i in range(len(NAMES))]
    recording = simulate(
        modalities=["eeg"], classes=cues, trials=54, channels=2, eog=False, **SHORT
    )
    [stream] = recording.streams
    samples = stream.samples * [1, 0]
    cue = recording.marker_streams[0].markers[4].time
    samples[(stream.times > cue) & (stream.times < cue + 2)] = np.nan
    info = replace(stream.info, channels=(Channel(CHANNEL, "eeg", 1), Channel("dead", "eeg", 1)))
    recording = replace(recording, streams=(replace(stream, info=info, samples=samples),))
    config = load_config("eeg", [*QUICK, "search.optimizer=none", "evaluation.blocks=6"])
    return calibrate(
        [recording], overridden(config, {"classes": dict(zip(NAMES, cues, strict=True))})
    )


def drawn_text(page, section):
    source = page.locator(f"#{section} img").first.get_attribute("src")
    return "".join(ElementTree.fromstring(base64.b64decode(source.partition(",")[2])).itertext())


def test_a_hybrid_report_gives_the_models_own_scores(hybrid, show):
    page, summary = show(hybrid), hybrid.model.summary()
    scores = [summary, *summary["modalities"].values()]
    shown = page.locator(".intervals b").all_inner_texts()
    assert shown == [f"{score['accuracy']:.0%}" for score in scores]
    counts = page.locator(".confusion td").all_inner_texts()
    assert counts == [str(count) for row in summary["confusion"] for count in row]
    listed = page.locator(".channels span:first-child").all_inner_texts()
    assert sorted(listed) == sorted(summary["selected_channels"])
    assert page.locator("#channels figure").count() == page.locator("#averages img").count() == 2
    assert f"{summary['search_score']:.0%}" in dict(calibration_rows(summary))["Search score"]
    assert "Jane" not in page.content()


def test_an_awkward_model_is_reported_with_its_names_as_text_and_dashes(awkward, show, tmp_path):
    evaluation = awkward.model.evaluation
    rates = [key for key in evaluation["commands"] if key.endswith(("_rate", "_share", "_minute"))]
    undefined = dict.fromkeys([*rates, "time_to_command"])
    modes = {mode: score | undefined for mode, score in evaluation["modes"].items()}
    model = awkward.model.model_copy(update={"evaluation": evaluation | {"modes": modes}})
    page = show(replace(awkward, model=model), without=OF_A_SEARCH)
    assert "Search score" not in dict(calibration_rows(model.summary()))
    assert page.locator("#commands dd").all_inner_texts() == ["–"] * 11
    assert page.inner_text("#verdict h2") == "Not ready to drive a device"
    assert "no better than chance" in page.inner_text("#verdict")
    assert page.locator(".confusion th[scope=row]").all_inner_texts() == NAMES
    assert all(name in drawn_text(page, "contributions") for name in [*NAMES, CHANNEL])
    assert CHANNEL in page.inner_text("#channels")
    assert "no map" in page.inner_text("#channels")
    trial, channel = page.locator("#dropped tbody tr").all_inner_texts()
    assert trial.startswith("1\t3\t")
    assert "non-finite" in trial
    assert channel.startswith("dead\tflat")

    copied = tmp_path / "copied.toml"
    copied.write_text(page.inner_text(".settings"), encoding="utf-8")
    assert load_config(copied).model_dump() == awkward.session.config.model_dump()


def test_a_catch_trial_that_could_not_be_scored_is_owned_up_to(show, tmp_path):
    course = begin_visit(tmp_path / "p", "protocol.catch_share=0.25")
    file = course.folder.recording(course.visit, go_through(course, "calibration", learn=False))
    recording = read_run(file)
    catch = next(trial for trial in RunLog.of(recording).trials if trial.label == CATCH)
    [eeg] = recording.streams
    eeg.samples[(eeg.times > catch.time) & (eeg.times < catch.time + catch.duration)] = np.nan
    result = calibrate([recording], load_config("eeg", [*QUICK, "search.optimizer=none"]))
    text = show(result, without=OF_A_SEARCH).inner_text("#dropped")
    assert "leave out 1 of 4 catch trials" in text
    assert "No trial was dropped" not in text


def test_the_curve_gives_what_calibrating_with_each_count_promises(show):
    def calibrated(*settings):
        return calibrate([eeg_session(effect=1)], quick_config("hop=0.5", *settings))

    page = show(calibrated("eeg.keep=6", "search.curve=[3,6]"), without=())
    rows = [row.split("\t") for row in page.locator("#counts tr").all_inner_texts()]
    searched = calibrated("eeg.keep=3").model.evaluation
    fixed = calibrated("eeg.channels=[C3,C4,C1]", "search.optimizer=none").model.evaluation
    assert rows[0] == ["eeg.keep", "3", "6"]
    assert [row[:2] for row in rows[1:]] == [
        ["Hits, searched", f"{searched['commands']['hit_rate']:.0%}"],
        ["Hits, fixed", f"{fixed['commands']['hit_rate']:.0%}"],
        ["Accuracy, searched", f"{searched['accuracy']:.0%}"],
        ["Accuracy, fixed", f"{fixed['accuracy']:.0%}"],
    ]
    assert rows[3][2] == page.inner_text(".intervals b")
    assert "Kept 6 of " in page.inner_text("#channels")


def test_pairs_have_a_curve_but_no_textbook():
    recording = simulate(modalities=["fnirs"], trials=12, effect=3, movements=0)
    result = calibrate([recording], quick_config("fnirs.keep=3", "search.curve=999"))
    everything = len(result.session.sources[0].sites)
    assert [(p.sites, p.fixed) for p in scores_by_count(result)] == [
        (3, None),
        (everything, None),
    ]


def test_averages_show_the_rhythm_falling_opposite_the_hand(hybrid):
    averages = class_averages(hybrid.model, hybrid.model.inputs[0], hybrid.session)
    in_task = (averages.seconds > 1) & (averages.seconds < 3)
    for channel, hand in (("C3", "right"), ("C4", "left")):
        panel = [title.split()[0] for title in averages.titles].index(channel)
        power = averages.means[:, in_task, panel].mean(axis=1)
        assert hybrid.model.classes[power.argmin()] == hand


def test_the_map_has_the_left_on_the_left_and_the_nose_up(hybrid):
    place = SelectionMap(hybrid.session.sources[0], hybrid.model.summary()).places
    assert place["C3"][0] < place["Cz"][0] < place["C4"][0]
    assert place["FC1"][1] < place["C1"][1] < place["CP1"][1]  # In SVG, y grows downwards.


def test_the_account_calls_a_recording_by_its_number():
    account = Account(replace(eeg_session(), name=name) for name in ("Jane", "Jane (2).xdf"))
    lines = _without_file_names(["In Jane (2).xdf and Jane: Janet."], account)
    assert lines == ["In recording 2 and recording 1: Janet."]
