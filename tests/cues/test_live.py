"""A live marker stream gives the cues that a recording of it gives."""

import numpy as np
import pytest

from rtbci.config.sources import TrialConfig
from rtbci.cues.classes import guess_classes
from rtbci.cues.live import LiveMarkers
from rtbci.cues.markers.patterns import classify_marker
from rtbci.cues.timing.repeats import is_boundary
from rtbci.cues.trials import find_trials
from rtbci.data import Recording
from rtbci.recordings.triggers import sampled_markers
from tests.support.lab_files import info

NAMES = ["left", "right"]
ORDER = [0, 0, 1, 0, 1, 1]
TIMES = 8.0 + 8 * np.arange(len(ORDER))
EXPECTED = [(time, NAMES[i]) for time, i in zip(TIMES, ORDER, strict=True)]
ONE_HOT = np.eye(2)[ORDER]


def pulses(rows, first=None):
    """Ten samples of each row at 100 Hz. `first` takes the place of the first sample."""
    levels = np.zeros((6000, rows.shape[1]))
    for time, row in zip(TIMES, rows, strict=True):
        levels[int(100 * time) :][:10] = row
        levels[int(100 * time)] = row if first is None else first
    return levels, np.arange(6000) / 100


def recorded(described, samples, times):
    return Recording("run", (), (sampled_markers(described, samples, times),))


def heard(described, classes, samples, times, **settings):
    reader = LiveMarkers(described, classes, TrialConfig(**settings))
    parts = (slice(start, start + 3) for start in range(0, len(times), 3))
    return [marker for part in parts for marker in reader.read(samples[part], times[part])]


@pytest.mark.parametrize(
    ("layout", "samples", "patterns"),
    [
        (("annotations", NAMES, 0), (4 * ONE_HOT, TIMES), NAMES),
        (("annotations", NAMES, 0), (-ONE_HOT, TIMES), NAMES),
        (("annotations", NAMES, 0), (4 * ONE_HOT, TIMES), ["4,0", "0,4"]),
        (("Markers", NAMES, 0), (ONE_HOT, TIMES), NAMES),
        (("Markers", NAMES, 100), (ONE_HOT, TIMES), NAMES),
        (("Markers", NAMES, 100), pulses(ONE_HOT), NAMES),
        (("Markers", NAMES, 100), pulses(ONE_HOT * [1, 2]), NAMES),
        (("Markers", NAMES, 100), pulses(ONE_HOT * [1, 2]), ["1", "2"]),
        (("Markers", 1, 100), pulses(ONE_HOT @ [[1], [3]], first=1), ["1", "3"]),
        (("Markers", 1, 100), (ONE_HOT @ [[1], [3]], TIMES), ["1", "3"]),
        (("Markers", ["code", "n"], 0), (np.c_[ORDER, range(6)] + 1, TIMES), ["1,*", "2,*"]),
    ],
)
def test_files_and_live_streams_agree(layout, samples, patterns):
    described = info("cues", *layout)
    classes = {name: (pattern,) for name, pattern in zip(NAMES, patterns, strict=True)}
    trials = find_trials(recorded(described, *samples), classes, TrialConfig())
    live = [(m.time, classify_marker(m.text, classes)) for m in heard(described, classes, *samples)]
    assert [(trial.time, trial.label) for trial in trials] == live == EXPECTED


def test_the_labels_of_played_annotations_are_the_classes_and_the_values_their_lengths():
    recording = recorded(info("cues", "annotations", NAMES, 0), 4 * ONE_HOT, TIMES)
    classes = guess_classes([recording], TrialConfig())
    assert list(classes) == NAMES
    assert {trial.duration for trial in find_trials(recording, classes, TrialConfig())} == {4}


def test_channels_that_carry_codes_keep_them():
    samples = np.array([[1, 0], [0, 7], [2, 0]])
    (stream,) = recorded(info("m", "Markers", ["cue", "key"], 0), samples, TIMES[:3]).marker_streams
    assert [marker.text for marker in stream.markers] == ["1,0", "0,7", "2,0"]


@pytest.mark.parametrize(("end", "settings"), [("left", {"end_marks": 10}), ("left_end", {})])
def test_an_end_mark_ends_the_task_and_is_no_cue(end, settings):
    texts = np.array([["left"], [end], [end], ["left"], [end]], object)
    described, times = info("cues", "Markers", 1, 0, "string"), np.array([0, 10, 10.1, 30, 40])
    markers = heard(described, {"left": ("left*",)}, texts, times, **settings)
    assert [is_boundary(marker.text) for marker in markers] == [False, True, True, False, True]
