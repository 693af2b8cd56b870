import json
import sys

import numpy as np
import psutil
import pylsl
import pytest
import pyxdf

from rtbci.cues.trials import find_trials
from rtbci.data import Stream
from rtbci.decoding.replay import replay
from rtbci.lsl.outlets import open_outlet
from rtbci.recordings.readers import read_recordings
from tests.support.amplifier import RATE, eeg_info
from tests.support.programs import wait_for
from tests.support.rig import NIRS_RATE, make_model, nirs_info
from tests.support.senders import marker_outlet

SECONDS = 120


def essentials(decisions):
    return [(d["sample"], d["label"], d["proba"]) for d in decisions]


def replayed(model, streams):
    return [decision.as_dict() for decision in replay(model, streams)]


def hops(daemon):
    return [d for d in daemon.bodies("decision") if not d.get("reason", "").startswith("lost")]


def stream(info, dtype, start, seconds=SECONDS):
    rng, count = np.random.default_rng(1), int(seconds * info.rate)
    samples = rng.normal(0, 40, (count, len(info.channels))).astype(dtype)
    return Stream(info, samples, start + np.arange(count) / info.rate)


def push(outlet, sent, size):
    for start in range(0, len(sent.times), size):
        part = slice(start, start + size)
        outlet.push_chunk(sent.samples[part], sent.times[part].tolist())


@pytest.mark.parametrize(
    ("channel_format", "dtype", "size", "clock"),
    [("int16", np.int16, 7, pylsl.local_clock), ("double64", np.float64, 10**6, lambda: 1.7e9)],
)
def test_a_file_sent_at_once_gives_the_decisions_of_replay(rig, channel_format, dtype, size, clock):
    model, info = make_model(rig.name), eeg_info(rig.name)
    outlet, daemon = open_outlet(info, channel_format), rig.daemon(model=model)
    assert outlet.wait_for_consumers(60)
    sent = stream(info, dtype, clock())
    sent.times[8000:] += 30
    push(outlet, sent, size)

    daemon.expect("decision", sample=len(sent.times))
    expected = replayed(model, {"eeg": sent})
    assert essentials(hops(daemon)) == essentials(expected)
    assert sum(decision["valid"] for decision in expected) > 1100
    assert ("not stamped with the LSL clock" in daemon.log) == (clock is not pylsl.local_clock)


def test_a_hybrid_does_not_depend_on_the_order_of_arrival(rig):
    model = make_model(rig.name, f"{rig.name}-nirs")
    infos = {"eeg": eeg_info(rig.name), "fnirs": nirs_info(f"{rig.name}-nirs")}
    outlets = {role: open_outlet(info, "float32") for role, info in infos.items()}
    daemon = rig.daemon(model=model)
    assert all(outlet.wait_for_consumers(60) for outlet in outlets.values())
    start = pylsl.local_clock()
    sent = {
        "eeg": stream(infos["eeg"], np.float32, start),
        "fnirs": stream(infos["fnirs"], np.float32, start, SECONDS + 2 / NIRS_RATE),
    }
    for role in ("eeg", "fnirs"):
        push(outlets[role], sent[role], 100)

    daemon.expect("decision", sample=int(SECONDS * RATE))
    expected = replayed(model, sent)
    assert essentials(hops(daemon)) == essentials(expected)
    assert expected[-1]["valid"]


def test_a_recording_replays_as_published_across_a_restart_and_a_kill(rig):
    path, model = rig.folder / "live.xdf", make_model(rig.name)
    cues = marker_outlet(f"{rig.name}-cues")
    daemon = rig.daemon("--record", path, model=model)
    amplifier = rig.amplifier()
    daemon.expect("command", action="start")
    assert cues.wait_for_consumers(60)
    cues.push_sample(["L"])
    amplifier.close()
    daemon.expect("status", state="lost")
    rig.amplifier()
    daemon.expect("command", action="start")
    cues.push_sample(["R"])
    for _ in range(15):
        last = daemon.expect("decision").body
    written = json.dumps(last, separators=(",", ":")).encode()
    wait_for(lambda: written in path.read_bytes(), "the running daemon to write what it sent")
    daemon.process.kill()
    daemon.process.wait()

    (recording,) = read_recordings(path)
    (signal,) = recording.streams
    assert len(signal.times) >= last["sample"] - model.hop * RATE
    again = {d["sample"]: d for d in replayed(model, {"eeg": signal})}
    published = [d for d in hops(daemon) if d["sample"] in again]
    assert len(published) > 20
    for decision in published:
        assert again[decision["sample"]].items() <= decision.items()
    assert [t.label for t in find_trials(recording, model.markers, model.trials)] == [
        "left",
        "right",
    ]

    by_type = {s["info"]["type"][0]: s for s in pyxdf.load_xdf(path)[0]}
    for topic in ("decision", "command"):
        stored = [json.loads(text) for (text,) in by_type[f"rtbci-{topic}s"]["time_series"]]
        assert stored and stored == daemon.bodies(topic)[: len(stored)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
def test_a_full_disk_is_reported_and_decoding_goes_on(rig, monkeypatch):
    path = rig.folder / "live.xdf"
    # Under the limit, Python would leave cut-off byte-code for every later process to trip on.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    daemon = rig.daemon("--record", path)
    psutil.Process(daemon.process.pid).rlimit(psutil.RLIMIT_FSIZE, (12_000, 12_000))
    rig.amplifier()
    assert daemon.expect_warning("The recording has ended early").body["recording"] is None
    daemon.expect("decision", valid=True)
    daemon.stop()
    assert len(read_recordings(path)[0].streams[0].times) > 0
