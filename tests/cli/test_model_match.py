"""`rtbci inspect -m MODEL` holds a recording or a live stream against a model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from uuid import uuid4

import pylsl
import pytest

from rtbci import RtbciError, save_model
from rtbci.cli import model_match
from rtbci.lsl.outlets import open_outlet
from rtbci.recordings.xdf_writer import write_recording
from tests.support.people import altered, eeg_model, eeg_session
from tests.support.programs import as_json, printed


@pytest.fixture
def model(tmp_path):
    save_model(eeg_model(), tmp_path / "m.rtbci")
    return tmp_path / "m.rtbci"


def reversed_columns():
    recording = eeg_session(1, trials=12)
    return altered(recording, samples=recording.streams[0].samples[:, ::-1].copy())


def test_a_recording_that_fits(model, tmp_path):
    write_recording(eeg_session(1, trials=12), tmp_path / "a.xdf")
    [signal] = as_json("inspect", tmp_path / "a.xdf", "-m", model)["signals"]
    assert (signal["matches"], signal["reason"]) == (True, None)
    assert signal["usable_seconds"] == signal["seconds"] > 40


def test_a_recording_that_does_not(model, tmp_path):
    write_recording(reversed_columns(), tmp_path / "a.xdf")
    shown = " ".join(printed("inspect", tmp_path / "a.xdf", "-m", model).split())
    assert "does not fit the model: 0 of" in shown
    assert "in reverse order" in shown


def test_a_live_stream(model, monkeypatch):
    monkeypatch.setitem(model_match._LISTENING_SECONDS, "eeg", 2.0)
    stream, name = reversed_columns().streams[0], uuid4().hex
    outlet = open_outlet(replace(stream.info, name=name), "double64")
    with ThreadPoolExecutor(1) as helper:
        asked = helper.submit(as_json, "inspect", "-m", model, "--stream", f"eeg={name}")
        assert outlet.wait_for_consumers(60)
        outlet.push_chunk(
            stream.samples[:2000], (stream.times[:2000] + pylsl.local_clock()).tolist()
        )
        [signal] = asked.result()["signals"]
    assert signal["matches"] is False
    assert "in reverse order" in signal["reason"]


def test_a_stream_that_is_not_there(model):
    with pytest.raises(RtbciError, match='Cannot find the EEG stream "absent"'):
        printed("inspect", "-m", model, "--stream", "eeg=absent")
