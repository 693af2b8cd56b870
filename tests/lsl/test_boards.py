import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from brainflow import BoardShim, BrainFlowError, DataFilter

from rtbci.errors import RtbciError
from rtbci.lsl import boards
from rtbci.lsl.boards import stream_board
from rtbci.lsl.inlets import Inlet, discover
from tests.support.programs import Program, ask_to_end, wait_for


def test_the_synthetic_board_is_on_lsl_with_its_eeg_alone(rig):
    board = Program("board", "Synthetic_Board", "--name", rig.name, "--config", "x1060110X")
    rig.callback(board.kill)
    board.says("Config:x1060110X")  # The synthetic board answers with what it was sent.
    board.says("Streaming")
    (found,) = wait_for(lambda: [s for s in discover(0.3) if s.info.name == rig.name])
    assert (found.info.type, found.info.rate, len(found.info.channels)) == ("EEG", 250, 16)
    assert [c.label for c in found.info.channels[:4]] == ["Fz", "C3", "Cz", "C4"]
    assert {(c.kind, c.scale) for c in found.info.channels} == {("eeg", 1)}
    assert found.info.origin == "simulator"
    times = []

    def keeps_its_rate():
        if chunk := inlet.pull(0.1):
            times.extend(chunk.times)
        return len(times) > 200 and abs(250 * np.median(np.diff(times[-200:])) - 1) < 0.05

    with Inlet(found) as inlet:
        wait_for(keeps_its_rate)
    ask_to_end(board.process)
    board.finish()


def test_a_file_played_as_a_board_reaches_decisions(rig, tmp_path):
    n = np.arange(250 * 60)
    rows = np.random.default_rng(0).normal(0, 5, (24, len(n)))
    rows[0], rows[22], rows[23] = n % 256, 1.7e9 + n / 250, 0
    rows[2] *= 8
    DataFilter.write_file(rows, str(tmp_path / "run.csv"), "w")
    daemon = rig.daemon()
    settings, stop = [f"file={tmp_path / 'run.csv'}", "master_board=cyton"], threading.Event()
    pool = rig.enter_context(ThreadPoolExecutor(1))
    rig.callback(stop.set)
    pool.submit(stream_board, "playback", settings, ["C3", "C4", *[""] * 6], rig.name, stop)
    daemon.expect("command", action="start", label="right")
    assert {body["label"] for body in daemon.bodies("decision", valid=True)} == {"right"}


@pytest.fixture
def stream_from(monkeypatch):
    """Stream rows as if a real board gave them, a packet at a time, on a clock of our own."""

    def stream_from(name, rows, arrivals, packet=1, answer=lambda command: "", **options):
        sent, stop = SimpleNamespace(samples=[], times=[], commands=[], now=0.0), threading.Event()
        starts = iter(range(0, rows.shape[1], packet))

        def get_board_data(_):
            start = next(starts)
            sent.now = arrivals[start + packet - 1]
            if start + packet == rows.shape[1]:
                stop.set()
            return rows[:, start : start + packet]

        def open_outlet(info, _):
            sent.info = info
            return SimpleNamespace(
                push_chunk=lambda x, t: (sent.samples.extend(x), sent.times.extend(t))
            )

        for method in ("prepare_session", "start_stream", "release_session"):
            monkeypatch.setattr(BoardShim, method, lambda _: None)
        monkeypatch.setattr(BoardShim, "get_board_data", get_board_data)
        monkeypatch.setattr(
            BoardShim, "config_board", lambda _, c: sent.commands.append(c) or answer(c)
        )
        monkeypatch.setattr(boards, "open_outlet", open_outlet)
        monkeypatch.setattr(boards, "pylsl", SimpleNamespace(local_clock=lambda: sent.now))
        monkeypatch.setattr(boards, "_TICK", 0)
        stream_board(name, stop=stop, **options)
        return sent

    return stream_from


@pytest.mark.parametrize(
    ("name", "value", "command", "rate"),
    [
        ("ant_neuro_ee_411", 300e-6, "sampling_rate:500", 500),
        ("cyton_wifi", 300, "~6", 250),
        ("ganglion_wifi", 300, "~7", 200),
        ("cyton", 300, "~4", 250),
    ],
)
def test_a_board_streams_microvolts_at_the_rate_that_it_was_set_to(
    stream_from, name, value, command, rate
):
    sent = stream_from(name, np.full((32, 10), value), np.arange(10) / rate, commands=[command])
    assert (sent.commands, sent.info.rate, sent.info.origin) == ([command], rate, "live")
    assert {channel.scale for channel in sent.info.channels} == {1}
    np.testing.assert_allclose(sent.samples, 300)


@pytest.mark.parametrize(("rate", "is_warned"), [(None, True), (500, False)])
def test_a_board_that_is_far_from_its_rate_is_reported(stream_from, caplog, rate, is_warned):
    sent = stream_from("unicorn", np.zeros((19, 6000)), np.arange(6000) / 500, 100, rate=rate)
    assert ("delivers 500 samples a second" in caplog.text) == is_warned
    assert len(sent.samples) == 6000


def test_packets_that_a_muse_loses_leave_a_hole(stream_from):
    numbers = np.delete(np.arange(2400), np.arange(1200, 1248))
    rows = np.zeros((8, len(numbers)))
    rows[0] = 30_000 + numbers // 12
    sent = stream_from("muse_2", rows, 100 + numbers / 256, 12)
    np.testing.assert_allclose(sent.times, 100 + numbers / 256, atol=1e-3)


def test_a_refused_command_is_named(stream_from):
    def refuse(_):
        raise BrainFlowError("unable to config board", 13)

    for answer in (refuse, lambda _: "Failure: too few chars$$$"):
        with pytest.raises(RtbciError, match='refused --config "x1X"'):
            stream_from("cyton", np.zeros((24, 1)), [0], answer=answer, commands=["x1X"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sinthetic",), 'Did you mean "synthetic"'),
        (("synthetic", ["port=1"]), "serial_port"),
        (("synthetic", ["timeout=soon"]), "whole number"),
        (("synthetic", [], ["C3", "C4"]), "the 16 EEG inputs"),
        (("synthetic", [], ["C3"] * 16), "each once"),
        (("playback",), "master_board=cyton"),
        (("playback", ["master_board=0", "file=absent.csv"]), "Cannot play"),
        (("playback", ["master_board=cyton", f"file={__file__}"]), "writes 24 for cyton"),
    ],
)
def test_a_mistake_is_named_before_any_board_is_opened(arguments, message):
    with pytest.raises(RtbciError, match=message):
        stream_board(*arguments)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(RtbciError, match=r'pip install "\.\[brainflow\]"'):
        stream_board("synthetic")
