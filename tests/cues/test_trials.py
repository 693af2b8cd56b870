import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.config.sources import TrialConfig
from rtbci.cues.classes import resolve_classes
from rtbci.cues.markers.patterns import classify_marker, marker_text
from rtbci.cues.trials import find_trials
from rtbci.data import Trial
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from tests.support.lab_files import marked
from tests.support.strategies import ANY_TEXT

CLASSES = {"L": ("L",), "R": ("R",)}
ORDER = "LLRLRRRLRL"
CLEAN = [(12.0 * i, label) for i, label in enumerate(ORDER)]


def cues(recording, classes=CLASSES, **settings):
    return [(t.time, t.label) for t in find_trials(recording, classes, TrialConfig(**settings))]


@pytest.mark.parametrize(
    "sample",
    [
        [2],
        [np.float32(2)],
        ["2.000000000000000"],
        [" 2 \0"],
        [b"02"],
        ["2", ""],
        ["[2]"],
        ["2.0e+00"],
    ],
)
def test_spellings_of_a_number(sample):
    assert marker_text(sample) == "2"


def test_lists_and_channels_read_alike():
    assert marker_text(["cue, 3.0 ,1"]) == marker_text(["cue", 3, 1.0]) == "cue,3,1"
    assert marker_text([np.float32(0.1)]) == marker_text([float(np.float32(0.1))]) == "0.1"


@pytest.mark.parametrize(
    ("pattern", "hit", "miss"),
    [
        ("2.0", "2", "20"),
        ("LEFT", "left", "left hand"),
        ("S  1", "Stimulus/S 1", "Stimulus/S 11"),
        ("1", "Stimulus/S 1", "Response/R 1"),
        ("switch,*,1,*", "switch,3,1,2", "got switch,3,1,2"),
        ("[a]?", "[a]1", "a1"),
        ("re:T[12]", "T1", "T10"),
        ('{"cue": 1}', '{"n":7,"cue":1.0}', '{"n":1,"cue":2}'),
        ('*"cue": "left"*', '{"n":7,"cue":"left"}', '{"cue":"right"}'),
        ("*", "rest", "protocol/rest"),
    ],
)
def test_patterns(pattern, hit, miss):
    assert classify_marker(hit, {"a": [pattern]}) == "a"
    assert classify_marker(miss, {"a": [pattern]}) is None


def test_the_closest_pattern_wins():
    classes = {"any": ["*"], "upper": ["A"], "lower": ["a"]}
    assert [classify_marker(text, classes) for text in "aAb"] == ["lower", "upper", "any"]


@pytest.mark.parametrize(
    "delays", [(0, 0.002), (0, 2, 4, 6, 8), (0, 0.5, 1.7), np.arange(0, 9, 0.1)]
)
def test_repeats_merge_with_no_setting(delays):
    events = [(time + delay, label) for time, label in CLEAN for delay in delays]
    chatter = [(time, "ping") for time in np.arange(0.3, 120, 0.7)]
    assert cues(marked(cues=events + chatter)) == CLEAN


def test_slow_repeats_merge_between_boundaries_which_give_the_duration():
    steps = ((0, "{}"), (0.001, "Trial Started"), (5, "{}"), (10, "{}"), (11.9, "trial_end"))
    events = [(time + delay, text.format(label)) for time, label in CLEAN for delay, text in steps]
    trials = find_trials(marked(cues=events), CLASSES, TrialConfig())
    assert [(trial.time, trial.label) for trial in trials] == CLEAN
    assert [trial.duration for trial in trials] == pytest.approx([11.9] * 10)


def test_unbroken_repeats_need_the_duration():
    events = [(time + delay, label) for time, label in CLEAN for delay in range(12)]
    assert len(cues(marked(cues=events))) == 120
    assert cues(marked(cues=events), duration=12) == CLEAN


@given(st.lists(st.tuples(st.floats(3.1, 60), st.sampled_from("LR")), min_size=1))
def test_real_trials_never_merge(steps):
    events = list(zip(np.cumsum([s for s, _ in steps]), [c for _, c in steps], strict=True))
    assert cues(marked(cues=events)) == events


def test_quick_real_trials_do_not_merge():
    rng = np.random.default_rng(0)
    events = list(zip(np.cumsum(rng.uniform(1.5, 4, 80)), rng.choice(["L", "R"], 80), strict=True))
    assert cues(marked(cues=events)) == events
    blocks = [(60.0 * b + 2 * i, "LR"[b % 2]) for b in range(4) for i in range(10)]
    assert cues(marked(cues=blocks), duration=2) == blocks


def test_a_duration_that_cannot_be_true_merges_nothing():
    assert cues(marked(cues=CLEAN), duration=30) == CLEAN


def test_bookkeeping_ends_and_cancels_trials():
    events = [(0, "L"), (4, "protocol/rest"), (10, "L"), (12, "protocol/abort"), (20, "R", 3.0)]
    trials = find_trials(marked(cues=events), CLASSES, TrialConfig(time_offset=1))
    assert trials == [Trial(1, "L", 4), Trial(21, "R", 3)]


def test_mirrored_streams_are_not_ambiguous():
    assert cues(marked(a=CLEAN, b=[(t + 0.004, c) for t, c in CLEAN], empty=[])) == CLEAN


def test_a_stream_for_each_class():
    assert cues(marked(**{c: [e for e in CLEAN if e[1] == c] for c in "LR"})) == CLEAN


def test_streams_that_disagree_are_listed_with_the_setting():
    recording = marked(cue=CLEAN, answer=[(t + 3, c) for t, c in CLEAN[:-1]])
    with pytest.raises(RtbciError, match=r'"answer" \(9 trials\).*trials.marker_stream="cue"'):
        cues(recording)
    assert cues(recording, marker_stream="cue") == CLEAN


def test_classes_are_taken_from_clear_markers():
    recording = marked(cues=[(-1, "start"), *CLEAN, (5, "protocol/rest"), (17, "protocol/rest")])
    assert resolve_classes([recording], {}, TrialConfig()) == CLASSES


def test_a_lone_marker_is_the_only_class_unless_another_stream_has_cues():
    beats = [(time + 1, "tap") for time, _ in CLEAN]
    alone, beside = marked(cues=[(-1, "start"), *beats]), marked(cues=CLEAN, beats=beats)
    assert resolve_classes([alone], {}, TrialConfig()) == {"tap": ("tap",)}
    assert resolve_classes([beside], {}, TrialConfig()) == CLASSES


def test_a_plain_word_finds_its_json_field():
    events = [(time, json.dumps({"cue": label, "trial": time})) for time, label in CLEAN]
    recording = marked(cues=events)
    assert cues(recording, resolve_classes([recording], CLASSES, TrialConfig())) == CLEAN


@pytest.mark.parametrize(
    ("classes", "settings", "message"),
    [
        (
            {},
            {},
            r'not clear.*"cross" \(10\), "L" \(5\) and "R" \(5\).*--classes a=L,b=R.*One class',
        ),
        ({"a": ["L"], "b": ["X"]}, {}, r'No marker matches "X".*"R" \(5\)'),
        ({"a": ["?"], "b": ["*"]}, {}, "matches the classes a and b"),
        ({"a": ["re:("]}, {}, "not a valid regular expression"),
        (CLASSES, {"marker_stream": "other"}, "one of: cues"),
    ],
)
def test_unusable_classes_are_explained(classes, settings, message):
    recording = marked(cues=[*CLEAN, *((time - 2, "cross") for time, _ in CLEAN)])
    with pytest.raises(RtbciError, match=message):
        resolve_classes([recording], classes, TrialConfig(**settings))


TEXT = ANY_TEXT | st.text('{}[]":,.*?re01 -+e')


@given(st.lists(TEXT | st.binary() | st.floats() | st.integers(), max_size=3), TEXT)
def test_any_marker_matches_itself_and_any_pattern_is_safe(sample, pattern):
    text = marker_text(sample)
    assert classify_marker(text, {"a": [text]}) == "a"
    with contextlib.suppress(RtbciError):
        assert classify_marker(text, {"a": [pattern]}) in ("a", None)


EVENTS = st.sampled_from(["L", "R", "x", "protocol/rest", "protocol/abort", "trial start"])


@given(st.lists(st.tuples(st.floats(0, 30), EVENTS)))
def test_trials_are_always_cues_in_order(events):
    trials = find_trials(marked(cues=events), CLASSES, TrialConfig())
    assert {(trial.time, trial.label) for trial in trials} <= set(events)
    assert trials == sorted(trials, key=lambda trial: trial.time)
    assert all(trial.duration is None or trial.duration > 0 for trial in trials)


def test_gtec_switch_has_ten_trials(public_data):
    (recording,) = read_recordings(public_data / "xdf" / "gtec_switch.xdf")
    found = cues(recording, {name: (f"switch,*,{name},*",) for name in "012"})
    assert "".join(label for _, label in found) == "1202012012"


@pytest.mark.parametrize("dump", [json.dumps, str])
@pytest.mark.parametrize("pattern", ["{}", '{{"data": {{"cue": "{}"}}}}', '{{"data.cue": "{}"}}'])
def test_nested_json_markers(dump, pattern):
    recording = marked(
        cues=[
            (t, marker_text([dump({"id": f"x{t}", "data": {"cue": label, "n": t, "on": True}})]))
            for t, label in CLEAN
        ]
    )
    wanted = {label: (pattern.format(label),) for label in "LR"}
    assert cues(recording, resolve_classes([recording], wanted, TrialConfig())) == CLEAN


@pytest.mark.parametrize(
    ("start", "cue", "end"),
    [("768", "769", "800"), ("OVTK_GDF_Start_Of_Trial", "OVTK_GDF_Left", "OVTK_GDF_End_Of_Trial")],
)
def test_openvibes_trials_last_until_their_end(start, cue, end):
    one = ((0, start), (3, cue), (8, end))
    recording = marked(cues=[(10 * i + t, text) for i in range(3) for t, text in one])
    assert find_trials(recording, {"L": (cue,)}, TrialConfig()) == [
        Trial(t, "L", 5) for t in (3, 13, 23)
    ]


def test_json_lists_and_values_that_several_events_share():
    listed = marked(cues=[(t, json.dumps(["cue", label, t])) for t, label in CLEAN])
    assert cues(listed, resolve_classes([listed], CLASSES, TrialConfig())) == CLEAN
    edges = [(t, json.dumps({"at": at, "cue": c})) for t, c in CLEAN for at in ("on", "off")]
    with pytest.raises(RtbciError, match='"VALUE"} for JSON'):
        resolve_classes([marked(cues=edges)], CLASSES, TrialConfig())
