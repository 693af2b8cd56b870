"""A line says how long to act from its arrival, so none may wait on the way."""

import os
import threading
import time

import pytest
import serial

from rtbci.errors import RtbciError
from rtbci.service.outputs import DeviceSink
from rtbci.service.serial_output import SerialOutput
from rtbci.wire.publisher import Publisher
from tests.support.programs import DEADLINE, ON_WINDOWS, wait_for


class Driver:
    """A port whose system buffer takes any write, as a real one does, and drains only if it can."""

    def __init__(self):
        self.is_open, self.stalled = True, False
        self.delivered = self._buffer = b""

    @property
    def out_waiting(self):
        if not self.stalled:
            self.delivered, self._buffer = self.delivered + self._buffer, b""
        return len(self._buffer)

    def write(self, content):
        self._buffer += content

    def reset_output_buffer(self):
        self._buffer = b""

    def close(self):
        self.is_open = False


class Line:
    """A serial output behind its sink, as the daemon has it."""

    def __init__(self, port, baud=115200):
        self.warning = None
        self.sink = DeviceSink(SerialOutput(port, baud), self._warn)
        self._publisher = Publisher(self, [self.sink])

    def send(self, *_):
        """Stands in for the PUB socket."""

    def command(self, action, index=0):
        lasts = 0 if action == "release" else DEADLINE
        fields = {"action": action, "index": index, "expires_in": lasts}
        self._publisher.send("command", fields | {"expires_at": time.time() + lasts})
        self._publisher.flush()

    def status(self):
        self._publisher.send("status", {"state": "running", "armed": False})
        self._publisher.flush()

    def _warn(self, subject, text):
        self.warning = text


@pytest.fixture
def driver(monkeypatch):
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    return (port := Driver())


def test_a_line_that_does_not_leave_is_discarded(rig, driver):
    rig.callback((line := Line("port")).sink.close)
    driver.stalled = True
    line.command("start")
    assert "takes no data" in wait_for(lambda: line.warning)
    driver.stalled = False
    line.command("release")
    wait_for(lambda: not line.warning)
    assert driver.delivered == b"!\nRELEASE 0 0\n" and driver.is_open


def test_a_release_that_was_discarded_is_sent_again(rig, driver):
    rig.callback((line := Line("port")).sink.close)
    driver.stalled = True
    line.command("release", 1)
    wait_for(lambda: line.warning)
    driver.stalled = False
    for last in (b"RELEASE 1 0\n", b"STATE running 0\n"):
        line.status()
        wait_for(lambda last=last: driver.delivered.endswith(last))
    assert driver.delivered == b"!\nRELEASE 1 0\nSTATE running 0\n"


def test_a_release_overtakes_what_a_slow_line_has_not_sent(rig, driver):
    rig.callback((line := Line("port")).sink.close)
    busy, free, write = threading.Event(), threading.Event(), driver.write
    driver.write = lambda content: (busy.set(), free.wait(DEADLINE), write(content))
    line.command("start")
    busy.wait(DEADLINE)
    for action, index in [*[("hold", 0)] * 50, ("release", 0), ("start", 1), ("release", 1)]:
        line.command(action, index)
    free.set()
    wait_for(lambda: b"RELEASE 1" in driver.delivered)
    assert driver.delivered.splitlines()[1:] == [b"RELEASE 0 0", b"RELEASE 1 0"]


@pytest.mark.skipif(ON_WINDOWS, reason="its port is a pseudo-terminal, which Windows lacks")
def test_an_unplugged_port_is_reported_and_taken_up_again(rig, tmp_path, monkeypatch):
    import termios

    def plug():
        device, port = os.openpty()
        (tmp_path / "tty").unlink(missing_ok=True)
        (tmp_path / "tty").symlink_to(os.ttyname(port))
        rig.callback(os.close, port)
        return device

    def refuse(*_):
        raise termios.error(5, "Input/output error")

    device = plug()
    rig.callback((line := Line(str(tmp_path / "tty"))).sink.close)
    os.close(device)
    line.command("start")
    wait_for(lambda: line.warning)

    rig.callback(os.close, device := plug())
    tried = threading.Event()
    with monkeypatch.context() as half_plugged:
        half_plugged.setattr(termios, "tcflush", lambda *_: tried.set() or refuse())
        with pytest.raises(RtbciError, match="Cannot open the serial port"):
            SerialOutput(str(tmp_path / "tty"), 9600)
        tried.clear()
        line.command("hold")
        assert tried.wait(DEADLINE)
    line.command("release")
    wait_for(lambda: not line.warning)
    assert os.read(device, 100) == b"!\nRELEASE 0 0\n"
