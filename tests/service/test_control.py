import json
import shutil
import sys
import threading

import pytest
import zmq

from rtbci.errors import RtbciError
from rtbci.service.control import Controls, answering
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.scope import Scope
from rtbci.wire.client import Client, DaemonUnreachable
from rtbci.wire.keys import generate_keys
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints, bound_address, serving
from tests.support.programs import free_address, rtbci, wait_for
from tests.support.rig import make_model


def test_an_operator_arms_adjusts_swaps_and_stops(rig):
    rig.amplifier()
    daemon = rig.daemon(model=make_model(rig.name, trusted=False))
    status = daemon.expect("status", state="running", armed=False).body
    assert "no better than chance" in status["warnings"][0]
    for _ in range(5):
        daemon.expect("decision", valid=True)
    assert not daemon.bodies("command")

    assert "running" in rtbci("ctl", "arm", "--address", daemon.address).stdout
    daemon.expect("command", action="start", label="left")
    daemon.request("threshold", value=1)
    assert daemon.request("disarm")["status"]["command"] is None
    daemon.expect("command", action="release")
    daemon.request("arm")

    (rig.folder / "broken.rtbci").write_bytes(b"PK")
    for path, complaint in (
        (rig.folder / "broken.rtbci", "damaged"),
        (rig.save(make_model(labels=("C3", "Oz"))), "lacks Oz"),
        (rig.save(make_model(nirs="")), "Restart"),
    ):
        with pytest.raises(RtbciError, match=complaint):
            daemon.request("swap", path=str(path))
    assert daemon.request("status")["status"]["threshold"] == 1

    mirrored = rig.save(make_model(labels=("C4", "C3")))
    result = rtbci("ctl", "swap", mirrored, "--address", daemon.address, "--json")
    assert json.loads(result.stdout).items() >= {"warnings": [], "threshold": 1}.items()
    daemon.request("threshold", value=0.8)
    daemon.expect("command", action="start", label="right")

    def signals():
        (trace,) = daemon.request("signals")["signals"]
        return trace["times"] and trace

    trace = wait_for(signals)
    assert (trace["channels"], trace["quality"], trace["rate"]) == (["C4", "C3"], ["ok"] * 2, 100)
    assert [len(row) for row in trace["samples"]] == [len(trace["times"])] * 2

    lines = rtbci("listen", daemon.address, "--topic", "decision", "--count", 2).stdout.splitlines()
    assert [line.split()[2] for line in lines] == ["right", "right"]
    daemon.stop()
    assert not daemon.bodies("status", state="lost")
    assert daemon.log.count("Using ") == 1 and "no better than chance" in daemon.log


@pytest.fixture
def serve(rig):
    def start(keys=None):
        address = free_address()
        publish, control = rig.enter_context(serving(Endpoints(address, keys=keys)))
        dispatcher = Dispatcher(
            make_model(), "model", Publisher(publish), {"control": bound_address(control)}
        )
        rig.enter_context(answering(control, Controls(dispatcher, Scope(), threading.Event())))
        return address, dispatcher

    return start


def test_malformed_requests_get_an_error_and_change_nothing(serve):
    _, dispatcher = serve()
    before = dispatcher.status()
    requests = [
        [b""],
        [b"\xff\xfe\xfd"],
        [b"[" * 10_000],
        [b'"disarm"'],
        [b'{"request":["disarm"]}'],
        [b'{"request":"disarm"}', b"more"],
        [b'{"request":"disarm"}' + b" " * 2**20],
        [b'{"request":"disarm","v":2}'],
        [b'{"request":"disarm","now":true}'],
        [b'{"request":"disarn"}'],
        [b'{"request":"swap","path":3}'],
        [b'{"request":"signals","after":"x"}'],
        *([b'{"request":"threshold","value":%s}' % v] for v in (b"NaN", b"true", b"0", b'"0.9"')),
    ]
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 0
        socket.connect(before["control"])
        for frames in requests:
            socket.send_multipart(frames)
            reply = socket.recv_json()
            assert reply["ok"] is False and "failed" not in reply["error"]
    assert dispatcher.status() | {"time": 0} == before | {"time": 0}


def test_keys_admit_their_holder_and_no_one_else(serve, tmp_path):
    keys, strangers = tmp_path / "keys", tmp_path / "strangers"
    assert rtbci("keygen", keys).returncode == 0
    assert sys.platform == "win32" or not (keys / "server.key_secret").stat().st_mode & 0o077
    with pytest.raises(RtbciError, match="holds keys already"):
        generate_keys(keys)
    generate_keys(strangers)
    shutil.copy(keys / "server.key", strangers)

    address, dispatcher = serve(keys)
    control = dispatcher.status()["control"]
    with (
        Client(address, control=control) as keyless,
        Client(address, control=control, keys=strangers) as stranger,
        Client(address, keys=keys) as holder,
    ):
        for client in (keyless, stranger):
            with pytest.raises(DaemonUnreachable):
                client.request("disarm", timeout=0.4)
        wait_for(lambda: dispatcher.tick() or holder.receive(0.05))
        assert holder.request("status")["status"]["armed"]
        assert keyless.receive(0) is None and stranger.receive(0) is None


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0"])
def test_a_network_address_needs_keys(host, tmp_path):
    address = f"tcp://{host}:5555"  # only checked, never bound
    with pytest.raises(RtbciError, match="--insecure-publish"):
        Endpoints(address)
    with pytest.raises(RtbciError, match="keygen"):
        Endpoints("localhost:5555", address, insecure_publish=True)
    Endpoints(address, insecure_publish=True)
    Endpoints(address, address, tmp_path)
