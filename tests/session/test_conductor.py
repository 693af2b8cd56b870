"""`record` and `session` are one mechanism, so each test here holds for both."""

import subprocess
from contextlib import contextmanager
from dataclasses import replace

import pylsl
import pytest

from rtbci import load_config
from rtbci.lsl.outlets import open_outlet
from rtbci.session.capture import Capture
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.folder.store import Folder
from rtbci.session.single_run import SingleRun
from rtbci.session.visit.daemon import Device
from rtbci.session.visit.equipment import Equipment
from rtbci.session.visit.guide import Guide
from rtbci.session.visit.setup import configure, open_course
from tests.support.amplifier import eeg_info
from tests.support.desk import desk_of
from tests.support.programs import wait_for
from tests.support.senders import marker_outlet
from tests.support.visits import calibrated

LONG_TASK = ("protocol.classes=left,right", "protocol.baseline=0", "protocol.instruction=0")


@pytest.fixture(params=["record", "session"])
def lead(request, tmp_path):
    @contextmanager
    def lead(*settings, markers=()):
        config = load_config(None, (*LONG_TASK, "protocol.task=600", *settings))
        if request.param == "record":
            run = SingleRun(capture := Capture(config, True, markers), tmp_path / "run.xdf", [])
            with capture, desk_of(run) as desk:
                yield desk
            return
        with Folder.locked(tmp_path / "p") as folder:
            configure(folder, config)
            folder.participant.marker_streams = list(markers)
            guide = Guide(open_course(folder, calibrated), equipment := Equipment(folder, Device()))
            with equipment, desk_of(guide) as desk:
                yield desk

    return lead


def start(desk):
    desk.choose("continue")
    desk.choose("prepare")
    return desk.until(lambda state: state["progress"]["step"])


def contacts(state):
    return {c["label"]: c["state"] for signal in state["signals"] for c in signal["contacts"]}


def recorded(tmp_path):
    (path,) = tmp_path.rglob("*.xdf")
    return read_run(path)


def test_a_stop_a_silent_signal_and_a_closed_page_all_void_the_trial(lead, rig, tmp_path):
    amplifier = rig.amplifier()
    with lead("protocol.rest=0") as desk:
        assert desk.conductor.pages["/"] == "operator/operator.html"
        start(desk)
        assert desk.send(type="pause")["choices"] == [["resume", True], ["cut", True]]

        desk.choose("resume")
        amplifier.paused = True
        state = desk.until(lambda state: state["phase"] == "paused")
        assert "sends no samples" in state["problem"]
        assert desk.send(type="choose", choice="resume")["phase"] == "paused"

        amplifier.paused = False
        desk.choose("resume")
        desk.close_page()
        wait_for(lambda: b"protocol/pause" in next(tmp_path.rglob("*.xdf")).read_bytes())
    happened = RunLog.of(recorded(tmp_path))
    assert [cue.text for cue in happened.cues].count("protocol/pause") == 3
    assert happened.trials == []


def test_an_unused_input_leaves_the_cap_check_the_traces_and_the_calibration(lead, rig, tmp_path):
    rig.amplifier().spoil = lambda samples: samples[:, 2].fill(0)
    with lead() as desk:
        desk.until(lambda state: contacts(state).get("Cz") == "flat")
        for name in ("Cz", "C4"):
            desk.choose("use", {"label": name, "used": False})
        assert "last channel" in desk.choose("use", {"label": "C3", "used": False})["notice"]
        desk.choose("use", {"label": "C4", "used": True})
        desk.until(lambda state: [*contacts(state).values()].count("unused") == 1)
        assert contacts(desk.state)["Cz"] == "unused"
        wait_for(lambda: desk.heard["signals"][-1]["signals"][0]["channels"] == ["C3", "C4"])
        if isinstance(desk.conductor, SingleRun):
            assert 'eeg.exclude=["Cz"]' in desk.conductor.next_command().replace("\\", "")
        else:
            assert Folder.read(tmp_path / "p").config.eeg.exclude == ("Cz",)


def test_a_stream_without_a_channel_map_says_so_and_cannot_go_on(lead):
    bare = pylsl.StreamOutlet(pylsl.StreamInfo("Optics", "NIRS", 4, 10, source_id="optics"))
    with lead() as desk:
        state = desk.until(lambda state: bare.push_sample([1.0] * 4) or not state["problem"])
        state = desk.until(lambda state: state["signals"])
        assert "fnirs.channel_map" in state["signals"][0]["unmapped"]
        assert state["choices"][0] == ["continue", False]


def test_only_this_rooms_live_markers_and_named_ones_are_recorded(lead, rig, tmp_path):
    rig.other_room("senders", "theirs", stdin=subprocess.PIPE)
    rig.amplifier()
    ours = marker_outlet("ours")
    played = open_outlet(
        replace(eeg_info("played", ["cue"], 0), type="Markers", origin="file"), "string"
    )
    with lead() as desk:
        warnings = desk.until(lambda state: len(state["warnings"]) == 2)["warnings"]
        assert "comes from a file" in warnings[0]
        assert '--stream markers="theirs@room2"' in warnings[1]
        names = desk.until(lambda state: len(state["signals"]) == 2)["signals"]
        assert [signal["name"] for signal in names] == [rig.name, "ours"]
        wait_for(lambda: ours.have_consumers() and not played.have_consumers())
    with lead(markers=["theirs@room2"]) as desk:
        desk.until(lambda state: "theirs" in [signal["name"] for signal in state["signals"]])


def test_another_rooms_amplifier_is_never_taken_silently(lead, rig):
    rig.other_room("amplifier", rig.name, "serial-1", "C3", "C4")
    advice = f'--stream eeg="{rig.name}@room2"'
    with lead() as desk:
        state = desk.until(lambda state: any(signal["measured"] for signal in state["signals"]))
        assert advice in (state["problem"] or state["warnings"][0])
        assert dict(state["choices"])["continue"] == isinstance(desk.conductor, SingleRun)
    with lead(f"eeg.stream={rig.name}@room2") as desk:
        assert start(desk)["warnings"] == []


def test_a_rival_that_appears_during_a_run_is_pointed_out_and_left_out(lead, rig):
    rig.amplifier()
    with lead() as desk:
        start(desk)
        rig.other_room("amplifier", rig.name, "serial-1", "C3", "C4")
        state = desk.until(lambda state: state["warnings"])
        assert f'also has "{rig.name}" on room2' in state["warnings"][0]
        assert len(state["signals"]) == 1


@pytest.mark.parametrize("lead", ["session"], indirect=True)
def test_a_briefing_is_advised_once_can_be_stopped_and_leaves_no_record(lead, rig, tmp_path):
    rig.amplifier()
    with lead() as desk:
        assert desk.choose("continue")["choices"][0] == ["brief", True]
        desk.choose("brief")
        desk.until(lambda state: state["progress"]["step"])
        assert desk.send(type="pause")["running"] == {"kind": "briefing"}
        state = desk.choose("cut")
    assert (state["phase"], state["running"], state["choices"][0][0]) == ("ready", None, "prepare")
    assert not list(tmp_path.glob("p/visit-*"))
