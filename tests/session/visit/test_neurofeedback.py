import csv
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci import RtbciError
from rtbci.data import Channel
from rtbci.recordings.xdf_writer import write_recording
from rtbci.session.folder.entries import RunEntry
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.visit.daemon import Device
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.overview import describe_visit
from rtbci.session.visit.sham import draw_sham, make_sham
from rtbci.simulator import simulate
from tests.support.people import column_of
from tests.support.programs import printed
from tests.support.visits import begin_visit, calibrated, dry_but, end_visit, go_through

SETTINGS = ("protocol.baseline=40", "protocol.block_seconds=40", "protocol.blocks=2")


def someone_else(path, seconds):
    recording = simulate(7, person=7, modalities=["eeg"], trials=0, baseline_seconds=seconds)
    write_recording(recording, path)
    return path


def more_alpha(eeg):
    """A rhythm of 30 µV, whose power is 450 µV², and a second with no signal."""
    for label in ("O1", "O2"):
        eeg.samples[:, column_of(eeg, label)] += 30 * np.sin(2 * np.pi * 10 * eeg.times)
    eeg.samples[1000:1100] = np.nan


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A visit with one real and one sham block. The person does well in both."""
    folder = tmp_path_factory.mktemp("alpha")
    course = begin_visit(folder / "p", *SETTINGS, config="alpha")
    other = someone_else(folder / "other.xdf", 40)
    course.folder.save_sham(make_sham(other, course.config, calibrated))
    course = begin_visit(folder / "p", *SETTINGS)
    assert course.choices()[0] == "prepare"
    go_through(course, "baseline", channels=30)
    for _ in range(2):
        assert course.choices()[0] == "block"
        go_through(course, "feedback", channels=30, altered=more_alpha)
    assert course.choices()[0] == "end"
    end_visit(course)
    return course


def test_a_sham_block_does_not_follow_the_person_but_stops_with_their_signal(course):
    real, sham = sorted(course.visit.blocks, key=lambda run: run.sham)
    assert (real.sham, sham.sham) == (False, True)
    assert real.reward_share > 0.75
    assert 0.25 < sham.reward_share < 0.55
    happened = RunLog.of(read_run(course.folder.recording(course.visit, sham)))
    lost = [
        body for _, body in happened.during("feedback", "protocol/feedback") if not body["valid"]
    ]
    assert len(lost) > 20
    assert all(body["shown"] == {"level": None, "reward": False} for body in lost)
    assert "sham" not in json.dumps(describe_visit(course, sham))


@pytest.mark.parametrize("sham", [False, True])
def test_a_step_of_difficulty_moves_the_level_of_a_sham_as_of_a_real_block(course, sham):
    def level(difficulty):
        run = course.visit.blocks[0].model_copy(update={"sham": sham, "difficulty": difficulty})
        body = {"valid": True, "inhibited": False, "z": 0.3, "t": 4.0}
        return course.show("feedback", body, run)["level"]

    assert (level(-2) - level(0), level(1) - level(0)) == pytest.approx((0.5, -0.25), abs=0.011)


def test_progress_has_the_persons_own_measure_and_the_checklist(course):
    history = json.loads(printed("progress", course.folder.path, "--json"))
    (visit,) = history["visits"]
    for measure in ("measure", "sham_measure"):
        gained = visit[measure]["value"] - visit["baseline"]["value"]
        assert gained == pytest.approx(450, rel=0.15)
    baseline = visit["runs"][0]["z"]
    assert baseline["low"] < 0 < baseline["high"] < visit["z"]["low"]
    assert [row["block"] for row in history["within_visits"]] == [1, 2]
    assert history["cred_nf"].items() >= {"n_sham_blocks": 1, "channels": ["O1", "O2"]}.items()

    printed("progress", course.folder.path)
    page = (course.folder.path / "progress.html").read_text(encoding="utf-8")
    assert "1 of 2 blocks were sham" in page
    assert "O1 and O2, at 8 to 12 Hz" in page
    with (course.folder.path / "progress.csv").open(encoding="utf-8-sig", newline="") as file:
        assert sorted(row["run_sham"] for row in csv.DictReader(file)) == ["False", "False", "True"]


def test_a_later_visit_has_its_own_baseline_and_needs_few_electrodes(course, tmp_path):
    later = begin_visit(shutil.copytree(course.folder.path, tmp_path / "p"), *SETTINGS)
    assert (later.model, later.electrodes) == (None, ["O1", "O2"])
    go_through(later, "baseline", channels=30, altered=dry_but(later.electrodes))
    assert later.model.required_channels == ["O1", "O2"]
    with pytest.raises(RtbciError, match="new folder"):
        begin_visit(course.folder.path, config="smr")


def test_the_first_cap_check_asks_only_for_the_trained_electrodes(tmp_path):
    cap = [Channel(label, "eeg") for label in ("Cz", "O1", "Pz", "O2")]
    assert begin_visit(tmp_path, config="alpha").needed(cap) == ["O1", "O2"]
    assert not begin_visit(tmp_path, "eeg.reference=average").needed(cap)


def test_a_misspelt_electrode_can_be_corrected_in_the_same_folder(tmp_path):
    mistaken = begin_visit(tmp_path, *SETTINGS, "feedback.channels=Cx", config="smr")
    with pytest.raises(RtbciError, match='"Cx"'):
        go_through(mistaken, "baseline")
    corrected = begin_visit(tmp_path, *SETTINGS, "feedback.channels=C3")
    go_through(corrected, "baseline")
    assert corrected.model.required_channels == ["C3"]


@pytest.mark.parametrize("device", [Device("tcp://127.0.0.1:*"), Device(serial="loop://")])
def test_no_device_gets_the_true_feedback_of_a_folder_with_shams(course, device):
    with pytest.raises(RtbciError, match="give them away"):
        Equipment(course.folder, device)


def test_a_sham_that_would_soon_repeat_is_refused(course, tmp_path):
    with pytest.raises(RtbciError, match="30 s or more"):
        make_sham(someone_else(tmp_path / "short.xdf", 15), course.config, calibrated)


@given(st.integers(1, 8), st.floats(0, 1), st.integers(0, 100))
def test_each_round_of_blocks_has_its_share_of_shams(planned, share, seed):
    random, blocks = np.random.default_rng(seed), []
    for _ in range(2 * planned):
        sham = draw_sham(blocks, planned, share, random)
        blocks.append(RunEntry(file="01-feedback.xdf", kind="feedback", sham=sham))
    for round_ in (blocks[:planned], blocks[planned:]):
        assert abs(sum(run.sham for run in round_) - share * planned) < 1
