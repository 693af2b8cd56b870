import csv
import json
import os
import shutil
from itertools import pairwise

import mne_bids
import numpy as np
import pytest
import pyxdf
from mne.preprocessing.nirs import source_detector_distances

from rtbci import RtbciError
from rtbci.session.folder.entries import RunEntry, TrialEntry, Visit
from rtbci.session.folder.run_log import read_run
from rtbci.session.folder.store import Folder
from rtbci.session.progress.page import render_page
from rtbci.session.progress.rows import visit_rows
from tests.support.programs import printed
from tests.support.visits import ADDED_IN_V2, MOVEMENT_V1, NEUROFEEDBACK_V1, begin_visit, go_through


@pytest.fixture
def path(tmp_path):
    return shutil.copytree(MOVEMENT_V1, tmp_path / "Jane Roe")


def streams_of(file):
    streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    return {stream["info"]["name"][0]: stream for stream in streams}


def hits_in(file):
    """Cues that the next start on the wire answered, before their rest began."""
    streams = streams_of(file)
    cues, commands = (
        list(zip(stream["time_stamps"], np.ravel(stream["time_series"]), strict=True))
        for stream in (streams["rtbci-cues"], streams["rtbci-commands"])
    )
    starts = [(t, json.loads(text)["label"]) for t, text in commands if '"start"' in text]
    return sum(
        [label for t, label in starts if begins < t < ends + 0.25][:1] == [cue]
        for (begins, cue), (ends, following) in pairwise(cues)
        if following == "protocol/rest"
    )


def test_the_figures_are_those_of_the_recordings_and_json_writes_nothing(path):
    before = {file: file.stat().st_mtime_ns for file in path.rglob("*")}
    history = json.loads(printed("progress", path, "--json"))
    assert before == {file: file.stat().st_mtime_ns for file in path.rglob("*")}
    hits = [hits_in(file) for file in sorted(path.glob("*/*-training.xdf"))]
    assert [visit["hits"] for visit in history["visits"]] == hits
    assert min(hits) > 0
    for erd in history["visits"][0]["erd"].values():
        assert erd["strength"]["value"] > 0 < erd["laterality"]["low"]


def test_an_older_folder_gets_from_its_recordings_what_they_hold(path):
    shutil.copytree(ADDED_IN_V2, path, dirs_exist_ok=True)
    first, _, third = json.loads(printed("progress", path, "--json"))["visits"]
    assert (first["confirmed"], third["hits"], third["confirmed"]) == (None, 4, 4)
    assert 0 < first["response_time"]["value"] < first["delay"]["value"]


def test_the_page_and_the_table_name_the_folder_and_keep_names_as_text(path):
    name = "=<img src=x>"
    folder = Folder.read(path)
    folder.participant.config["protocol"]["classes"] = ["left", name]
    folder.save_participant()
    folder.visits[0].note = "@SUM(1) <img src=y>"
    folder.save(folder.visits[0])
    assert "Jane Roe (simulated" in printed("progress", path)
    page = (path / "progress.html").read_text(encoding="utf-8")
    assert "=&lt;img src=x&gt;" in page
    assert "Jane Roe" in page
    assert "@SUM(1) &lt;img src=y&gt;" in page
    assert not any(text in page for text in ("<img", "Catches", "http://", "https://"))
    with (path / "progress.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["visit"] for row in rows] == ["1", "2"]
    assert (rows[0]["folder"], rows[0]["note"]) == ("Jane Roe", "'@SUM(1) <img src=y>")
    assert float(rows[0]["hit_rate_low"]) < int(rows[0]["hits"]) / 8
    assert not any(column.startswith("=") for column in rows[0])
    with pytest.raises(RtbciError, match="destroy"):
        printed("progress", path, "--csv", path / "visit-001/visit.json")


def with_blocks(path, *visits):
    """Replaces the visits by ones that each have these blocks, as (difficulty, attempts)."""
    folder = Folder.read(path)
    for number, blocks in enumerate(visits, 1):
        common = {"file": "01-training.xdf", "kind": "training", "state": "complete"}
        runs = [RunEntry(**common, difficulty=step, attempts=tried) for step, tried in blocks]
        folder.save(Visit(number=number, runs=runs))
    return folder


def trials(cue, *commands):
    return [
        TrialEntry(cue=cue, command=c, delay=c and 2.5, response_time=c and 1) for c in commands
    ]


def test_each_hand_is_counted_apart_and_the_affected_one_comes_first(path):
    left, right = trials("left", "left", "left", "right"), trials("right", "right", None)
    folder = with_blocks(path, [(0, [*left, *right, *trials(None, "right", None, None)])])
    folder.participant.config["protocol"]["affected_side"] = "right"
    folder.save_participant()
    tasks = json.loads(printed("progress", path, "--json"))["visits"][0]["task"]
    counts = [(n, t["hits"], t["attempts"], t["wrong"], t["catches"]) for n, t in tasks.items()]
    assert counts == [("right", 1, 2, 0, 1), ("left", 2, 3, 1, 0)]
    for text in (printed("progress", path), (path / "progress.html").read_text("utf-8")):
        assert text.index("Right hand (affected)") < text.index("Left hand")


def test_an_easier_setting_is_shown_and_makes_no_trend(path):
    relaxed = trials(None, None)
    usual, easier = (0, trials("left", "left", None) + relaxed), (-1, trials("left", "left") * 9)
    with_blocks(path, *([usual, usual, *[easier] * count] for count in (0, 1, 2, 2, 3)))
    history = json.loads(printed("progress", path, "--json"))
    rates = [visit["hit_rate"]["value"] for visit in history["visits"]]
    assert rates[0] == 0.5 < 0.9 < rates[-1]
    assert history["trends"]["hits_less_catches/left"]["value"] == 0
    assert "(3 easier)" in " ".join(visit_rows(history, "left")[-1])
    page = render_page(history)
    assert page.count(">easier</text>") == 3 * 4  # left hits and time, and the right's catches
    assert "-0.0" not in page


def test_a_figure_that_rounds_to_zero_has_no_minus():
    history = json.loads(printed("progress", NEUROFEEDBACK_V1, "--json"))
    history["visits"][0]["z"]["value"] = -0.001
    assert "+0.00" in visit_rows(history)[1]


def test_recordings_that_were_moved_away_cost_only_the_erd(path, caplog):
    for file in path.glob("visit-001/*.xdf"):
        file.unlink()
    first = json.loads(printed("progress", path, "--json"))["visits"][0]
    assert (first["attempts"], first["erd"]["left"]["strength"]) == (8, None)
    assert "Leaving out the signals of visit-001/01-calibration.xdf" in caplog.text


@pytest.mark.parametrize("fixture", [MOVEMENT_V1, NEUROFEEDBACK_V1])
def test_damaged_models_cost_only_the_figures_that_need_them(fixture, tmp_path, caplog):
    path = shutil.copytree(fixture, tmp_path / "p")
    for file in path.glob("*/*.rtbci"):
        file.write_bytes(b"PK")
    printed("progress", path)
    assert json.loads(printed("progress", path, "--json"))["visits"][0]["n_blocks"]
    assert "Going on without visit-001/model-1.rtbci" in caplog.text


def test_a_read_only_folder_is_shown_all_the_same(path, monkeypatch, caplog):
    monkeypatch.setattr("os.access", lambda _, mode: mode != os.W_OK)
    assert "of 8" in printed("progress", path)
    assert "read-only" in caplog.text
    assert not (path / "progress.html").exists()


def test_a_folder_without_visits_has_an_empty_history(tmp_path):
    with Folder.locked(tmp_path) as folder:
        folder.save_participant()
    printed("progress", tmp_path)
    assert json.loads(printed("progress", tmp_path, "--json"))["visits"] == []


def test_mne_bids_reads_the_export_back(path, tmp_path):
    root = tmp_path / "bids"
    for _ in range(2):
        printed("progress", path, "--json", "--bids", root)
    runs = sorted(mne_bids.find_matching_paths(root, extensions=".vhdr"), key=str)
    assert [(run.session, run.task) for run in runs] == [
        ("001", "calibration"),
        ("001", "training"),
        ("002", "training"),
    ]
    raw = mne_bids.read_raw_bids(runs[1], verbose="error")
    streams = streams_of(path / "visit-001/02-training.xdf")
    eeg, cues = streams["SimEEG"], streams["rtbci-cues"]
    np.testing.assert_allclose(raw.get_data().T * 1e6, eeg["time_series"], atol=1e-3)
    lefts = cues["time_stamps"][np.ravel(cues["time_series"]) == "left"] - eeg["time_stamps"][0]
    events = raw.annotations
    assert events.onset[events.description == "left"] == pytest.approx(lefts, abs=0.011)
    assert {"protocol/catch", "command/left"} <= set(events.description)
    assert not any(b"Jane" in file.read_bytes() for file in root.rglob("*.*"))
    sidecar = json.loads(runs[1].fpath.with_suffix(".json").read_bytes())
    assert sidecar["Manufacturer"] == "n/a"
    assert sidecar["TaskDescription"].startswith("Simulated data")


def test_a_run_exported_early_is_completed_and_the_labs_entries_stay(path, tmp_path, caplog):
    root, recording = tmp_path / "bids", path / "visit-002/01-training.xdf"
    whole = recording.read_bytes()
    recording.write_bytes(whole[: 2 * len(whole) // 3])
    printed("progress", path, "--json", "--bids", root)
    (run,) = mne_bids.find_matching_paths(root, sessions="002", extensions=".vhdr")
    so_far = mne_bids.read_raw_bids(run, verbose="error").n_times
    table = root / "participants.tsv"
    table.write_text(table.read_text("utf-8").replace("n/a", "61", 1), "utf-8")

    recording.write_bytes(whole)
    with caplog.at_level("INFO", "rtbci"):
        for added in (1, 0):
            printed("progress", path, "--json", "--bids", root)
            assert f"Added {added} recording" in caplog.messages[-1]
    raw = mne_bids.read_raw_bids(run, verbose="error")
    assert so_far < raw.n_times == len(streams_of(recording)["SimEEG"]["time_stamps"])
    (row,) = csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t")
    assert (row["age"], row["simulated"]) == ("61", "yes")


def test_a_visit_of_hbo_feedback_is_summarised_and_exported_as_snirf(tmp_path):
    path, lengths = tmp_path / "p", ("protocol.baseline=40", "protocol.block_seconds=20")
    course = begin_visit(path, *lengths, config="hbo")
    for kind in ("baseline", "feedback"):
        go_through(course, kind, modalities=["fnirs"])
    printed("progress", path, "--bids", tmp_path / "bids")
    assert "The mean HbO of S1-D1" in (path / "progress.html").read_text(encoding="utf-8")

    (run,) = mne_bids.find_matching_paths(tmp_path / "bids", tasks="feedback", extensions=".snirf")
    raw = mne_bids.read_raw_bids(run, verbose="error")
    (light,) = read_run(path / "visit-001/02-feedback.xdf").streams
    assert raw.ch_names == [channel.label.replace("-", "_") for channel in light.info.channels]
    assert (raw.info["sfreq"], raw.info["bads"]) == (pytest.approx(10), [])
    np.testing.assert_allclose(raw.get_data().T, light.samples)
    distances = [channel.distance for channel in light.info.channels]
    assert source_detector_distances(raw.info) == pytest.approx(distances, abs=1e-4)
    assert raw.annotations.onset[raw.annotations.description == "protocol/feedback"] == [3]
    system = json.loads(next(run.directory.glob("*_coordsystem.json")).read_bytes())
    assert system["NIRSCoordinateSystem"] == "Other"
    assert system["NIRSCoordinateSystemDescription"].startswith("Not measured")


def test_the_export_keeps_what_a_run_states(tmp_path):
    go_through(begin_visit(tmp_path / "p"), "calibration", learn=False)
    printed("progress", tmp_path / "p", "--bids", tmp_path / "bids")
    [events] = (tmp_path / "bids").rglob("*_events.tsv")
    assert "protocol/commands.mode=cued" in events.read_text("utf-8-sig")
