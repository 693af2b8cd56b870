import subprocess
import sys

import numpy as np
import pytest
import pyxdf

from rtbci.errors import RtbciError
from rtbci.recordings.xdf_format import NUMBER_TYPES
from rtbci.recordings.xdf_writer import XdfWriter, write_recording
from rtbci.simulator import simulate


def header(channel_format):
    return (
        "<info><name>amp</name><type>EEG</type><channel_count>2</channel_count><nominal_srate>0"
        f"</nominal_srate><channel_format>{channel_format}</channel_format></info>"
    )


def load(path, synchronize=False):
    return pyxdf.load_xdf(path, synchronize_clocks=synchronize, dejitter_timestamps=False)[0]


@pytest.mark.parametrize(("channel_format", "number_type"), NUMBER_TYPES.items())
def test_pyxdf_reads_every_number_type(tmp_path, channel_format, number_type):
    samples = (np.arange(600).reshape(300, 2) % 100 - 50).astype(number_type)
    times = np.arange(300) / 7
    with XdfWriter(tmp_path / "a.xdf") as writer:
        stream_id = writer.add_stream(header(channel_format))
        for part in (slice(0, 1), slice(1, 1), slice(1, 300)):
            writer.write_samples(stream_id, samples[part], times[part])
    (stream,) = load(tmp_path / "a.xdf")
    np.testing.assert_array_equal(stream["time_series"], samples, strict=True)
    np.testing.assert_array_equal(stream["time_stamps"], times)
    assert stream["footer"]["info"]["sample_count"] == ["300"]


def test_pyxdf_reads_strings_and_applies_clock_offsets(tmp_path):
    rows = [["", "左"], ["<left>", "x" * 70_000]]
    with XdfWriter(tmp_path / "a.xdf") as writer:
        stream_id = writer.add_stream(header("string"))
        writer.write_clock_offset(stream_id, 1.0, 100.0)
        writer.write_samples(stream_id, rows, [1.0, 2.0])
    (stream,) = load(tmp_path / "a.xdf", synchronize=True)
    assert stream["time_series"] == rows
    assert stream["time_stamps"] == pytest.approx([101, 102])


def test_a_recording_survives_the_round_trip(tmp_path):
    recording = simulate(trials=2)
    write_recording(recording, tmp_path / "a.xdf")
    *signals, markers = load(tmp_path / "a.xdf", synchronize=True)
    for read, written in zip(signals, recording.streams, strict=True):
        np.testing.assert_array_equal(read["time_series"], written.samples)
        np.testing.assert_array_equal(read["time_stamps"], written.times)
    assert markers["time_series"] == [[m.text] for m in recording.marker_streams[0].markers]


def test_an_existing_file_is_left_alone(tmp_path):
    (tmp_path / "a.xdf").write_text("precious")
    with pytest.raises(RtbciError, match="never overwritten"):
        XdfWriter(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_text() == "precious"


WRITER = f"""
import pathlib, sys
from rtbci.recordings.xdf_writer import XdfWriter
writer = XdfWriter(pathlib.Path(sys.argv[1]))
stream_id = writer.add_stream({header("int32")!r})
writer.write_samples(stream_id, [[1, 2]], [1.0])
"""


def test_a_killed_process_loses_nothing_that_it_wrote(tmp_path):
    command = [sys.executable, "-c", WRITER + "print(flush=True); input()", tmp_path / "a.xdf"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    assert load(tmp_path / "a.xdf")[0]["time_series"].tolist() == [[1, 2]]


def test_a_full_disk_is_reported_and_leaves_whole_chunks(tmp_path):
    pytest.importorskip("resource", reason="Windows has no limit on file size to fill a disk with")
    overflow = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
try:
    writer.write_samples(stream_id, [[0, 0]] * 1000, [2.0] * 1000)
except ValueError as error:
    print(error)
writer.write_samples(stream_id, [[3, 4]], [3.0])
"""
    command = [sys.executable, "-c", WRITER + overflow, tmp_path / "a.xdf"]
    assert "free space" in subprocess.check_output(command, text=True)
    assert load(tmp_path / "a.xdf")[0]["time_series"].tolist() == [[1, 2], [3, 4]]
