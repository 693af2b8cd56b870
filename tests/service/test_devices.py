"""The examples, and the outputs beside ZeroMQ."""

import json
import queue
import shutil
import socket
import subprocess
import sys
import threading
import time

import pylsl
import pytest
import zmq
from pythonosc.osc_message import OscMessage

from rtbci.errors import RtbciError
from rtbci.service.outputs import Detached, OscOutput
from rtbci.service.serial_output import SerialOutput
from rtbci.wire.addresses import free_address
from rtbci.wire.publisher import Publisher
from tests.support.programs import DEADLINE, frozen, wait_for

DEVICES = [
    pytest.param([sys.executable, "examples/orthosis.py"], id="python"),
    pytest.param(
        ["node", "examples/subscriber.mjs"],
        id="node",
        marks=pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js"),
    ),
]


@pytest.mark.parametrize("command", DEVICES)
def test_a_device_relaxes_when_the_daemon_hangs_or_is_killed(rig, command):
    amplifier, daemon = rig.amplifier(), rig.daemon("--set", "commands.expiry=0.6")
    device = rig.process(*command, daemon.address, stdout=subprocess.PIPE, text=True)

    def expect(word):
        return next(line for line in device.stdout if word in line)

    assert expect("left").startswith("move")
    daemon.expect("command", acknowledged=True)
    with frozen(daemon.process):
        assert device.stdout.readline() == "relax\n"
    amplifier.intent = "right"
    expect("right")
    daemon.process.kill()
    assert device.stdout.readline() == "relax\n"


@pytest.mark.parametrize("command", DEVICES)
@pytest.mark.parametrize("flags", [[], ["--person-only"]], ids=["rehearsing", "person-only"])
def test_a_device_ignores_a_replay_and_if_told_to_a_file_or_simulator(rig, command, flags):
    address = free_address()
    daemon = rig.enter_context(zmq.Context.instance().socket(zmq.XPUB))
    daemon.linger, daemon.rcvtimeo = 0, DEADLINE * 1000
    daemon.bind(address)
    device = rig.process(*command, address, *flags, stdout=subprocess.PIPE, text=True)
    wait_for(lambda: daemon.recv() == b"\x01command")
    for source, origin in (
        ("replay", "live"),
        *(("live", o) for o in ("file", "simulator", "live")),
    ):
        publisher = Publisher(daemon, source=source)
        publisher.origin, lasting = origin, {"expires_in": 60, "expires_at": time.time() + 60}
        publisher.send("command", {"action": "start", "label": f"{source}-{origin}"} | lasting)
    assert ("live-live" if flags else "live-file") in device.stdout.readline()


def test_lsl_osc_and_serial_carry_the_command(rig):
    osc = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    osc.bind(("127.0.0.1", 0))
    serial = rig.enter_context(socket.create_server(("127.0.0.1", 0)))
    for end in (osc, serial):
        end.settimeout(DEADLINE)
    rig.amplifier()
    daemon = rig.daemon(
        *("--lsl", rig.name, "--osc", f"127.0.0.1:{osc.getsockname()[1]}"),
        *("--serial", f"socket://127.0.0.1:{serial.getsockname()[1]}"),
    )

    with serial, serial.accept()[0] as line, line.makefile() as lines:
        _, index, milliseconds = next(text for text in lines if "START" in text).split()
    assert index == "0" and 0 < int(milliseconds) <= 1000
    status = daemon.expect_warning("The serial output fails").body
    assert status["device"]["listening"] is None

    packets = (OscMessage(osc.recv(1024)) for _ in iter(int, 1))
    command = next(packet for packet in packets if packet.address == "/rtbci/command")
    assert command.params[:3] == ["start", "left", 0]

    (found,) = pylsl.resolve_byprop("name", f"{rig.name}-commands", timeout=DEADLINE)
    (text,), _ = pylsl.StreamInlet(found, recover=False).pull_sample(DEADLINE)
    wait_for(lambda: json.loads(text) in daemon.bodies("command"))


def test_osc_and_serial_say_so_before_a_command_that_is_not_a_persons(rig):
    osc = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    osc.bind(("127.0.0.1", 0))
    osc.settimeout(DEADLINE)
    serial = rig.enter_context(socket.create_server(("127.0.0.1", 0)))
    outputs = (
        OscOutput(f"127.0.0.1:{osc.getsockname()[1]}"),
        SerialOutput(f"socket://127.0.0.1:{serial.getsockname()[1]}", 115200),
    )
    start = {"action": "start", "label": "left", "index": 0, "expires_in": 1, "expires_at": 1e12}
    for output in outputs:
        for origin in ("live", "file"):
            output.send("command", start | {"origin": origin}, "")
        output.close()
    packets = [OscMessage(osc.recv(1024)) for _ in range(3)]
    assert [packet.params[0] for packet in packets] == ["start", "file", "start"]
    assert packets[1].address == "/rtbci/origin"
    with serial.accept()[0] as line, line.makefile() as lines:
        assert [text.split()[:2] for text in lines] == [
            ["START", "0"],
            ["ORIGIN", "file"],
            ["START", "0"],
        ]


def test_a_blocked_output_holds_nothing_up_and_gets_the_newest_messages():
    class Blocked:
        name, topics = "blocked", ["decision"]
        unblock, got = threading.Event(), queue.SimpleQueue()

        def send(self, topic, message, text):
            self.unblock.wait()
            self.got.put(message)

        def close(self):
            pass

    sink = Detached(Blocked(), print)
    for seq in range(5000):
        sink("decision", seq, "")
    Blocked.unblock.set()
    assert len(list(iter(lambda: Blocked.got.get(timeout=DEADLINE), 4999))) <= 1000
    sink.close()


def test_an_output_that_cannot_open_is_one_message():
    with pytest.raises(RtbciError, match="HOST:PORT"):
        OscOutput("127.0.0.1:port")
