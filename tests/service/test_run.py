"""Starting the daemon, choosing its streams, and the cue gate."""

import json
import signal
import socket
import sys
import threading
from concurrent.futures import Future

import pylsl
import pytest

from rtbci.errors import RtbciError
from rtbci.service.daemon import run_daemon
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.options import Options, load_adjusted, parse_streams
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints
from tests.support.amplifier import eeg_info
from tests.support.programs import rtbci
from tests.support.rig import make_model, nirs_info
from tests.support.senders import marker_outlet


def test_ctrl_c_does_not_wait_for_a_model_that_is_compiling(rig, monkeypatch):
    monkeypatch.setattr("os._exit", sys.exit)
    monkeypatch.setattr(
        "rtbci.service.options.load_model", lambda _: signal.raise_signal(signal.SIGINT)
    )
    options = Options(rig.folder / "slow.rtbci", Endpoints("tcp://127.0.0.1:*"))
    with pytest.raises(SystemExit) as ended:
        run_daemon(options, threading.Event(), Future())
    assert not ended.value.code


def test_a_busy_port_is_one_message(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        result = rtbci("run", "-m", rig.save(make_model()), "--publish", address)
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1 and "already in use" in result.stderr


def test_a_wrong_stream_at_first_contact_is_refused_and_leaves_no_recording(rig):
    rig.amplifier(eeg_info(rig.name, rate=50.0))
    daemon = rig.daemon("--record", rig.folder / "live.xdf")
    assert "50 Hz" in daemon.refusal()
    assert not (rig.folder / "live.xdf").exists()


def test_streams_on_different_clocks_are_refused(rig):
    rig.amplifier()
    rig.amplifier(nirs_info(f"{rig.name}-nirs"), clock_shift=1.7e9)
    message = rig.daemon(model=make_model(rig.name, f"{rig.name}-nirs")).refusal()
    assert message.count("runs from") == 2 and "--set fnirs.time_offset=" in message


def test_another_stream_is_offered_but_taken_only_by_name(rig):
    other = rig.amplifier(eeg_info(f"{rig.name}-other"))
    waiting = rig.daemon()
    assert waiting.expect_warning(f"{rig.name}-other").body["state"] == "waiting"
    assert not other.outlet.have_consumers()

    told = rig.daemon("--stream", f"eeg={rig.name}-other", "--log-format", "json")
    told.expect("status", state="running")
    told.stop()
    events = [json.loads(line) for line in told.log.splitlines() if line.startswith("{")]
    assert {"started", "connected", "state"} <= {event["event"] for event in events}
    assert "--stream eeg=" in waiting.log and not waiting.bodies("decision")


def test_cued_commands_fire_only_inside_a_trial(rig):
    name = f"{rig.name}-cues"
    cues = marker_outlet(name)
    rig.amplifier()
    model = make_model(rig.name, mode="cued", trial_length=600)
    daemon = rig.daemon("--stream", f"markers={name}", model=model)
    assert cues.wait_for_consumers(60)
    for _ in range(8):
        daemon.expect("decision", valid=True)
    cues.push_sample(["769"])
    daemon.expect_warning('"769". The model expects "L" for left')
    cues.push_sample(["L"], 1.7e9)
    daemon.expect_warning("--set trials.time_offset=")
    assert not daemon.bodies("command")

    cued_at = pylsl.local_clock()
    cues.push_sample(["L"], cued_at)
    daemon.expect("status", cue="left")
    assert daemon.expect("command", action="start").body["t"] > cued_at
    cues.push_sample(["protocol/rest"])
    daemon.expect("command", action="release", reason="outside-trial")

    cues.push_sample(["L"])
    daemon.expect("command", action="start")
    del cues
    daemon.expect("command", action="release", reason="outside-trial")
    daemon.expect_warning("No cues are being received")


def test_settings_change_only_what_they_name(rig):
    path = rig.save(make_model(nirs="", dwell=0.3))
    model = load_adjusted(path, ["commands.threshold=0.9", "fnirs.time_offset=-2"])
    assert (model.commands.threshold, model.commands.dwell) == (0.9, 0.3)
    assert [spec.time_offset for spec in model.inputs] == [0, -2]
    for setting, complaint in (("window=3", "fixed in the model"), ("commands.dwel=1", "dwell")):
        with pytest.raises(RtbciError, match=complaint):
            load_adjusted(path, [setting])


@pytest.mark.parametrize("arguments", [["amp"], ["emg=amp"], ["eeg="], ["eeg=a", "EEG=b"]])
def test_a_malformed_stream_flag_is_refused(arguments):
    with pytest.raises(RtbciError, match="ROLE=NAME"):
        parse_streams(arguments)


def test_a_model_over_its_false_activation_budget_is_warned_of():
    model = make_model().model_copy(update={"within_budget": False})
    status = Dispatcher(model, "model", Publisher(None), {}).status()
    assert "false starts" in status["warnings"][0] and status["armed"]
