import re

import mne_bids
import numpy as np
import pytest

from calibration.comparison.people import find_people
from rtbci.config.sources import TrialConfig
from rtbci.cues.classes import resolve_classes
from rtbci.cues.trials import find_trials
from rtbci.data import Trial
from rtbci.errors import RtbciError
from rtbci.recordings.account import Account
from rtbci.recordings.readers import read_all, read_recordings
from tests.support.lab_files import header, noise_raw, saved, xdf

CUES = [(1, 1, "left"), (3, 1, "right"), (5, 1, "left"), (7, 1, "right")]
TRIALS = [Trial(onset, text, duration) for onset, duration, text in CUES]
EVENTS = "onset\tduration\ttrial_type\n" + "".join(f"{a}\t{b}\t{c}\n" for a, b, c in CUES)


def trials(recording, classes=None):
    settings = TrialConfig()
    return find_trials(recording, resolve_classes([recording], classes or {}, settings), settings)


def run(root, name="sub-01_task-mi", annotations=(), **sidecars):
    folder = root / name.split("_")[0] / "eeg"
    path = saved(noise_raw(10, ["C3", "C4", "X"], annotations), folder / f"{name}_eeg.edf")
    for suffix, text in sidecars.items():
        content = text if isinstance(text, bytes) else text.encode()
        (folder / f"{name}_{suffix}.tsv").write_bytes(content)
    return path


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", ["EDF", "BrainVision", "EEGLAB"])
def test_what_mne_bids_writes(tmp_path, format):
    raw = noise_raw(10, ["C3", "C4", "X"], CUES).set_channel_types({"X": "ecg"})
    raw.info["bads"] = ["C3"]
    path = mne_bids.BIDSPath("01", "a", "mi", root=tmp_path, datatype="eeg")
    path = mne_bids.write_raw_bids(raw, path, format=format, allow_preload=True, verbose="error")
    for source in (path, tmp_path, tmp_path / "sub-01", tmp_path / "sub-01" / "ses-a"):
        (recording,) = read_recordings(source)
        assert [c.kind for c in recording.streams[0].info.channels] == ["other", "eeg", "other"]
        assert trials(recording, {"left": ["left"], "right": ["right"]}) == TRIALS
        assert "Left out C3: bad" in Account([recording]).warnings()[0]
        assert recording.day == "ses-a"


@pytest.mark.parametrize(
    "events",
    [
        EVENTS,
        "Session 3\n\n" + EVENTS.replace("trial_type", "value") + "n/a\tn/a\tleft\n9\tn/a\tn/a\n\n",
        EVENTS.replace("\n", "\r\n").replace("onset", "Onset").encode("utf-16"),
        EVENTS.replace("trial_type", "condition").replace("\t", ";").encode("utf-8-sig"),
        EVENTS.replace("type", "type\tnote").replace("left\n", 'left\t"late\n', 1),
        "onset\tduration\ttrial_type\tsample\n"
        + "".join(f"n/a\t{b}\t{c}\t{100 * a}\n" for a, b, c in CUES),
        EVENTS.replace("trial_type", "trial_type\tvalue").replace("\t1\t", "\t1\tcue\t"),
    ],
    ids=range(7),
)
def test_cues_that_are_only_in_the_sidecar(tmp_path, events):
    assert trials(read_recordings(run(tmp_path, events=events))[0]) == TRIALS


def test_a_column_of_codes_will_do_if_there_are_no_words(tmp_path):
    events = EVENTS.replace("trial_type", "hand").replace("left", "1").replace("right", "2")
    assert [t.label for t in trials(read_recordings(run(tmp_path, events=events))[0])] == [*"1212"]


@pytest.mark.parametrize(
    "rows",
    ['C3\tgood\t"loose\nC4\tbad\nX', "C3\nC4-A1\tbad\nX", "1\n2\tbad\n3", "X\nc4.\tBad"],
    ids=["open quote", "other name", "numbers", "other order"],
)
def test_a_bad_channel_is_found_by_its_name_or_its_place(tmp_path, rows):
    (recording,) = read_recordings(run(tmp_path, channels=f"name\tstatus\tnote\n{rows}"))
    assert [c.kind for c in recording.streams[0].info.channels] == ["eeg", "other", "eeg"]


def test_sidecars_describe_the_main_stream_of_an_xdf(tmp_path):
    rows, times = np.zeros((9, 2), np.float32), np.arange(9) / 100
    motion, amplifier = header("imu", "Motion", ["AccX", "AccY"]), header(channels=["C3", "C4"])
    (tmp_path / "sub-01_eeg.xdf").write_bytes(xdf((motion, rows, times), (amplifier, rows, times)))
    (tmp_path / "sub-01_channels.tsv").write_text("name\tstatus\nC4\tbad\n")
    streams = read_recordings(tmp_path / "sub-01_eeg.xdf")[0].streams
    assert [c.kind for c in streams[1].info.channels] == ["eeg", "other"]


@pytest.mark.parametrize(
    ("sidecar", "cause"),
    [
        ({"events": EVENTS.replace("3", "#N/A")}, "#N/A in cell A3"),
        ({"events": EVENTS.replace("3", "late")}, 'onset in cell A3 .* is "late"'),
        ({"events": EVENTS.replace("right", "#NV")}, "#NV in cell C3"),
        ({"channels": "name\tstatus\nC3\t#REF!\nC4\tbad\n"}, "#REF! in cell B2"),
    ],
)
def test_a_cell_that_lost_its_value_is_named(tmp_path, sidecar, cause):
    with pytest.raises(RtbciError, match=cause):
        read_recordings(run(tmp_path, **sidecar))


def test_all_the_files_of_a_folder_give_its_run(tmp_path):
    path = run(tmp_path, events=EVENTS, channels="name\nC3\n")
    assert [recording.name for recording in read_all(path.parent.iterdir())] == [path.name]


def test_the_sidecar_corrects_the_files_own_markers(tmp_path):
    late = [(onset + 0.5, duration, text) for onset, duration, text in CUES]
    assert trials(read_recordings(run(tmp_path, annotations=late, events=EVENTS))[0]) == TRIALS


def test_sidecars_are_inherited_but_not_from_another_run(tmp_path):
    run(tmp_path, "sub-01_task-mi_acq-b", events=EVENTS)
    (tmp_path / "task-mi_channels.tsv").write_text("Name\tType\tStatus\nX\tEOG\tgood\nC4\tEEG\tBAD")
    (recording,) = read_recordings(run(tmp_path))
    assert [c.kind for c in recording.streams[0].info.channels] == ["eeg", "other", "eog"]
    assert recording.marker_streams == ()


@pytest.mark.parametrize(
    ("sidecar", "cause"),
    [
        ({"events": ""}, 'no column "onset"'),
        ({"channels": "name\tstatus\nFz\tbad\n"}, "names none of the file's channels"),
        ({"channels": "name\tstatus\nC3\nFz\tbad\n"}, "marks Fz as bad, but"),
    ],
)
def test_a_sidecar_that_cannot_be_used_is_named(tmp_path, sidecar, cause):
    (recording,) = read_recordings(run(tmp_path, **sidecar))
    assert re.search(cause, recording.notes[0])


def test_a_data_set_is_people_to_compare_and_not_one_to_calibrate(tmp_path):
    first = tuple(run(tmp_path, f"sub-01_task-mi_run-{number}") for number in (2, 10))
    second = (run(tmp_path, "sub-02_task-mi"),)
    run(tmp_path / "derivatives")
    assert find_people([str(tmp_path)]) == {"sub-01": first, "sub-02": second}
    assert [r.name for r in read_recordings(tmp_path / "sub-01")] == [p.name for p in first]
    with pytest.raises(RtbciError, match=r"data set of 2 people.*sub-01"):
        read_recordings(tmp_path)


def test_the_public_data_set(public_data):
    (path,) = (public_data / "grasp-bids").glob("sub-02/eeg/*run-1_eeg.edf")
    (recording,) = read_recordings(path)
    assert {channel.scale for channel in recording.streams[0].info.channels} == {1}
    found = trials(recording, {"grasp": ["OVTK_GDF_Right"], "rest": ["OVTK_GDF_Tongue"]})
    assert [round(trial.duration) for trial in found] == [4] * 40


@pytest.mark.parametrize(
    "name", ["sub-1_foo-b_eeg.edf", "sub-1_run-1_task-a_eeg.EDF", "sub-a-b_run-x_eeg.edf.bak"]
)
def test_a_name_that_only_looks_like_bids_is_still_read(tmp_path, name):
    path = saved(noise_raw(annotations=CUES), tmp_path / "a.edf").rename(tmp_path / name)
    assert trials(read_recordings(path)[0]) == TRIALS
