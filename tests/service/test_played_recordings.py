"""A calibrated model, `rtbci play` and `rtbci run`, each in its own process, against replay."""

import tarfile

import pytest

from calibration import calibrate
from rtbci import load_config
from rtbci.commands.policy import CommandPolicy
from rtbci.decoding.replay import replay
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import ClockErrors, simulate
from tests.support.people import HYBRID, QUICK, hybrid_model
from tests.support.programs import rtbci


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


def test_real_eeg(rig, public_data):
    first, second, unseen = (public_data / "eegmmidb" / f"S001R{n:02}.edf" for n in (6, 10, 14))
    config = load_config(None, ["window=3.5", "classes.fists=T1", "classes.feet=T2", *QUICK])
    assert_live_equals_replay(rig, calibrate([first, second], config).model, unseen, speed=60)


def test_real_fnirs_with_a_wrong_rate_and_no_metadata(rig, public_data):
    path = public_data / "fnirs-tapping" / "tapping.xdf"
    source = [
        "fnirs.stream=Photon_Cap_C2022044_RAW",
        f"fnirs.channel_map={path.with_name('tapping_nirs.json')}",
    ]
    model = calibrate([path], load_config(None, [*source, *QUICK])).model
    assert_live_equals_replay(rig, model, path, speed=250)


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
        rig, hybrid_model(), rig.folder / "unseen.xdf", speed=30, origin="simulator"
    )
