"""A calibrated model, `rtbci play` and `rtbci run`, each in its own process, against replay."""

import json
import tarfile
import zipfile

import pytest

from calibration import calibrate
from rtbci import load_config, load_model
from rtbci.commands.policy import CommandPolicy
from rtbci.decoding.replay import replay
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import ClockErrors, simulate
from tests.support.people import HYBRID, QUICK, fused_model
from tests.support.programs import as_json, rtbci

FIXED_KEYS = {"accuracy", "accuracy_interval", "chance", "p_value", "search_score", "n_trials"}


def assert_live_equals_replay(rig, model, path, speed, origin="file"):
    (run,) = read_runs(path, model, {})
    expected = list(replay(model, run.streams))[:-1]  # the last may outrun a second stream
    daemon = rig.daemon(model=model)
    assert rtbci("play", path, "--speed", speed, "--wait", 60).returncode == 0
    daemon.expect("decision", sample=expected[-1].sample)
    live = daemon.bodies("decision")[: len(expected)]
    assert [(d["sample"], d["label"]) for d in live] == [(d.sample, d.label) for d in expected]
    assert [d["proba"] for d in live] == [pytest.approx(d.proba, abs=1e-9) for d in expected]
    assert sum(decision["valid"] for decision in live) > 0.8 * len(live)
    assert {(d["source"], d["origin"]) for d in live} == {("live", origin)}
    return daemon, expected


def test_a_real_person_is_decoded_on_an_unseen_run(rig, public_data, tmp_path):
    first, second, unseen = (public_data / "eegmmidb" / f"S001R{n:02}.edf" for n in (6, 10, 14))
    model, lines = tmp_path / "m.rtbci", tmp_path / "d.jsonl"
    made = as_json(
        "calibrate", first, second, "--classes", "fists=T1,feet=T2", "--window", 3.5, "-o", model
    )
    assert made.keys() >= FIXED_KEYS | {"n_features", "selected", "required_channels"}
    assert (made["n_trials"], len(made["required_channels"])) == (30, 18)
    with zipfile.ZipFile(model) as archive:
        assert b"S001" not in archive.read("model.json")

    score = as_json("replay", unseen, "-m", model, "--decisions", lines)
    assert score["n_trials"] == 15
    assert score["accuracy"] >= 0.8
    decisions = [json.loads(line) for line in lines.read_text().splitlines()]
    assert len(decisions) == score["n_decisions"] == 500
    assert decisions[100].keys() >= {"v", "seq", "t", "sample", "label", "proba", "valid"}
    assert "accuracy" not in as_json("replay", unseen.with_name("S001R01.edf"), "-m", model)
    assert_live_equals_replay(rig, load_model(model), unseen, speed=60)


def test_real_fnirs_needs_only_its_stream_and_channel_map(rig, public_data, tmp_path):
    """The file declares a wrong rate, and says nothing of its columns."""
    data = public_data / "fnirs-tapping"
    settings = (
        f"[fnirs]\nstream = 'Photon_Cap_C2022044_RAW'\nchannel_map = '{data}/tapping_nirs.json'"
        "\n[evaluation]\nblocks = 3"
    )
    (tmp_path / "c.toml").write_text(settings)
    made = as_json(
        "calibrate", data / "tapping.xdf", "-c", tmp_path / "c.toml", "-o", tmp_path / "m"
    )
    assert (made["n_trials"], made["preset"]) == (36, "fnirs")
    assert made["accuracy"] >= 0.65
    assert made["streams"][0]["rate"] == pytest.approx(9.13, abs=0.01)
    score = as_json("replay", data / "tapping.xdf", "-m", tmp_path / "m")
    assert score["n_valid"] > 0.9 * score["n_decisions"]
    assert_live_equals_replay(rig, load_model(tmp_path / "m"), data / "tapping.xdf", speed=250)


def test_real_fnirs_commands(rig, public_data, tmp_path):
    with tarfile.open(public_data / "finemi" / "subject7.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    first, _, unseen = sorted(tmp_path.glob("subject7/block*"))
    task = ["classes.imagine=re:[1-8]", "trials.duration=4", "fnirs.keep=12"]
    model = calibrate([first], load_config(None, [*task, *QUICK])).model
    daemon, decisions = assert_live_equals_replay(rig, model, unseen, speed=100)
    live = daemon.bodies("decision")[: len(decisions)]
    assert [d["intent"] for d in live if d["valid"]] == [
        pytest.approx(d.intent, abs=1e-9) for d in decisions if d.valid
    ]
    policy = CommandPolicy(model.commands, model.classes)
    starts = [d.sample for d in decisions if (sent := policy.step(d)) and sent.action == "start"]
    sample_at = {d["t"]: d["sample"] for d in live}
    commands = daemon.bodies("command")
    assert len(starts) > 20
    assert [sample_at[c["t"]] for c in commands if c["action"] == "start"] == starts


def test_a_simulated_hybrid_with_clock_offset_drift_and_jitter(rig):
    clocks = {"eeg": ClockErrors(0.0, 2e-4, 0.002), "fnirs": ClockErrors(0.3, -1e-3, 0.015)}
    write_recording(simulate(1, trials=6, clocks=clocks, **HYBRID), rig.folder / "unseen.xdf")
    assert_live_equals_replay(
        rig, fused_model(), rig.folder / "unseen.xdf", speed=30, origin="simulator"
    )
