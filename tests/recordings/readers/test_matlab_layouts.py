import numpy as np
import pytest
from scipy.io import savemat

from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings

CUES = np.array([1000, 27_000, 52_000])
NIRS_AHEAD = 7.0


def cell(items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def events(recording):
    return [(m.time, m.text, m.duration) for m in recording.marker_streams[0].markers]


def runs(labels, rate):
    return cell([{"x": np.ones((70 * rate, len(labels))), "fs": rate, "clab": cell(labels)}] * 6)


def write_shin(folder, cnt, times, codes):
    folder.mkdir(parents=True)
    savemat(folder / "cnt.mat", {"cnt": cnt})
    savemat(folder / "mrk.mat", {"mrk": cell([{"time": times, "event": {"desc": codes}}] * 6)})


def write_person(eeg, nirs, nirs_codes=(1, 2, 2)):
    write_shin(eeg, runs(["FCC3h", "VEOG"], 200), CUES, [16, 32, 32])
    light = runs(["AF7Fp1lowWL", "OzPOzlowWL", "AF7Fp1highWL", "OzPOzhighWL"], 10)
    write_shin(nirs, light, CUES + 1000 * NIRS_AHEAD, nirs_codes)


@pytest.mark.parametrize(
    ("eeg", "nirs", "given"),
    [
        ("EEG", "NIRS", ""),
        ("EEG/subject 01/with occular artifact", "NIRS/subject 01", "EEG/subject 01"),
        ("EEG_01-29/subject 01", "NIRS_01-29/subject 01", "NIRS_01-29/subject 01/cnt.mat"),
    ],
)
def test_shin_aligns_the_modalities_by_their_markers(tmp_path, eeg, nirs, given):
    write_person(tmp_path / eeg, tmp_path / nirs)
    imagery, arithmetic, *rest = read_recordings(tmp_path / given)
    assert len(rest) == 4
    assert events(imagery) == [(1, "left", 10), (27, "right", 10), (52, "right", 10)]
    assert [text for _, text, _ in events(arithmetic)] == ["arithmetic", "rest", "rest"]
    electric, optical = imagery.streams
    assert [(c.kind, c.scale) for c in electric.info.channels] == [("eeg", 1), ("eog", 1)]
    assert [c.label for c in optical.info.channels][1:3] == ["Oz-POz 760", "AF7-Fp1 850"]
    assert optical.times[0] == pytest.approx(0.1 - NIRS_AHEAD)


def test_shin_refuses_markers_that_differ_and_several_people(tmp_path):
    write_person(tmp_path / "EEG/subject 01", tmp_path / "NIRS/subject 01", (2, 1, 2))
    with pytest.raises(RtbciError, match="cannot be aligned"):
        read_recordings(tmp_path / "EEG/subject 01")
    write_person(tmp_path / "EEG/subject 02", tmp_path / "NIRS/subject 02")
    assert len(read_recordings(tmp_path / "EEG/subject 02")[0].streams) == 2
    with pytest.raises(RtbciError, match="several people"):
        read_recordings(tmp_path / "EEG")


def test_shin_as_haemoglobin(tmp_path):
    converted = {"oxy": runs(["C5CP5", "FC3C3"], 10), "deoxy": runs(["C5CP5", "FC3C3"], 10)}
    write_shin(tmp_path / "person", converted, CUES, [1, 2, 2])
    (stream,) = read_recordings(tmp_path / "person")[0].streams
    assert [c.label for c in stream.info.channels][1:3] == ["FC3-C3 hbo", "C5-CP5 hbr"]
    (tmp_path / "person" / "mrk.mat").unlink()
    with pytest.raises(RtbciError, match=r"no mrk\.mat"):
        read_recordings(tmp_path / "person")


def test_iva_with_and_without_its_true_labels(tmp_path):
    path = tmp_path / "data_set_IVa_aa.mat"
    cues = {"pos": [101, 701, 1301], "y": [1, 2, np.nan]}
    about = {"fs": 100, "clab": cell(["C3", "CCP5"])}
    savemat(path, {"cnt": np.ones((2000, 2), np.int16), "mrk": cues, "nfo": about})
    savemat(tmp_path / "true_labels_al.mat", {"true_y": [1, 2, 1]})
    (recording,) = read_recordings(path)
    assert events(recording) == [(1, "right", 3.5), (7, "foot", 3.5), (13, "withheld", 3.5)]
    assert recording.streams[0].info.channels[0].scale == 0.1
    assert "true_labels" in recording.notes[0]
    savemat(tmp_path / "true_labels_aa.mat", {"true_y": [1, 2, 2]})
    assert events(read_recordings(path)[0])[2] == (13, "foot", 3.5)


def test_recoverix_marks_the_cue(tmp_path):
    trigger = np.repeat([0, 1, 0, -1, -1, 0], np.array([1, 8, 2, 8, 8, 1]) * 256).astype(np.int16)
    savemat(tmp_path / "P1.mat", {"fs": 256, "y": np.ones((len(trigger), 16)), "trig": trigger})
    (recording,) = read_recordings(tmp_path / "P1.mat")
    assert events(recording) == [(3, "left", 6), (13, "right", 6), (21, "right", 6)]


def test_an_unknown_layout_lists_its_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"data": 1, "labels": 2})
    with pytest.raises(RtbciError, match="variables data and labels"):
        read_recordings(tmp_path / "a.mat")
