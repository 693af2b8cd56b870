import json

import mne
import numpy as np
import pytest

import rtbci
from calibration import calibrate
from tests.support.lab_files import saved
from tests.support.people import eeg_session, quick_config
from tests.support.programs import printed


def as_raw(recording):
    (stream,), (cues,) = recording.streams, recording.marker_streams
    labels, kinds = zip(*((c.label, c.kind) for c in stream.info.channels), strict=True)
    info = mne.create_info(list(labels), stream.info.rate, list(kinds))
    raw = mne.io.RawArray(stream.samples.T * 1e-6, info, verbose="error")
    onsets = np.array([marker.time for marker in cues.markers]) - stream.times[0]
    notes = mne.Annotations(onsets, 0, [marker.text for marker in cues.markers])
    return raw.set_annotations(notes, verbose="error")


def test_one_raw_calibrates_and_another_replays_as_its_file_does(tmp_path):
    model = calibrate(as_raw(eeg_session()), quick_config("eeg.keep=8")).model
    unseen = as_raw(eeg_session(1))
    result = rtbci.replay(unseen, model, settings=["commands.mode=cued"])
    assert (result.score["n_trials"], result.score["n_decisions"]) == (16, len(result.decisions))
    assert result.score["accuracy"] > 0.8
    assert result.decisions[-1].t == pytest.approx(unseen.times[-1], abs=model.hop)

    rtbci.save_model(model, tmp_path / "m.rtbci")
    path = str(saved(unseen, tmp_path / "a_raw.fif"))
    arguments = ("replay", path, "-m", tmp_path / "m.rtbci", "--json")
    score = json.loads(printed(*arguments))
    assert rtbci.replay(path, str(tmp_path / "m.rtbci")).score == score
    assert score["accuracy"] == result.score["accuracy"]
    assert score["commands"] != result.score["commands"]
