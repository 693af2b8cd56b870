import math
from dataclasses import replace

import numpy as np
import pytest

from rtbci.channels.streams.stream_header import describe_stream
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.lsl.outlets import play
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import ClockErrors, simulate
from tests.support.programs import DEADLINE, Program, printed
from tests.support.senders import connect, in_background, pull


@pytest.fixture(autouse=True)
def _wait_for_a_slow_receiver(monkeypatch):
    for limit in ("_OTHER_CONSUMERS_SECONDS", "_LINGER_SECONDS"):
        monkeypatch.setattr(f"rtbci.lsl.outlets.{limit}", DEADLINE)


def test_every_sample_and_marker_arrives_with_the_spacing_of_the_file():
    recording = simulate(trials=2, clocks={"eeg": ClockErrors(jitter=0.004)})
    shifts = []
    with (
        in_background(play, recording, 200, math.inf, on_start=shifts.append),
        connect("SimEEG") as eeg,
        connect("SimNIRS") as nirs,
        connect("SimMarkers") as markers,
    ):
        for inlet, stream in zip((eeg, nirs), recording.streams, strict=True):
            received = describe_stream(inlet.info().as_xml()).channels
            assert [(c.label, c.kind, c.wavelength) for c in received] == [
                (c.label, c.kind, c.wavelength) for c in stream.info.channels
            ]
            samples, times = pull(inlet, len(stream.times))
            np.testing.assert_array_equal(samples, stream.samples)
            np.testing.assert_array_equal(times, stream.times + shifts[0])
        texts, times = pull(markers, 4)
    sent = recording.marker_streams[0].markers
    assert list(zip(texts[:, 0], times, strict=True)) == [
        (m.text, m.time + shifts[0]) for m in sent
    ]


@pytest.mark.parametrize(("name", "announced"), [(None, "rtbci-EEG"), ("amp", "amp")])
def test_a_nameless_stream_gets_a_name_and_an_empty_one_is_skipped(name, announced):
    (eeg,) = simulate(modalities=["eeg"], trials=0, baseline_seconds=1).streams
    nameless = replace(eeg, info=replace(eeg.info, name=""), samples=eeg.samples.astype(np.int16))
    empty = replace(eeg, samples=eeg.samples[:0], times=eeg.times[:0])
    recording = Recording("", (empty, nameless))
    with in_background(play, recording, 10, math.inf, name=name), connect(announced) as inlet:
        np.testing.assert_array_equal(pull(inlet, 200)[0], nameless.samples)


def test_a_stream_on_unix_time_is_not_waited_for():
    recording = simulate(trials=0, baseline_seconds=1, clocks={"fnirs": ClockErrors(offset=1.7e9)})
    with in_background(play, recording, 10, 0) as playing:
        assert playing.result(20) is None


def test_nothing_to_send_and_no_speed_are_refused():
    with pytest.raises(RtbciError, match="no samples"):
        play(Recording("a.xdf", ()))
    with pytest.raises(RtbciError, match="--speed"):
        play(Recording("a.xdf", ()), speed=0)


def test_the_commands_write_a_file_and_play_it(tmp_path, rig):
    path = tmp_path / "a.xdf"
    printed("simulate", path, "--trials=2", "--modalities=EEG")
    (expected,) = simulate(trials=2, modalities=["eeg"]).streams
    player = Program("play", path, "--speed=100", f"--name={rig.name}", "--wait=60")
    rig.callback(player.kill)
    with connect(rig.name) as inlet:
        np.testing.assert_array_equal(pull(inlet, len(expected.times))[0], expected.samples)
    player.finish()


def test_a_loop_goes_on_in_the_same_stream_and_says_that_it_is_a_file(tmp_path, rig):
    (eeg,) = simulate(modalities=["eeg"], trials=0, baseline_seconds=1).streams
    persons = replace(eeg, info=replace(eeg.info, source_id="serial-1", origin="live"))
    write_recording(Recording("", (persons,)), tmp_path / "a.xdf")
    words = ("--loop", "--speed=20", f"--name={rig.name}", "--wait=60")
    rig.callback(Program("play", tmp_path / "a.xdf", *words).kill)
    with connect(rig.name) as inlet:
        assert inlet.info().desc().child("rtbci").child_value("origin") == "file"
        samples, times = pull(inlet, 3 * len(eeg.times))
    np.testing.assert_array_equal(samples, np.tile(eeg.samples, (3, 1)))
    steps = np.diff(times)
    assert steps.min() > 0 and steps[steps > 0.25] == pytest.approx([0.5, 0.5])
