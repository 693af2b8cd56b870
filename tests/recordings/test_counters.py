import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.recordings.counters import is_counter, sample_numbers
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import header, xdf

N = np.arange(3000)
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(0, 20, (3000, 2))


@pytest.mark.parametrize(
    "values",
    [N, N % 256, 2 * N % 256, N % 4, N // 2 % 100, N // 12, -N % 129, 0.022 * (N % 256),
     1.6e9 + (N + RANDOM.random(3000)) / 250, np.flatnonzero(RANDOM.random(3000) < 0.55) % 256,
     RANDOM.choice([1, 1, 2, 3], 3000).cumsum() % 16, N % 3, N.astype(np.int8)],
)  # fmt: skip
def test_counters_and_clocks(values):
    assert is_counter(values)


@pytest.mark.parametrize(
    "values",
    [NOISE[:, 0], NOISE[:, 0].cumsum(), 5 * N + NOISE[:, 0], np.rint(NOISE[:, 0] / 40),
     np.sin(N / 9), N % 2, N // 50 % 2, N * 0, N * np.nan],
)  # fmt: skip
def test_what_is_no_counter(values):
    assert not is_counter(values)


def test_no_public_electrode_passes_for_one(public_data):
    for path in (public_data / "days").glob("day4*.xdf"):
        assert not any("counter" in note for note in read_recordings(path)[0].notes)


@pytest.mark.parametrize(("labels", "named"), [(3, "column 2"), (["C3", "Cz", "C4"], "Cz")])
def test_a_counter_in_a_file_is_left_out_and_named(tmp_path, labels, named):
    rows = np.insert(NOISE, 1, N % 256, axis=1).astype(np.float32)
    (tmp_path / "a.xdf").write_bytes(xdf((header(channels=labels), rows, N / 100), per_chunk=500))
    (recording,) = read_recordings(tmp_path / "a.xdf")
    assert [c.kind for c in recording.streams[0].info.channels] == ["eeg", "other", "eeg"]
    assert [entry[1:3] for entry in recording.left_out] == [
        (named, "a counter or a clock, not EEG")
    ]


@given(st.sets(st.integers(1, 998), max_size=40), st.sampled_from([(1, 256), (2, 256), (1, 128)]))
def test_a_counter_gives_the_number_of_each_sample_that_came(lost, counting):
    step, period = counting
    numbers = np.delete(np.arange(1000), list(lost))
    np.testing.assert_array_equal(sample_numbers(numbers * step % period * 1.0), numbers)


# As BrainFlow's muse.cpp and ganglion_native.cpp number their rows.
PACKET_NUMBERS = {
    "Muse": (65_500 + N // 12) % 65_536,
    "Ganglion 2": np.resize(np.r_[0, np.repeat(np.arange(1, 101), 2)], 3000),
    "Ganglion 2 without its accelerometer": np.resize(
        np.r_[0, np.repeat(np.arange(101, 201), 2)], 3000
    ),
    "Ganglion 3": N // 2 % 100,
    "Ganglion 3 without its accelerometer": 100 + N // 2 % 100,
}


@pytest.mark.parametrize("board", PACKET_NUMBERS)
@given(first=st.integers(40, 230), count=st.integers(0, 9))
def test_a_counter_of_packets_gives_the_samples_that_were_lost(board, first, count):
    counter = PACKET_NUMBERS[board].astype(float)
    packets = np.cumsum(np.diff(counter, prepend=counter[0]) != 0)
    kept = (packets < first) | (packets >= first + count)
    np.testing.assert_array_equal(sample_numbers(counter[kept]), N[kept])


def test_a_count_that_is_no_number_is_no_loss():
    numbers = np.delete(N, [50, 51])
    counter = np.where(np.isin(numbers, [0, 7, 8]), np.nan, numbers % 256)
    np.testing.assert_array_equal(sample_numbers(counter), numbers)
