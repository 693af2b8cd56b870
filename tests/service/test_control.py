import json
import shutil
import sys
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq

from rtbci.decoding.decision import Decision
from rtbci.errors import RtbciError
from rtbci.service import background
from rtbci.service.background import Background, reporting_failures
from rtbci.service.control import Controls, answering
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.scope import Scope
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client, DaemonUnreachable
from rtbci.wire.keys import generate_keys
from rtbci.wire.publisher import Publisher
from rtbci.wire.sockets import Endpoints, bound_address, serving
from tests.support.programs import DEADLINE, rtbci, wait_for
from tests.support.rig import make_model


def test_a_lab_model_starts_disarmed_however_well_it_did_on_others(rig):
    daemon = rig.daemon(model=make_model(rig.name).model_copy(update={"cohort": 12}))
    status = daemon.expect("status").body
    assert status["model"]["better_than_chance"] and not status["armed"]
    assert "lab model" in status["warnings"][0]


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
    def start(keys=None, swap=None):
        address = free_address()
        publish, control = rig.enter_context(serving(Endpoints(address, keys=keys)))
        dispatcher = Dispatcher(
            make_model(), "model", Publisher(publish), {"control": bound_address(control)}
        )
        rig.enter_context(
            answering(control, Controls(dispatcher, Scope(), threading.Event(), swap))
        )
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
        [b'{"request":"test"}'],
        [b'{"request":"test","label":3}'],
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


@pytest.mark.parametrize("request_name", ["disarm", "stop"])
def test_a_release_does_not_wait_for_a_swap(serve, request_name):
    loading, loaded = threading.Event(), threading.Event()
    address, dispatcher = serve(swap=lambda _: loading.set() or loaded.wait(DEADLINE))
    for t in range(3):
        dispatcher.decide(Decision(t, t, "left", {"left": 1.0, "right": 0.0}))
    assert dispatcher.status()["command"] == "left"

    control = dispatcher.status()["control"]
    with Client(address, control=control) as client, ThreadPoolExecutor() as pool:
        swap = pool.submit(client.request, "swap", path=__file__, timeout=DEADLINE)
        assert loading.wait(DEADLINE)
        assert client.request(request_name, timeout=DEADLINE / 2)["status"]["command"] is None
        with pytest.raises(RtbciError, match="being loaded"):
            client.request("swap", path=__file__, timeout=DEADLINE)
        assert not swap.done()
        loaded.set()
        assert not swap.result()["status"]["armed"]


def test_a_disarm_reaches_a_daemon_that_is_too_busy_for_a_status(serve):
    address, dispatcher = serve()
    with Client(address) as client:
        wait_for(lambda: dispatcher.tick() or client.receive(0.05))
        wait_for(lambda: client.receive(0) is None and not client.alive)
        assert not client.request("disarm", timeout=DEADLINE / 2)["status"]["armed"]


def test_a_class_keeps_its_index_through_every_swap(serve):
    _, dispatcher = serve()

    def swap(*classes):
        dispatcher.swap_model(make_model().model_copy(update={"classes": classes}), "new")
        assert list(dispatcher.policy.smoothed) == list(dispatcher.status()["model"]["classes"])
        return list(dispatcher.policy.smoothed)

    assert swap("rest", "right", "left") == ["left", "right", "rest"]
    assert swap("right", "left") == ["left", "right"]
    for classes in (("left", "right", "feet"), ("right", "rest"), ("fists", "feet")):
        with pytest.raises(RtbciError, match="would no longer mean"):
            swap(*classes)


def test_a_thread_that_fails_shows_in_the_status(serve, monkeypatch):
    _, dispatcher = serve()
    monkeypatch.setattr(threading, "excepthook", lambda _: None)
    with reporting_failures(dispatcher.warn):
        threading.Thread(target=lambda: 1 / 0, name="helper").start()
        done = []
        log = Background("log", lambda item: done.append(1 / item))
        log.put(0)
        log.put(1)
        wait_for(lambda: done and len(dispatcher.status()["warnings"]) == 2)
        log.close()
    helper, log = sorted(dispatcher.status()["warnings"])
    assert '"helper" thread has failed: ZeroDivisionError' in helper and '"log"' in log


def test_what_is_queued_just_before_closing_is_still_handled(monkeypatch):
    """It may be the release for a serial device."""
    drained, resumed, handled = threading.Event(), threading.Event(), []

    class Overtaken(deque):
        def __bool__(self):
            found = len(self) > 0
            if not found and handled:
                drained.set()
                resumed.wait(DEADLINE)
            return found

    monkeypatch.setattr(background, "deque", Overtaken)
    output = Background("serial", handled.append)
    output.put("hold")
    assert drained.wait(DEADLINE)
    output.put("release")
    output.close()
    resumed.set()
    wait_for(lambda: handled == ["hold", "release"])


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
        assert holder.request("status", timeout=DEADLINE)["status"]["armed"]
        assert keyless.receive(0) is None and stranger.receive(0) is None


def test_a_request_that_is_turned_away_before_it_is_sent_does_not_hang(
    serve, tmp_path, monkeypatch
):
    generate_keys(tmp_path)
    address, dispatcher = serve(tmp_path)
    connect = Client._connect

    def connect_and_be_refused(client, kind, where):
        socket = connect(client, kind, where)
        wait_for(lambda: not socket.poll(0, zmq.POLLOUT))
        return socket

    with Client(address, control=dispatcher.status()["control"]) as keyless:
        monkeypatch.setattr(Client, "_connect", connect_and_be_refused)
        with pytest.raises(DaemonUnreachable, match="--keys"):
            keyless.request("disarm", timeout=DEADLINE)
