"""A small transparent model, and a real daemon process watched through a plain subscriber."""

import json
import shutil
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import jsonschema
import numpy as np
import pytest
import zmq

from rtbci.config.commands import CommandConfig
from rtbci.config.sources import TrialConfig
from rtbci.data import Channel, StreamInfo
from rtbci.decoding import model as parts
from rtbci.decoding.model_file import save_model
from rtbci.playback import publishing
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from rtbci.wire.messages import WATCH_COMMANDS
from tests.support.amplifier import LABELS, RATE, Amplifier, eeg_info
from tests.support.programs import DEADLINE, start_rtbci, wait_for

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "docs" / "messages.schema.json").read_text())
PATIENT = ("--set=commands.max_age=30", "--set=commands.max_silence=30")
"""A busy machine holds senders and daemons up. A test of these limits sets them again."""
NIRS_RATE = 10.0
NIRS_CHANNELS = (Channel("S1-D1 hbo", "hbo", 1.0, "S1-D1"),)


def nirs_info(name):
    return StreamInfo(name, "NIRS", NIRS_RATE, NIRS_CHANNELS, "serial-2")


def transparent_input(role, stream, rate, channels):
    count = len(channels)
    difference = np.array([[1.0, -1.0, 0.0, 1.0, 0.0, 0.0]])
    return parts.Input(
        role=role,
        stream=stream,
        declared_rate=rate,
        source_rate=rate,
        rate=rate,
        channels=channels,
        quality=parts.Quality(
            low=np.full(count, 0.1), high=np.full(count, 300.0), memory=0.1, max_gap=0.1
        ),
        settle=0.1,
        window=0.5,
        stages=(),
        signals=tuple(channel.label for channel in channels),
        bands=(parts.Band(name="all", sos=difference),),
        features=(parts.FeatureGroup(name="log_power", band=0, signals=tuple(range(count))),),
    )


def make_model(stream="", nirs=None, labels=LABELS[:2], trusted=True, hosts=None, **commands):
    """Says "left" while the first channel is the louder one, within half a second."""
    inputs = [transparent_input("eeg", stream, RATE, eeg_info("", labels).channels)]
    weights = [[2.0, -2.0], [-2.0, 2.0]]
    if nirs is not None:
        inputs.append(transparent_input("fnirs", nirs, NIRS_RATE, NIRS_CHANNELS))
        weights.append([0.02, -0.02])
    if hosts is not None:
        digests = tuple(map(parts.host_digest, hosts))
        inputs = [spec.model_copy(update={"hosts": digests}) for spec in inputs]
    count = len(weights)
    member = parts.Member(
        columns=np.arange(count),
        center=np.zeros(count),
        scale=np.ones(count),
        floor=1e-3,
        classifier=parts.Fitted(
            kind="lda", arrays={"weights": np.array(weights), "bias": np.zeros(2)}
        ),
    )
    quick = {"threshold": 0.8, "smoothing": 0.1, "dwell": 0.1, "refractory": 0.1}
    return parts.Model(
        classes=("left", "right"),
        markers={"left": ("L",), "right": ("R",)},
        trials=TrialConfig(),
        window=0.5,
        hop=0.1,
        offset=0.0,
        inputs=tuple(inputs),
        decoder=parts.Decoder(members=(member,)),
        commands=CommandConfig(**quick | commands),
        better_than_chance=trusted,
    )


class Seen(NamedTuple):
    topic: str
    body: dict


class Watcher:
    """Collects all that is published on an address. `expect` reads on from the last match."""

    def __init__(self, address):
        self.address = address
        self.seen = []
        self._kinds = {}
        """Messages of one kind differ only in their digits, so one of them stands for all."""
        self._read = 0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    def _collect(self):
        with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
            subscriber.linger, subscriber.reconnect_ivl, subscriber.rcvhwm = 0, 25, 0
            for prefix in ("decision", WATCH_COMMANDS, "status", "feedback"):
                subscriber.subscribe(prefix)
            subscriber.connect(self.address)
            while (ready := subscriber.poll(50)) or not self._done.is_set():
                if ready:
                    topic, payload = subscriber.recv_multipart()
                    self.seen.append(seen := Seen(topic.decode(), json.loads(payload)))
                    self._kinds[topic, payload.translate(None, b"0123456789")] = seen

    def expect(self, topic, where=lambda body: True, **fields):
        def find():
            for seen in self.seen[self._read :]:
                self._read += 1
                if seen.topic == topic and fields.items() <= seen.body.items() and where(seen.body):
                    return seen
            return None

        return wait_for(find, f"a {topic} with {fields}")

    def expect_warning(self, text):
        return self.expect("status", lambda body: text in " ".join(body["warnings"]))

    def bodies(self, topic, **fields):
        return [s.body for s in self.seen if s.topic == topic and fields.items() <= s.body.items()]

    def close(self):
        self._done.set()
        self._thread.join()

    def check_protocol(self):
        """Every message fits the schema, none is missing, and no command outlives its evidence."""
        for topic, body in list(self._kinds.values()):
            schema = {"$ref": f"#/$defs/{topic}", "$defs": SCHEMA["$defs"]}
            jsonschema.Draft202012Validator(schema).validate(body)
        for topic in ("decision", "command", "status", "feedback"):
            assert set(np.diff([body["seq"] for body in self.bodies(topic)])) <= {1}
        valid = True
        for topic, body in self.seen:
            valid = body["valid"] if topic == "decision" else valid
            assert valid or body.get("test") or body.get("action") not in ("start", "hold")
            assert valid or body.get("state") != "running"


def hold_replays(monkeypatch, heard):
    """Make each replay in this process wait until `heard()`, a list of messages, shows it."""

    def count():
        return sum(message.get("state") == "waiting" for message in heard())

    def until_heard(playback):
        before = count()
        wait_for(lambda: playback.wait(0.1, 0) or count() > before, "a subscriber")

    monkeypatch.setattr(publishing, "_let_subscribers_join", until_heard)


@contextmanager
def watching_replays():
    """A watcher that misses nothing of a replay in this process."""
    with closing(Watcher(free_address())) as watcher, pytest.MonkeyPatch.context() as monkeypatch:
        hold_replays(monkeypatch, lambda: watcher.bodies("status"))
        yield watcher


class Daemon(Watcher):
    def __init__(self, model_path, arguments, log_path, **popen):
        super().__init__(free_address())
        self._log_path = log_path
        command = ["run", "-m", model_path, "--publish", self.address, *PATIENT, *arguments]
        with log_path.open("w") as log:
            self.process = start_rtbci(command, log, log, **popen)

    @property
    def log(self):
        return self._log_path.read_text()

    def request(self, name, **arguments):
        with Client(self.address, watch_only=True) as client:
            return client.request(name, timeout=DEADLINE, **arguments)

    def stop(self):
        self.request("stop")
        assert self.process.wait(DEADLINE) == 0
        self.expect("status", state="stopped")

    def refusal(self):
        assert self.process.wait(DEADLINE) == 2
        assert self.log.count("Error: ") == 1
        return self.log.partition("Error: ")[2]

    def close(self):
        self.process.kill()
        self.process.wait()
        super().close()
        print(self.log)  # pytest shows it on failure
        assert "Traceback" not in self.log
        self.check_protocol()


class Rig(ExitStack):
    """Makes daemons and senders, and ends them all."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.name = f"amp-{uuid.uuid4().hex[:8]}"

    def save(self, model):
        path = self.folder / f"{uuid.uuid4().hex[:8]}.rtbci"
        save_model(model, path)
        return path

    def daemon(self, *arguments, model=None, **popen):
        """Returns once it is heard, so that nothing that the test causes can be missed."""
        path = self.save(model or make_model(self.name))
        daemon = Daemon(path, arguments, path.with_suffix(".log"), **popen)
        self.callback(daemon.close)
        wait_for(lambda: daemon.seen or daemon.process.poll() is not None, "the daemon to start")
        return daemon

    def amplifier(self, info=None, **settings):
        amplifier = Amplifier(info or eeg_info(self.name), **settings)
        amplifier.start()
        self.callback(amplifier.close)
        return amplifier

    def amplifier_process(self, labels=LABELS, source="serial-1"):
        module = "tests.support.amplifier"
        return self.process(sys.executable, "-m", module, self.name, source, *labels)

    def other_room(self, module, *arguments, **popen):
        """Run a sender of tests/support under the host name "room2", still on loopback."""
        unshare = ["unshare", "--map-root-user", "--uts"]
        if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
            pytest.skip("another host name needs Linux with user namespaces")
        code = (
            "import runpy, socket; socket.sethostname('room2');"
            f"runpy.run_module('tests.support.{module}', run_name='__main__')"
        )
        return self.process(*unshare, sys.executable, "-c", code, *arguments, **popen)

    def process(self, *command, **popen):
        process = self.enter_context(subprocess.Popen(command, cwd=ROOT, **popen))
        self.callback(process.kill)
        return process
