import signal
import threading

import numpy as np
import pytest

from rtbci.data import Stream, Trial
from rtbci.decoding.replay import replay
from rtbci.playback.publishing import publish_replay
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from tests.support.amplifier import LABELS, RATE, eeg_info, noise
from tests.support.programs import DEADLINE, posix_only, wait_for
from tests.support.rig import Watcher, make_model


def messages(seconds, model, trials=(), **options):
    count = int(seconds * RATE)
    samples = noise(np.random.default_rng(0), count, LABELS, "left")
    streams = {"eeg": Stream(eeg_info("amp"), samples, np.arange(count) / RATE)}
    return publish_replay(model, replay(model, streams), trials, streams, **options)


def test_what_is_published_is_what_is_yielded(rig):
    address = free_address()
    watcher = Watcher(address)
    rig.callback(watcher.close)
    model, trials = make_model(mode="cued"), [Trial(2.0, "left", 1.0)]
    yielded = list(messages(5, model, trials, address=address, speed=10))
    watcher.expect("status", state="stopped", source="replay")

    assert yielded == list(messages(5, model, trials, address=None, speed=None))
    assert watcher.bodies("decision")[-30:] == yielded[-30:]
    start, *_, release = watcher.bodies("command")
    assert 2.0 < start["t"] < 2.3 and 3.0 < release["t"] < 3.2
    assert {seen.body["source"] for seen in watcher.seen} == {"replay"}
    watcher.check_protocol()


@posix_only
def test_a_replay_that_is_told_to_end_releases_first(rig):
    address = free_address()
    watcher = Watcher(address)
    rig.callback(watcher.close)
    with Client(address, ["command"], live_only=True) as device, pytest.raises(SystemExit):
        for _ in messages(600, make_model(), address=address, speed=1):
            assert device.receive(0) is None and device.command is None
            if device.status and device.status["command"] and watcher.bodies("command"):
                signal.raise_signal(signal.SIGTERM)
    watcher.expect("command", action="release", reason="stopped")


def test_a_paced_replay_shows_its_signals_and_can_be_stopped():
    address = free_address()
    player = threading.Thread(
        target=list, args=[messages(600, make_model(), address=address, speed=1)]
    )
    player.start()
    with Client(address) as client:
        cursor, times = 0, []

        def more():
            nonlocal cursor
            reply = client.request("signals", after=cursor, timeout=DEADLINE)
            cursor = reply["cursor"]
            times.extend(reply["signals"][0]["times"])
            return len(times) > 50 and reply["signals"][0]

        try:
            assert wait_for(more)["quality"] == ["ok", "ok"]
        finally:
            client.request("stop")
    player.join()
    assert np.allclose(np.diff(times), 0.01)
