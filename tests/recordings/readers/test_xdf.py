import contextlib
import gzip
import struct

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import chunk, header, xdf

SAMPLES = np.arange(200, dtype=np.float32).reshape(100, 2)
TIMES = 50 + np.arange(100) / 100
EEG = (header(), SAMPLES, TIMES)
CUES = (header("cues", "Markers", 1, 0, "string"), [["left"], [" 2.0 "]], [50.1, 50.5])


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "run.xdf"
        path.write_bytes(content)
        (recording,) = read_recordings(path)
        return recording

    return read


def events(marker_stream):
    return [(round(marker.time, 6), marker.text) for marker in marker_stream.markers]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_whole_file(read, pack):
    recording = read(pack(xdf(EEG, CUES)))
    np.testing.assert_array_equal(recording.streams[0].samples, SAMPLES, strict=True)
    np.testing.assert_array_equal(recording.streams[0].times, TIMES)
    assert events(recording.marker_streams[0]) == [(50.1, "left"), (50.5, "2")]
    assert (recording.name, recording.notes) == ("run.xdf", ())


def test_omitted_stamps_continue_across_chunks_and_integers_stay(read):
    counts, stamps = SAMPLES.astype(np.int16), [*TIMES[:20], *[None] * 80]
    (stream,) = read(xdf((header(format="int16"), counts, stamps))).streams
    np.testing.assert_array_equal(stream.samples, counts, strict=True)
    np.testing.assert_allclose(stream.times, TIMES)


def test_holes_and_markers_that_declare_a_rate_are_not_smoothed(read):
    times = TIMES + 5 * (TIMES > 50.5)
    cues = (header("cues", "Markers", 1, 100, "int32"), np.ones((3, 1), np.int32), [50, 50.7, 58])
    recording = read(xdf((header(), SAMPLES, times), cues))
    np.testing.assert_array_equal(recording.streams[0].times, times)
    assert events(recording.marker_streams[0]) == [(50, "1"), (50.7, "1"), (58, "1")]


@pytest.mark.parametrize("idle", [0, 255])
def test_trigger_lines_become_markers(read, idle):
    line = np.full((100, 1), idle, np.float32)
    line[20:22], line[60:62] = 1, 2
    column = (header(channels=["C3", "Trigger"]), np.c_[SAMPLES[:, :1], line], TIMES)
    recording = read(xdf(column, (header("port", "Markers", 1), line, TIMES)))
    assert [s.info.name for s in recording.marker_streams] == ["port", "amp Trigger"]
    assert [events(s) for s in recording.marker_streams] == [[(50.2, "1"), (50.6, "2")]] * 2


def test_empty_and_one_sample_streams(read):
    recording = read(xdf((header(), [], []), (header(), SAMPLES[:1], TIMES[:1])))
    assert [stream.samples.shape for stream in recording.streams] == [(0, 2), (1, 2)]


def test_a_crash_keeps_every_whole_sample_and_says_so(read, capfd):
    content = xdf(EEG, footer=False)
    assert "did not finish" in read(content).notes[0]
    for lost_bytes in range(1, 180, 7):
        recording = read(content[:-lost_bytes])
        whole = max(90, 100 - -(-lost_bytes // 17))
        np.testing.assert_array_equal(recording.streams[0].samples, SAMPLES[:whole])
        assert "cut off" in recording.notes[0]
    assert capfd.readouterr().err == ""


def test_the_markers_before_a_broken_one_are_kept(read):
    content = bytearray(xdf(EEG, CUES))
    content[content.index(b" 2.0 ") - 5] = 0  # This byte gives the size of the text's length.
    recording = read(content)
    assert events(recording.marker_streams[0]) == [(50.1, "left")]
    assert recording.notes == ('Stream "cues" lost samples in 1 broken chunk(s).',)


@pytest.mark.parametrize("forbidden", ["\x01", "&#1;", "&#x1F;", "&#00;", "&#1114112;"])
def test_a_character_that_xml_forbids_does_not_cost_the_stream(read, forbidden):
    labelled = header(channels=[f"C3{forbidden}", "&#67;4"])
    (stream,) = read(xdf((labelled, SAMPLES, TIMES))).streams
    assert [channel.label for channel in stream.info.channels] == ["C3", "C4"]


def test_a_cut_off_gzip_file(read):
    noise = np.random.default_rng(0).random((5000, 2), np.float32)
    recording = read(gzip.compress(xdf((header(), noise, np.arange(5000) / 100)))[:-3000])
    (stream,) = recording.streams
    assert len(stream.times) > 4000
    np.testing.assert_array_equal(stream.samples, noise[: len(stream.times)])
    assert "cut off" in recording.notes[0]


def test_reading_resumes_after_damage(read):
    content = xdf(EEG)
    start = content.index(SAMPLES[30].tobytes()) - 25
    recording = read(content[:start] + bytes(100) + content[start + 100 :])
    np.testing.assert_array_equal(
        recording.streams[0].samples, np.delete(SAMPLES, range(30, 40), 0)
    )
    assert "skipped" in recording.notes[0]


def test_unknown_chunks_and_samples_without_a_header_are_named(read):
    recording = read(xdf(EEG) + 2 * (chunk(9, b"more") + chunk(3, b"\1\0", 7)))
    assert [(entry.item, entry.name) for entry in recording.left_out] == [
        ("part", "chunks with the tag 9"),
        ("stream", "stream 7"),
    ]


def test_an_unusable_stream_does_not_cost_the_others(read):
    audio = (header("mic", "Audio", rate=96_000), SAMPLES, TIMES)
    recording = read(xdf(audio, EEG))
    assert [stream.info.name for stream in recording.streams] == ["amp"]
    assert "96000 Hz" in recording.left_out[0].reason
    with pytest.raises(RtbciError, match="the limit is 50000 Hz"):
        read(xdf(audio))


def test_each_sample_gets_the_latest_offset_known(read):
    (stream,) = read(xdf(EEG, offsets=[(50.2, 7.0), (50.5, 7.001), (52, 7.5)])).streams
    np.testing.assert_allclose(stream.times - TIMES, [7.0] * 50 + [7.001] * 50)


@pytest.mark.parametrize("step", [-9000, -12, 3, 9000])
@pytest.mark.parametrize("period", [0.6, 7.0])
def test_a_clock_reset_is_undone_at_the_right_sample(read, step, period):
    true = np.arange(100) * period
    reset = true[40] - 0.1

    def sender(time):
        return time + 10_000 + step * (time > reset)

    offsets = [(sender(time), time - sender(time)) for time in np.arange(2.0, true[-1], 5)]
    recording = read(xdf((header(), SAMPLES, sender(true)), offsets=offsets))
    np.testing.assert_allclose(recording.streams[0].times, true, atol=1e-6)
    assert "clock reset 1" in recording.notes[0]


@given(st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), max_size=4), st.booleans())
def test_any_damage_is_survived_or_refused(read, changes, stamped):
    content = bytearray(xdf((header(), SAMPLES, TIMES if stamped else [None] * 100), CUES))
    for position, value in changes:
        content[position % len(content)] = value
    with contextlib.suppress(RtbciError):
        for stream in read(content).streams:
            assert len(stream.samples) == len(stream.times)
            assert np.isfinite(stream.times).all()


@pytest.mark.parametrize("name", ["clock_resets", "gtec_switch", "minimal", "muse"])
def test_public_files_agree_with_pyxdf_on_its_own(public_data, name):
    path = public_data / "xdf" / f"{name}.xdf"
    theirs = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    numeric = [s for s in theirs if s["info"]["channel_format"] != ["string"]]
    for ours, expected in zip(read_recordings(path)[0].streams, numeric, strict=True):
        np.testing.assert_array_equal(ours.samples, expected["time_series"])
        np.testing.assert_allclose(ours.times, expected["time_stamps"], rtol=0, atol=1e-3)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("length", [3000, 1 << 31])
@pytest.mark.parametrize("tag", [3, 5, 77])
def test_a_false_length_costs_nothing_past_the_next_boundary(read, pack, length, tag):
    rows = np.random.default_rng(0).random((400, 2), np.float32)
    content = xdf((header(), rows, np.arange(400) / 100))
    at = content.index(b"\4\x12\0\0\0\5\0", 1000)
    recording = read(pack(content[:at] + struct.pack("<BIH", 4, length, tag) + content[at:]))
    np.testing.assert_array_equal(recording.streams[0].samples, rows)
    assert "bytes were skipped" in recording.notes[0]


def test_the_day_comes_from_the_files_header(read):
    dated = chunk(1, "<info><datetime>2022-04-07T23:17:55+0300</datetime></info>")
    assert read(xdf(EEG) + dated).day == "2022-04-07"
    assert read(xdf(EEG)).day is None


def test_a_streams_wrong_unit_is_mentioned_and_kept_as_the_daemon_would_keep_it(read):
    volts = np.random.default_rng(0).normal(0, 2e-5, (100, 1)).astype(np.float32)
    recording = read(xdf((header(channels=[{"label": "C3", "unit": "uV"}]), volts, TIMES)))
    assert recording.streams[0].info.channels[0].scale == 1
    assert "set eeg.unit" in recording.notes[0]
