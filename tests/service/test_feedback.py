"""A neurofeedback model in a real daemon."""

import json
import socket

import pylsl
from pythonosc.osc_message import OscMessage

import rtbci
from calibration import calibrate
from rtbci.simulator import simulate
from tests.support.amplifier import eeg_info
from tests.support.programs import DEADLINE, printed, wait_for


def test_feedback_reaches_every_output_and_equals_its_replay(rig):
    baseline = simulate(modalities=["eeg"], channels=3, eog=False, trials=0, baseline_seconds=10)
    config = rtbci.load_config("smr", ["feedback.channels=C3", "feedback.inhibit=[]"])
    model = calibrate(baseline, config).model
    osc = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    osc.bind(("127.0.0.1", 0))
    osc.settimeout(DEADLINE)
    amplifier, recording = rig.amplifier(eeg_info(rig.name)), rig.folder / "run.xdf"
    daemon = rig.daemon(
        *("--stream", f"eeg={rig.name}", "--record", recording),
        *("--lsl", rig.name, "--osc", f"127.0.0.1:{osc.getsockname()[1]}"),
        model=model,
    )
    with rtbci.Client(daemon.address) as released:
        daemon.expect("feedback", reward=True)
        daemon.request("arm")
        assert {released.receive(DEADLINE).topic for _ in range(20)} <= {"decision", "status"}

    packets = (OscMessage(osc.recv(1024)) for _ in iter(int, 1))
    _, value, _, reward = next(
        p.params for p in packets if p.address == "/rtbci/feedback" and p.params[0]
    )
    assert value > 0 and reward in (0, 1)
    (found,) = pylsl.resolve_byprop("name", f"{rig.name}-feedback", timeout=DEADLINE)
    (text,), _ = pylsl.StreamInlet(found, recover=False).pull_sample(DEADLINE)
    wait_for(lambda: json.loads(text) in daemon.bodies("feedback"))

    amplifier.spoil = lambda samples: samples.fill(0)
    daemon.expect("feedback", lambda body: "flat" in body.get("reason", ""), reward=False)
    daemon.stop()
    assert not daemon.bodies("command")

    lines = rig.folder / "feedback.jsonl"
    printed("replay", recording, "-m", rig.save(model), "--feedback", lines)
    replayed = {m["sample"]: m for m in map(json.loads, lines.read_text().splitlines())}
    for live in daemon.bodies("feedback", valid=True):
        assert all(replayed[live["sample"]][key] == live[key] for key in ("value", "z", "reward"))
