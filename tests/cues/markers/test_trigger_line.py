import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.cues.markers.trigger_line import TriggerLine
from rtbci.recordings.triggers import trigger_markers

RATE = 250


def line_of(*runs, idle=0):
    """Each run is a level and its number of samples. The line idles before and after."""
    return np.concatenate([np.full(n, level) for level, n in [(idle, 100), *runs, (idle, 200)]])


def codes(levels):
    markers, left_out = trigger_markers(levels, np.arange(len(levels)) / RATE, RATE)
    return [(round(m.time * RATE), m.text) for m in markers], [entry.name for entry in left_out]


@pytest.mark.parametrize(
    ("runs", "expected", "passed"),
    [
        ([(1, 1), (3, 9)], [(100, "3")], ["1"]),
        ([(3, 9), (2, 1)], [(100, "3")], ["2"]),
        ([(1, 1), (3, 1), (7, 8), (4, 2)], [(100, "7")], ["1", "3", "4"]),
        ([(1, 10), (3, 1), (2, 10)], [(100, "1"), (110, "2")], ["3"]),
        ([(1, 10), (0, 1), (2, 10)], [(100, "1"), (111, "2")], []),
        ([(1.4, 1), (3.0, 9)], [(100, "3")], ["1.4"]),
    ],
)
def test_a_level_on_the_way_to_a_code_is_no_marker(runs, expected, passed):
    assert codes(line_of(*runs)) == (expected, passed)


def test_a_port_that_idles_high_settles_too():
    assert codes(line_of((254, 1), (252, 5), idle=255)) == ([(100, "252")], ["254"])


@pytest.mark.parametrize(
    "runs", [[(1, 1)], [(1, 1), (3, 1)], [(1, 10), (3, 10)], [(8, 1), (3, 9)], [(3, 1), (1, 1)]]
)
def test_brief_codes_of_their_own_are_kept(runs):
    found, passed = codes(line_of(*runs))
    assert ([text for _, text in found], passed) == ([str(level) for level, _ in runs], [])


def test_a_spike_of_a_code_that_usually_lasts_is_left_out():
    found, passed = codes(line_of((1, 1), (0, 99), *[(1, 10), (0, 90)] * 4))
    assert ([sample for sample, _ in found], passed) == ([200, 300, 400, 500], ["1"])


@given(
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from([1, 1, 2, 3, 10])), max_size=20),
    st.integers(1, 12),
)
def test_chunks_change_nothing_and_every_level_is_accounted_for(runs, size):
    levels = line_of(*runs)
    times, whole, cut = np.arange(len(levels)) / RATE, TriggerLine(RATE), TriggerLine(RATE)
    markers = whole.push(levels, times)
    parts = (slice(start, start + size) for start in range(0, len(levels), size))
    assert [marker for part in parts for marker in cut.push(levels[part], times[part])] == markers
    assert len(markers) + len(whole.unsettled) == np.count_nonzero(levels[1:][np.diff(levels) != 0])
