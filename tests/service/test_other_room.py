"""Only this person's signal moves the device. Another room's senders have their own host name."""

import socket
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest
import pyxdf

from calibration import calibrate
from rtbci import load_config, load_model, save_model
from rtbci.recordings.readers import read_recordings
from rtbci.service.decoding_loop import LiveDecoder
from rtbci.service.dispatcher import Dispatcher
from rtbci.wire.publisher import Publisher
from tests.released.observe import RECORDING, RELEASES
from tests.support.amplifier import LABELS, eeg_info
from tests.support.people import QUICK
from tests.support.programs import DEADLINE
from tests.support.rig import make_model
from tests.support.senders import marker_outlet


def test_another_rooms_amplifier_starts_nothing_and_ours_is_pointed_out(rig):
    theirs = rig.other_room("amplifier", rig.name, "serial-1", *LABELS)
    daemon = rig.daemon(model=make_model(rig.name, hosts=["our-old-laptop"]))
    status = daemon.expect("status", state="running").body
    assert not status["armed"]
    assert f'--stream eeg="{rig.name}@room2"' in status["warnings"][0]

    ours = rig.amplifier()
    daemon.expect_warning(f'also has "{rig.name}" on {socket.gethostname()}')
    assert not daemon.bodies("command") and not ours.outlet.have_consumers()

    # An operator who arms has accepted that computer, also once its sender has restarted.
    daemon.request("arm")
    daemon.expect("command", action="start")
    theirs.kill()
    daemon.expect("status", state="lost")
    rig.other_room("amplifier", rig.name, "serial-1", *LABELS)
    daemon.expect("command", action="start")
    assert not ours.outlet.have_consumers()


def test_another_rooms_cues_open_no_gate_and_ours_are_pointed_out(rig):
    theirs = rig.other_room("senders", f"{rig.name}-theirs", stdin=subprocess.PIPE, text=True)
    rig.amplifier()
    daemon = rig.daemon(model=make_model(rig.name, hosts=[], mode="cued", trial_length=600))
    assert not daemon.expect_warning(f'--stream markers="{rig.name}-theirs@room2"').body["armed"]
    print("L 0", file=theirs.stdin, flush=True)
    daemon.expect("status", cue="left", state="running")

    ours = marker_outlet(f"{rig.name}-ours")
    daemon.expect_warning(f'also has "{rig.name}-ours"')
    assert not daemon.bodies("command") and not ours.have_consumers()


def test_another_rooms_markers_stay_out_of_the_recording(rig):
    rig.other_room("senders", f"{rig.name}-theirs", stdin=subprocess.PIPE)
    ours = marker_outlet(f"{rig.name}-ours")
    daemon = rig.daemon("--record", rig.folder / "live.xdf", model=make_model(rig.name, hosts=[]))
    assert daemon.expect_warning(f'not recorded: "{rig.name}-theirs@room2"').body["armed"]
    assert ours.wait_for_consumers(DEADLINE)
    daemon.stop()
    streams, _ = pyxdf.load_xdf(rig.folder / "live.xdf")
    names = {stream["info"]["name"][0] for stream in streams}
    assert f"{rig.name}-ours" in names and f"{rig.name}-theirs" not in names


def connected(model, host, named=None):
    dispatcher = Dispatcher(model, "model", Publisher(None), {})
    decoder = LiveDecoder(dispatcher, None, {"eeg": named} if named else {})
    stream = SimpleNamespace(info=replace(eeg_info("amp"), hostname=host))
    inlet = SimpleNamespace(stream=stream, open=lambda: inlet)
    decoder.attach({"eeg": inlet})
    return decoder, dispatcher


@pytest.mark.parametrize(
    ("calibrated_on", "host", "named", "armed", "warned"),
    [
        (["room1"], socket.gethostname(), None, True, False),
        (["room1"], "ROOM1", None, True, False),
        (["room1"], "room2", None, False, True),
        (["room1"], "room2", "amp", False, True),
        (["room1"], "room2", "amp@serial-1", False, True),
        (["room1"], "room2", "Amp@Room2", True, False),
        ([], socket.gethostname(), None, True, False),
        ([], "room2", None, False, True),
        ([], "", None, False, True),
        (None, "room2", None, True, True),
        (None, "room2", "amp@room2", True, False),
    ],
)
def test_which_hosts_may_start_commands(calibrated_on, host, named, armed, warned):
    status = connected(make_model(hosts=calibrated_on), host, named)[1].status()
    assert (status["armed"], bool(status["warnings"])) == (armed, warned)


def test_a_swap_judges_the_host_by_the_new_model():
    decoder, dispatcher = connected(make_model(hosts=["room2"]), "room2")
    decoder.swap(make_model(hosts=["room1"]), "another person's")
    assert not dispatcher.status()["armed"]
    decoder.swap(make_model(hosts=["room2"]), "the first")
    assert not dispatcher.status()["armed"] and not dispatcher.status()["warnings"]


def test_a_model_remembers_who_sent_its_signal_and_its_cues_but_keeps_no_name(tmp_path):
    def sent_by(host, stream):
        return replace(stream, info=replace(stream.info, hostname=host))

    (run,) = read_recordings(RECORDING)
    run = replace(
        run,
        streams=tuple(sent_by("annas-laptop", stream) for stream in run.streams),
        marker_streams=(sent_by("stimulus-pc", run.marker_streams[0]),),
    )
    config = load_config("fnirs", ["window=3", *QUICK])
    save_model(calibrate([run], config).model, tmp_path / "m.rtbci")
    model = load_model(tmp_path / "m.rtbci")
    assert model.knows_host("annas-laptop") and model.knows_host("stimulus-pc")
    assert model.remembers_hosts and not model.knows_host("room2")
    assert "anna" not in str(model.model_dump())
    assert not load_model(RELEASES[1] / "eeg.rtbci").remembers_hosts
