import re

import numpy as np
import pytest
from brainflow import DataFilter

from rtbci.data import LeftOut, Marker
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import events

N = np.arange(2000)
EEG = np.random.default_rng(0).normal(4000, 20, (2000, 8)).round(2)
CODES = np.where(N % 1000 == 500, N // 1000 + 1, 0)
UNIX = 1.7e9 + 30_000 + N / 250
ELECTRODES = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
EXG = [f"EXG Channel {i}" for i in range(8)]
OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"


def table(above, *columns, between=","):
    cells = np.column_stack([np.asarray(column).astype(str) for column in columns])
    return above + "\n" + "".join(between.join(row) + "\n" for row in cells)


def openbci(stamps=UNIX, rows=N):
    head = ["Sample Index", *EXG, "Accel Channel 0", "Other", "Timestamp", "Marker Channel"]
    columns = (N % 256, EEG, EEG[:, :2], stamps, CODES * 1.0, ["2023-11-15 06:33:20.000"] * 2000)
    above = OPENBCI + ", ".join([*head, "Timestamp (Formatted)"])
    return table(above, *(np.asarray(column)[rows] for column in columns), between=", ")


EMOTIV = table(
    "title:x, sampling rate:eeg_250;mot_32, samples:2000\nTimestamp,OriginalTimestamp,EEG.Counter,"
    + "".join(f"EEG.{name}," for name in ELECTRODES)
    + "EEG.RawCq,MarkerIndex,MarkerValueInt,CQ.C3,POW.C3.Theta",
    *(UNIX, UNIX, N % 128, EEG, EEG[:, 0], CODES * 5, np.where(CODES, CODES.astype(str), "")),
    *(EEG[:, 1], [""] * 2000),
)
MUSE = table(f"timestamps,{','.join(ELECTRODES)},Right AUX,Marker0", UNIX, EEG, EEG[:, 0], CODES)
PLAIN = table(
    f"Time (ms),{','.join(f'{name} (uV)' for name in ELECTRODES)},Label",
    *(4 * N, EEG, np.where(N % 1000 >= 500, N // 1000 + 1, 0)),
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="run.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (recording,) = read_recordings(tmp_path / name)
        return recording

    return read


def assert_is_the_run(recording, labels, markers=((2, "1"), (6, "2")), scale=1):
    (stream,) = recording.streams
    assert [(c.label, c.kind, c.scale) for c in stream.info.channels] == [
        (label, "eeg", scale) for label in labels
    ]
    assert stream.info.rate == 250
    np.testing.assert_allclose(stream.samples, EEG, atol=1e-3)
    np.testing.assert_allclose(stream.times, N / 250, atol=1e-9)
    assert events(recording) == list(markers)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("\n", "\r") + "\r\r",
    ],
    ids=["plain", "Windows", "Unicode text", "Mac"],
)
@pytest.mark.parametrize(
    ("text", "labels"),
    [(openbci(), EXG), (EMOTIV, ELECTRODES), (MUSE, ELECTRODES), (PLAIN, ELECTRODES)],
    ids=["OpenBCI", "Emotiv", "muse-lsl", "plain"],
)
def test_exports_with_headings(read, text, labels, save):
    assert_is_the_run(read(save(text)), labels)


def test_semicolons_and_decimal_commas(read):
    assert_is_the_run(read(MUSE.replace(",", ";").replace(".", ",")), ELECTRODES)


def test_a_row_of_sums_is_no_sample(read):
    recording = read(MUSE + "Total" + ",8000000" * 10)
    assert_is_the_run(recording, ELECTRODES)
    assert LeftOut("part", "line 2002", "no whole sample", True) in recording.left_out


def test_markers_in_other_encodings(read):
    for word in ("Füße".encode("cp1252"), "Fu\u0308ße".encode()):
        assert events(read(MUSE.encode().replace(b",1\n", b"," + word + b"\n")))[0] == (2, "Füße")
    first = table(f"label,time,{','.join(ELECTRODES)}", np.where(N == 500, "go", "0"), N / 250, EEG)
    assert_is_the_run(read(first), ELECTRODES, [(2, "go")], scale=None)
    with pytest.raises(RtbciError, match="Save the file as UTF-8"):
        read(MUSE.replace(",1\n", ",лево\n").encode("cp1251"))


def test_a_missing_timestamp(read):
    assert_is_the_run(read(MUSE.replace(f"\n{UNIX[77]},", "\n,")), ELECTRODES)


def test_older_exports_without_headings(read):
    columns = (N % 256, EEG, EEG[:, :3], ["06:33:20.000"] * 2000, np.rint(1000 * UNIX))
    assert_is_the_run(read(table(OPENBCI.strip(), *columns, between=", "), "a.txt"), EXG, ())
    # Version 5 has room for 16 channels, and its own sample has zeros for headings.
    columns = (N % 256, EEG, np.zeros((2000, 13)), np.rint(1000 * UNIX), ["06:33:20.000"] * 2000)
    above = OPENBCI + ",".join(["0.0"] * 24)
    assert_is_the_run(read(table(above, *columns, between=", "), "a.txt"), EXG, ())
    above = f"title:x, sampling:250, labels:COUNTER {' '.join(ELECTRODES)} MARKER, chan:10"
    assert_is_the_run(read(table(above, N % 128, EEG, CODES)), ELECTRODES)


def test_openvibe(read):
    listed = np.full(2000, ",,", object)
    listed[512] = "768:769,1.5:2.0,0:4"
    above = f"Time:250Hz,Epoch,{','.join(ELECTRODES)},Event Id,Event Date,Event Duration"
    recording = read(table(above, N / 250, N // 32, EEG, listed))
    assert_is_the_run(recording, ELECTRODES, [(1.5, "768"), (2, "769")], scale=None)
    assert recording.marker_streams[0].markers[1] == Marker(2, "769", 4)


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ((N % 256, EEG, np.zeros((2000, 13))), [""] * 8),
        ((EEG, np.zeros((2000, 7)), N, N * 0), ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]),
    ],
    ids=["Cyton", "Unicorn"],
)
def test_what_brainflow_writes(tmp_path, columns, labels):
    rows = np.ascontiguousarray(np.column_stack([*columns, UNIX, CODES]).T)
    DataFilter.write_file(rows, str(tmp_path / "a.csv"), "w")
    assert_is_the_run(read_recordings(tmp_path / "a.csv")[0], labels)


def test_ant_neuro_is_in_volts(read):
    columns = (N, EEG * 1e-6, np.zeros((2000, 3)), UNIX, CODES)
    recording = read(table("", *columns, between="\t"))
    assert ({c.scale for c in recording.streams[0].info.channels}, recording.notes) == ({1e6}, ())


def test_boards_of_one_width_are_told_apart_by_their_rate_or_refused(read):
    crown = read(table("", N, EEG, N * 0, 1.7e9 + N / 256, CODES, between="\t"))
    assert [c.label for c in crown.streams[0].info.channels][:3] == ["CP3", "C3", "F5"]
    with pytest.raises(RtbciError, match="could be from the BrainFlow boards brainbit, notion_1"):
        read(table("", N, EEG, N * 0, UNIX, CODES, between="\t"))


def test_stamps_that_come_in_bursts_move_no_marker(read):
    assert_is_the_run(read(openbci(UNIX[np.minimum(N // 120 * 120 + 119, 1999)])), EXG)


def test_lost_samples_and_pauses_keep_their_time(read):
    kept = np.delete(N, [100, 101, 102])
    stamps = UNIX[N // 10 * 10 + 9] + 20 * (N >= 1000)
    recording = read(openbci(stamps, kept))
    np.testing.assert_allclose(
        recording.streams[0].times, kept / 250 + 20 * (kept >= 1000), atol=1e-4
    )
    assert recording.breaks == (pytest.approx((4, 24), abs=1e-4),)
    assert events(recording) == [(2, "1"), (26, "2")]
    assert "3 sample(s) were lost" in recording.notes[0]

    lines = MUSE.splitlines(keepends=True)
    recording = read("".join([lines[0], *(lines[i + 1] for i in kept)]))
    np.testing.assert_allclose(recording.streams[0].times, kept / 250)


def test_two_files_joined_stay_apart(read):
    recording = read(MUSE + MUSE)
    assert (len(recording.streams[0].times), recording.breaks) == (4000, ((8, 18),))


def test_a_bad_cell_and_a_cut_off_line_are_named(read):
    recording = read(MUSE.replace(f",{EEG[9, 0]},", ",#N/A,", 1)[:-40])
    assert np.isnan(recording.streams[0].samples).sum() == 1
    assert LeftOut("part", "line 2001", "no whole sample", True) in recording.left_out
    assert 'line 11 has "#N/A" in column 2' in recording.notes[0]


@pytest.mark.parametrize("error", ["#DIV/0!", "Err:502", "#N/A"])
@pytest.mark.parametrize(
    ("text", "labels", "cell"),
    [(MUSE, ELECTRODES, "A2"), (PLAIN, ELECTRODES, "A2"), (openbci(), EXG, "A5")],
    ids=["muse-lsl", "plain", "OpenBCI"],
)
def test_an_error_in_the_first_cell_costs_nothing(read, text, labels, cell, error):
    recording = read(re.sub(r"\n[0-9.]+,", f"\n{error},", text, count=1))
    assert_is_the_run(recording, labels)
    assert f"cell {cell}" in recording.notes[0]


def test_an_error_among_the_markers_is_no_marker(read):
    recording = read(MUSE.replace(",1\n", ",#REF!\n"))
    assert events(recording) == [(6, "2")]
    assert "cell K502" in next(entry.reason for entry in recording.left_out if entry.suspect)


def test_a_column_for_each_class(read):
    left, right = (1 * (abs(N - middle) <= 100) for middle in (600, 1600))
    text = table(f"time,{','.join(ELECTRODES)},left,right,gain", N / 250, EEG, left, right, N % 7)
    recording = read(text)
    assert_is_the_run(recording, ELECTRODES, [(2, "left"), (6, "right")], scale=None)
    assert recording.left_out == (LeftOut("column", "gain", "not named as EEG", True),)


def test_a_trigger_column_whose_bits_settle(read):
    codes = np.zeros(2000, int)
    codes[500:510], codes[1500], codes[1501:1510] = 1, 1, 3
    recording = read(table(f"time,{','.join(ELECTRODES)},trigger", N / 250, EEG, codes))
    assert events(recording) == [(2, "1"), (6, "3")]


def test_each_column_is_used_or_named(read):
    left_out = [entry.name for entry in read(openbci()).left_out]
    assert left_out == ["Accel Channel 0", "Other", "Timestamp (Formatted)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(",".join(ELECTRODES), EEG), "no column of times"),
        (table("", EEG), "has no headings"),
        (
            table(f"time,{','.join(ELECTRODES)}", ["1.7E+09"] * 2000, EEG),
            "spreadsheet may have cut",
        ),
        (MUSE.replace(".", ","), "decimal commas"),
        ("column,label\n1,C3\n2,C4\n", "no table of samples"),
        (MUSE.replace("Cz", "#REF!"), "#REF! in the heading of column 5"),
    ],
    ids=range(6),
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(RtbciError, match=message):
        read(text)
