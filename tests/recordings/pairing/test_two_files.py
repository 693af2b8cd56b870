"""Pairs of files, as the commands and the Python interface take them."""

from dataclasses import replace
from pathlib import Path

import mne
import pytest

import rtbci
from calibration import calibrate
from calibration.comparison.people import find_people, with_halves_joined
from rtbci.data import Marker
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_all
from rtbci.recordings.triggers import marker_stream
from rtbci.recordings.xdf_writer import write_recording
from tests.support.people import QUICK, fused_model, hybrid_session
from tests.support.programs import as_json, printed
from tests.support.two_files import as_raw, cues_of, write_eeg, write_fnirs
from tests.support.visits import begin_visit, go_through

CODES = {"left": "1", "right": "2"}
SETTINGS = (*QUICK, "window=4", "eeg.window=3", "search.optimizer=none", "trials.duration=5")
FLAGS = ["--classes=left=left,right=right", *(f"--set={setting}" for setting in SETTINGS)]


def write_pair(eeg, fnirs, seed, **clock):
    run = hybrid_session(seed)
    write_eeg(eeg, run.streams[0], cues_of(run))
    write_fnirs(fnirs, run.streams[1], cues_of(run, CODES)[1:], **clock)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Runs a and b, each as one XDF file and as two files whose clocks drift apart."""
    folder = tmp_path_factory.mktemp("C++ lab")
    for seed, name in enumerate("ab", 1):
        write_pair(folder / f"{name}.fif", folder / f"{name}.snirf", seed, ppm=300)
        run = hybrid_session(seed)
        cues = marker_stream("cues", [Marker(*cue) for cue in cues_of(run)])
        write_recording(replace(run, marker_streams=(cues,)), folder / f"{name}.xdf")
    rtbci.save_model(fused_model(), folder / "model.rtbci")
    return folder


@pytest.fixture(autouse=True)
def in_their_folder(files, monkeypatch):
    monkeypatch.chdir(files)


def test_one_xdf_and_two_files_give_the_same_model_and_scores():
    whole = as_json("calibrate", "a.xdf", "b.xdf", "-o", "whole.rtbci", *FLAGS)
    parts = as_json("calibrate", "a.fif", "b.snirf", "a.snirf", "b.fif", "-o", "m.rtbci", *FLAGS)
    for key in ("n_trials", "accuracy", "selected_channels"):
        assert parts[key] == whole[key]
    for role in ("eeg", "fnirs"):
        assert parts["modalities"][role]["accuracy"] == whole["modalities"][role]["accuracy"]
    pairing = parts["account"]["runs"][0]["pairing"]
    assert (pairing["markers"], round(pairing["drift_ppm"])) == (11, 300)


def test_one_xdf_and_two_files_give_the_same_decisions():
    whole, parts = (rtbci.replay(run, "model.rtbci") for run in ("b.xdf", ["b.snirf", "b.fif"]))
    assert [d.label for d in parts.decisions] == [d.label for d in whole.decisions]
    for own, other in zip(parts.decisions, whole.decisions, strict=True):
        assert own.proba == pytest.approx(other.proba, abs=0.01)
    for key in ("n_trials", "n_valid", "accuracy"):
        assert parts.score[key] == whole.score[key]
    for key, value in whole.score["commands"].items():
        if isinstance(value, int | float):
            assert parts.score["commands"][key] == pytest.approx(value, abs=0.01), key


def test_every_spelling_of_a_pair(files):
    spellings = (
        ["a.snirf", "a.fif"],
        ["a.fif+a.snirf"],
        ["a.snirf+a.fif@-1.5"],
        [f"{files / 'a.fif'}+{files / 'a.snirf'}"],
    )
    for arguments in spellings:
        [run] = as_json("inspect", *arguments)["account"]["runs"]
        assert (run["name"], run["pairing"]["markers"]) == ("a.fif+a.snirf", 11)
    line = "by 11 markers: offset 0.000 s, drift 300 ppm, worst residual 0 ms"
    assert line in " ".join(printed("inspect", "a.fif", "a.snirf").split())
    both = as_json("replay", "a.snirf", "a.fif", "b.fif+b.snirf", "-m", "model.rtbci")
    assert both["n_trials"] == 24


def test_a_file_may_have_a_plus_in_its_name(tmp_path):
    path = tmp_path / "a.fif+a.snirf"
    path.write_bytes(Path("a.xdf").read_bytes())
    assert read_all(path)[0].pairing is None


def test_mistakes_in_a_pair_are_named():
    with pytest.raises(RtbciError, match=r"Cannot read c\.snirf"):
        read_all("a.fif+c.snirf")
    with pytest.raises(RtbciError, match=r"give a\.fif\+b\.snirf@SECONDS"):
        read_all("a.fif+b.snirf")
    with pytest.raises(RtbciError, match="would destroy another file"):
        printed("replay", "a.fif+a.snirf", "-m", "model.rtbci", "--decisions", "a.snirf")


def test_raws_are_paired_and_scored_over_their_common_time():
    run = hybrid_session(1)
    eeg = as_raw(run.streams[0], cues_of(run)).crop(tmax=cues_of(run)[-1][0] - 1)
    fnirs = mne.io.read_raw_snirf("a.snirf", verbose="error").crop(tmin=12)
    config = rtbci.load_config(None, SETTINGS)
    result = calibrate([fnirs, eeg], config)
    [pairing] = (run["pairing"] for run in result.session.account.as_json()["runs"])
    assert pairing["offset"] == pytest.approx(12, abs=0.1)
    replayed = rtbci.replay([(eeg, fnirs)], result.model)
    assert replayed.score["n_trials"] == 10
    assert 12 < replayed.decisions[0].t < replayed.decisions[-1].t <= eeg.times[-1]


def test_bids_pairs_by_name_what_the_markers_cannot(tmp_path):
    for number in (1, 2):
        name = f"sub-01_task-mi_run-{number}"
        eeg, fnirs = f"sub-01/eeg/{name}_eeg.fif", f"sub-01/nirs/{name}_nirs.snirf"
        run = hybrid_session(number)
        write_eeg(tmp_path / eeg, run.streams[0], cues_of(hybrid_session(1))[:-1])
        write_fnirs(tmp_path / fnirs, run.streams[1], cues_of(hybrid_session(1))[:-1], skip=number)
    for source in (tmp_path, tmp_path / "sub-01", find_people([str(tmp_path)])["sub-01"]):
        runs = read_all(source)
        assert [run.name.count(f"run-{k}") for k, run in enumerate(runs, 1)] == [2, 2]
    assert read_all(tmp_path / "sub-01" / "eeg")[0].pairing is None


def test_the_bids_export_of_a_hybrid_visit_is_read_back_as_its_run(tmp_path):
    course = begin_visit(tmp_path / "p", config="hybrid")
    go_through(course, "calibration", learn=False, modalities=["eeg", "fnirs"])
    printed("progress", tmp_path / "p", "--bids", tmp_path / "bids")
    [run], [original] = read_all(tmp_path / "bids"), read_all((tmp_path / "p").glob("*/*.xdf"))
    assert run.pairing.offset == pytest.approx(0, abs=0.1)
    for own, other in zip(run.streams, original.streams, strict=True):
        assert own.times == pytest.approx(other.times, abs=0.1)


@pytest.mark.parametrize(
    "arguments",
    [
        ["b.snirf", "a.fif", "a.snirf", "b.fif"],
        ["{person}.{fif,snirf}"],
        ["{person}.fif+{person}.snirf"],
        ["a=a.fif+a.snirf@0", "b=b.snirf", "b=b.fif"],
    ],
)
def test_people_have_pairs_of_files(arguments, monkeypatch, tmp_path):
    people = with_halves_joined(find_people(arguments))
    monkeypatch.chdir(tmp_path)
    runs = {name: [run.name for run in read_all(paths)] for name, paths in people.items()}
    assert runs == {"a": ["a.fif+a.snirf"], "b": ["b.fif+b.snirf"]}


def test_a_comparison_takes_the_hybrid_preset(tmp_path):
    flags = [*FLAGS, "--optimizers=pso", "--repeats=1", "--jobs=1", "-o", tmp_path / "out"]
    assert as_json("compare", "a.snirf", "a.fif", *flags)["people"] == ["a"]
    assert any("hybrid" in path.read_text("utf-8") for path in (tmp_path / "out").glob("*.json*"))
