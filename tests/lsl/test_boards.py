import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from brainflow import DataFilter

from rtbci.errors import RtbciError
from rtbci.lsl.boards import stream_board
from rtbci.lsl.inlets import Inlet, discover
from tests.support.programs import Program, posix_only, wait_for


@posix_only
def test_the_synthetic_board_is_on_lsl_with_its_eeg_alone(rig):
    board = Program("board", "Synthetic_Board", "--name", rig.name)
    rig.callback(board.kill)
    board.says("Streaming")
    (found,) = wait_for(lambda: [s for s in discover(0.3) if s.info.name == rig.name])
    assert (found.info.type, found.info.rate, len(found.info.channels)) == ("EEG", 250, 16)
    assert [c.label for c in found.info.channels[:4]] == ["Fz", "C3", "Cz", "C4"]
    assert {(c.kind, c.scale) for c in found.info.channels} == {("eeg", 1)}
    times = []

    def keeps_its_rate():
        if chunk := inlet.pull(0.1):
            times.extend(chunk.times)
        return len(times) > 200 and abs(250 * np.median(np.diff(times[-200:])) - 1) < 0.05

    with Inlet(found) as inlet:
        wait_for(keeps_its_rate)
    board.process.terminate()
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
