import signal
import threading

import numpy as np
import pytest

from rtbci.data import Stream, Trial
from rtbci.decoding.replay import replay
from rtbci.playback.publishing import publish_replay
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import RecordedRun
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from tests.support.amplifier import LABELS, RATE, eeg_info, noise
from tests.support.programs import DEADLINE, wait_for
from tests.support.rig import make_model, watching_replays


def meaning_left(seconds):
    count = int(seconds * RATE)
    samples = noise(np.random.default_rng(0), count, LABELS, "left")
    return {"eeg": Stream(eeg_info("amp"), samples, np.arange(count) / RATE)}


def messages(seconds, model, trials=(), **options):
    streams = meaning_left(seconds)
    return publish_replay(model, replay(model, streams), trials, streams, **options)


@pytest.fixture
def watcher():
    with watching_replays() as watcher:
        yield watcher


def test_what_is_published_is_what_is_yielded(watcher):
    model, trials = make_model(mode="cued"), [Trial(2.0, "left", 1.0)]
    yielded = list(messages(5, model, trials, address=watcher.address, speed=10))
    watcher.expect("status", state="stopped", source="replay")

    assert yielded == list(messages(5, model, trials, address=None, speed=None))
    assert watcher.bodies("decision") == yielded
    start, *_, release = watcher.bodies("command")
    assert 2.0 < start["t"] < 2.3 and 3.0 < release["t"] < 3.2
    assert {seen.body["source"] for seen in watcher.seen} == {"replay"}
    watcher.check_protocol()


def test_a_replay_that_is_told_to_end_releases_first(watcher):
    address = watcher.address
    with Client(address, ["command"], live_only=True) as device, pytest.raises(SystemExit):
        for _ in messages(600, make_model(), address=address, speed=1):
            assert device.receive(0) is None and device.command is None
            if device.status and device.status["command"] and watcher.bodies("command"):
                signal.raise_signal(signal.SIGTERM)
    watcher.expect("command", action="release", reason="stopped")


def test_a_disarm_a_threshold_and_a_stop_outlast_a_break_in_the_recording(watcher, monkeypatch):
    requests = [[("disarm", {}), ("threshold", {"value": 0.6})], [("stop", {})]]

    def decode_and_request(model, streams):
        yield from replay(model, streams)
        with Client(control=watcher.bodies("status")[-1]["control"]) as operator:
            for name, arguments in requests.pop(0):
                operator.request(name, timeout=DEADLINE, **arguments)

    monkeypatch.setattr("rtbci.playback.summary.replay", decode_and_request)
    runs = [RecordedRun(meaning_left(2), [])] * 3
    score = replay_runs(make_model(), runs, name="", address=watcher.address, speed=None, save=None)
    watcher.expect("status", state="stopped")
    watcher.expect("status", state="stopped", armed=False, threshold=0.6)
    assert score["n_decisions"] == 40 and len(watcher.bodies("command", action="start")) == 1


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
            client.request("stop", timeout=DEADLINE)
    player.join()
    assert np.allclose(np.diff(times), 0.01)
