import numpy as np
import pytest

from rtbci.channels.streams.stream_header import stream_xml
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import Chunk
from rtbci.lsl.recorder import Recorder
from rtbci.recordings.readers import read_recordings
from tests.support.amplifier import eeg_info


@pytest.mark.parametrize("reset", [0.0, -900.0])
def test_a_reader_gets_exactly_the_times_that_were_used_live(tmp_path, reset):
    rng = np.random.default_rng(0)
    chunks = []
    for second in range(40):
        shift = reset if second >= 25 else 0.0
        raw_times = 1000 + shift + second + np.arange(200) / 200
        offset = 55.5 - shift + 1e-4 * (second // 3)
        chunks.append(Chunk(rng.integers(-99, 99, (200, 3), dtype=np.int16), raw_times, offset))
    with Recorder(tmp_path / "live.xdf") as recorder:
        track = recorder.add_stream(stream_xml(eeg_info("amp"), "int16"))
        for chunk in chunks:
            recorder.write(track, chunk)

    (stream,) = read_recordings(tmp_path / "live.xdf")[0].streams
    assert np.array_equal(stream.times, np.concatenate([chunk.times for chunk in chunks]))
    assert np.array_equal(stream.samples, np.concatenate([chunk.samples for chunk in chunks]))


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "old.xdf").write_text("precious")
    with pytest.raises(RtbciError, match="never overwritten"):
        Recorder(tmp_path / "old.xdf")
    assert (tmp_path / "old.xdf").read_text() == "precious"


def test_any_failure_of_its_thread_is_reported(tmp_path):
    failures = []
    with Recorder(tmp_path / "live.xdf", failures.append) as recorder:
        recorder.add_stream("<info>")
    assert failures == [recorder.error] and "ended early" in recorder.error
