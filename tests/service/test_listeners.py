"""What the daemon knows of its device: whether one listens, and whether it has moved."""

import json
import subprocess
import sys

import pytest
import pyxdf
import zmq

from rtbci.errors import RtbciError
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from rtbci.wire.keys import generate_keys
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints, serving
from tests.support.programs import Program, rtbci, wait_for


def test_a_device_counts_but_not_listen_and_a_test_movement_is_recorded(rig):
    daemon = rig.daemon("--disarmed", "--record", rig.folder / "live.xdf")
    listen = Program("listen", daemon.address)
    rig.callback(listen.kill)
    listen.says(r"status +waiting")
    assert "nothing listens" in rtbci("ctl", "status", "--address", daemon.address).stdout
    with pytest.raises(RtbciError, match="There are: left and right"):
        daemon.request("test", label="feet")

    example = [sys.executable, "examples/orthosis.py", daemon.address]
    device = rig.process(*example, stdout=subprocess.PIPE, text=True)
    daemon.expect("status", device={"listening": True, "acknowledged": 0})
    assert rtbci("ctl", "test", "right", "--address", daemon.address).returncode == 0
    assert [device.stdout.readline() for _ in range(2)] == ["move 'right'\n", "relax\n"]
    daemon.expect("command", reason="test-ended", acknowledged=True)
    device.kill()
    daemon.expect("status", device={"listening": False, "acknowledged": 1}, armed=False)

    daemon.stop()
    streams, _ = pyxdf.load_xdf(
        rig.folder / "live.xdf", select_streams=[{"type": "rtbci-commands"}]
    )
    recorded = [json.loads(text) for (text,) in streams[0]["time_series"]]
    assert recorded == daemon.bodies("command", test=True) and "Test movement" in daemon.log


@pytest.fixture
def published(rig, request):
    """An address, its keys if the test asks for some, its listeners, and a way to command."""
    address, keys = free_address(), rig.folder if getattr(request, "param", False) else None
    if keys:
        generate_keys(keys)
    socket, _ = rig.enter_context(serving(Endpoints(address, keys=keys)))
    publisher = Publisher(socket)
    listeners = publisher.listeners

    def command(action):
        fields = {"action": action, "label": "left", "expires_in": 60, "expires_at": 1e12}
        listeners.note_command(publisher.send("command", fields))

    return address, keys, listeners, command


def knows(listeners, **expected):
    wait_for(lambda: listeners.read() or expected.items() <= listeners.describe().items())


@pytest.mark.parametrize("topic", ["", "command"])
def test_any_plain_subscriber_to_commands_counts_until_the_last_has_gone(published, topic):
    address, _, listeners, _ = published
    with zmq.Context() as context, context.socket(zmq.SUB) as device, Client(address) as other:
        device.subscribe(topic)
        device.connect(address)
        other.close()
        knows(listeners, listening=True)
    knows(listeners, listening=False)


@pytest.mark.parametrize("published", [False, True], ids=["plain", "keys"], indirect=True)
def test_a_client_that_reads_its_command_counts_and_can_acknowledge(published):
    address, keys, listeners, command = published
    with Client(address, ["decision"], keys=keys) as client:
        assert client.command is None
        knows(listeners, listening=True)
        command("start")
        wait_for(lambda: client.receive(0.01) or client.command)
        client.acknowledge()
        knows(listeners, acknowledged=1)


def test_only_the_movement_in_force_can_be_acknowledged_and_only_once(published):
    address, _, listeners, command = published
    for action in ("start", "release", "start", "hold"):
        command(action)
    with zmq.Context() as context, context.socket(zmq.XSUB) as device:
        device.connect(address)
        wrong = (0, 1, 4, True, "2", 2.0, None)
        for frame in (b"", b"\xff", b"[" * 10_000, b"2", b"{}"):
            device.send(frame)
        for seq in wrong:
            device.send_json({"acknowledge": seq})
        device.send(b"\x01command")  # it arrives after all of those
        knows(listeners, listening=True)
        assert not listeners.acknowledged

        for seq in (2, 3):
            device.send_json({"acknowledge": seq})
        device.send(b"\x00command")
        knows(listeners, listening=False)
    assert listeners.describe()["acknowledged"] == 1
