"""The visit's daemon, as a real process."""

from contextlib import closing
from functools import partial

import psutil
import pytest

from rtbci import Client, save_model
from rtbci.session.visit.daemon import Device, VisitDaemon
from rtbci.wire.addresses import free_address
from tests.support.people import eeg_model
from tests.support.programs import DEADLINE, ON_WINDOWS, wait_for

REPLY_SECONDS = "rtbci.session.visit.daemon._REPLY_SECONDS"


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(REPLY_SECONDS, DEADLINE)
    save_model(eeg_model(), tmp_path / "m.rtbci")
    return lambda address: closing(
        VisitDaemon(["-m", str(tmp_path / "m.rtbci")], address, Device(), id)
    )


def test_it_is_armed_only_by_its_own_visit(start):
    address = free_address()
    with start(address) as ours, Client(address) as other:
        wait_for(lambda: ours.status)
        ask = partial(other.request, timeout=DEADLINE)
        assert not ours.armed
        assert ask("arm")["status"]["armed"]
        wait_for(lambda: not ask("status")["status"]["armed"])

        with start(address) as second:
            second.set_armed(True)
            assert "already in use" in wait_for(lambda: second.failure)
            assert second.status is None
        assert not ask("status")["status"]["armed"]

        ours.set_armed(True)
        wait_for(lambda: ours.armed)
        ask("disarm")
        wait_for(lambda: ours.problem() == "The device was disarmed from elsewhere.")


def test_a_stop_ends_a_test_movement_and_the_threshold_is_held(start):
    address = free_address()
    with start(address) as decoder, Client(address, ["command"]) as device:
        wait_for(lambda: decoder.status and decoder.status["device"]["listening"])
        decoder.test("sideways")
        assert "No movement is called" in wait_for(lambda: decoder.refusal)
        decoder.test("left")
        assert device.receive(DEADLINE).body.items() >= {"action": "start", "test": True}.items()
        decoder.set_armed(False)
        while (command := device.receive(DEADLINE).body)["action"] != "release":
            pass
        assert command["reason"] == "disarmed"

        decoder.threshold = 0.425
        device.request("threshold", value=0.2, timeout=DEADLINE)
        wait_for(lambda: decoder.status["threshold"] == 0.425)
        device.close()
        wait_for(lambda: decoder.status["device"]["listening"] is False)


def test_a_daemon_that_does_not_confirm_a_disarm_is_killed(start, monkeypatch):
    others = set(psutil.Process().children())
    with start(free_address()) as decoder:
        (daemon,) = set(psutil.Process().children()) - others
        wait_for(lambda: decoder.status)
        decoder.set_armed(True)
        wait_for(lambda: decoder.armed)
        daemon.suspend()
        wait_for(lambda: ON_WINDOWS or daemon.status() == psutil.STATUS_STOPPED)
        monkeypatch.setattr(REPLY_SECONDS, 0.1)
        decoder.set_armed(False)
        wait_for(lambda: not daemon.is_running())
        assert "stopped" in decoder.problem()
        assert not decoder.armed
