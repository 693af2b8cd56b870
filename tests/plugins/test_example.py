"""The package in examples/, installed as its user would install it."""

import csv
import json
import os
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec

import pytest

from rtbci import load_model
from rtbci.recordings.xdf_writer import write_recording
from tests.plugins.sessions import assert_live_equals_replay, rested_session
from tests.support.plugins import ROOT, on_the_path
from tests.support.programs import printed

EXAMPLE = ROOT / "examples" / "rtbci-example"
SETTINGS = [
    f"--set={setting}"
    for setting in (
        *("eeg.features=line_length", "eeg.spatial=none", "eeg.bands=[[8,30]]", "eeg.keep=4"),
        *("window=2", "evaluation.blocks=2", "stability.searches=2", "search.iterations=5"),
    )
]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    if not find_spec("pip"):
        pytest.skip("this Python has no pip, as an embedded one has not")
    command = [sys.executable, "-m", "pip", "install", *offline, f"--target={site}", EXAMPLE]
    subprocess.run(command, check=True)
    with on_the_path(site):
        yield site


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    write_recording(rested_session(), path := tmp_path_factory.mktemp("runs") / "run.xdf")
    return path


def test_its_own_tests_pass(installed, tmp_path):
    tests = runpy.run_path(str(EXAMPLE / "test_contracts.py"))
    tests["test_feature"]()
    tests["test_optimizer"]()
    tests["test_output"](tmp_path)


def test_compare_scores_it_and_does_not_mix_its_versions(installed, run, tmp_path):
    def compare():
        options = ("--optimizers=gwo,de", "--repeats=1", "--jobs=1", *SETTINGS)
        printed("compare", f"P={run}", "-o", tmp_path, *options)
        return (tmp_path / "journal.jsonl").read_text().splitlines()[1:]

    lines = compare()
    scores = {entry["cell"]["optimizer"]: entry["score"] for entry in map(json.loads, lines)}
    assert list(scores) == ["none", "gwo", "de"]
    assert scores["de"]["accuracy"] > 0.8
    assert scores["de"]["convergence"] != scores["gwo"]["convergence"]
    assert compare() == lines

    journal = tmp_path / "journal.jsonl"
    journal.write_text(journal.read_text().replace("rtbci-example 1.0.0", "rtbci-example 0.9"))
    assert [json.loads(line)["cell"]["optimizer"] for line in compare()[3:]] == ["de"]


def test_its_feature_drives_its_output_live(installed, run, rig):
    path, logbook = rig.folder / "model.rtbci", rig.folder / "commands.csv"
    printed("calibrate", run, "-o", path, "--set=search.optimizer=de", *SETTINGS)
    model = load_model(path)
    assert [plugin["name"] for plugin in model.summary()["plugins"]] == ["line_length", "de"]

    eager = "--set=commands.threshold=0.4"
    daemon = rig.daemon(
        f"--output=logbook={logbook}", f"--stream=eeg={rig.name}", eager, model=model
    )
    daemon.request("arm")
    assert_live_equals_replay(rig, daemon, model)
    with logbook.open(newline="") as file:
        logged = [row["action"] for row in csv.DictReader(file)]
    assert "start" in logged
    assert logged[-1] == "release"


def test_a_daemon_that_asks_for_none_of_it_imports_none_of_it(installed, rig):
    rig.amplifier()
    daemon = rig.daemon(env=os.environ | {"PYTHONVERBOSE": "1"})
    daemon.expect("command", action="start")
    daemon.stop()
    imported = " ".join(re.findall(r"^import '(\S+)'", daemon.log, re.MULTILINE))
    assert "rtbci.decoding.engine" in imported
    assert not re.findall(r"rtbci\S*(?:plugin|foreign|network|extensions|example)|onnx", imported)
