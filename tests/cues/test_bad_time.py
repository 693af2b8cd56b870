import pytest

from rtbci.cues.bad_time import sort_out
from rtbci.data import Spoiled, Trial
from tests.support.lab_files import marked

TRIALS = [Trial(10.0 * i, "ab"[i % 2], 4.0) for i in range(4)]


def spoiled(*markers, classes=None, reach=3.0, offset=0.0):
    result = sort_out(marked(notes=markers), TRIALS, classes or {}, reach, offset)
    assert len(result.trials) + len(result.spoiled) == len(TRIALS)
    return [trial.number for trial in result.spoiled]


@pytest.mark.parametrize(
    "text", ["BAD_eye", "bad_x", "BAD", "Bad Interval/User", "Comment/BAD_x", "bad", "BadSegment"]
)
def test_marks_of_bad_time(text):
    assert spoiled((12, text, 1)) == [2]


@pytest.mark.parametrize("marker", [(12, "badge"), (12, "bad"), (12, "not bad", 1), (12, "1023")])
def test_other_markers(marker):
    assert spoiled(marker) == []


def test_a_class_is_never_a_mark_of_bad_time():
    assert spoiled((12, "BAD_hand", 1), classes={"a": ["BAD_hand"]}) == []


def test_a_mark_spoils_the_trials_that_it_touches():
    assert spoiled((4, "BAD_", 6)) == []
    assert spoiled((3, "BAD_", 8), (30, "BAD_")) == [1, 2, 4]
    assert spoiled((5, "BAD_", 1), reach=8) == [1]
    assert spoiled((5, "BAD_", 1), offset=7) == [2]


def test_bad_time_is_widened_to_its_trials():
    recording = marked(notes=[(5, "BAD_a", 1), (9, "BAD_b", 2), (13, "BAD_b", 2)])
    kept, dropped, spans = sort_out(recording, TRIALS, {}, 3, 0)
    assert kept == [TRIALS[0], *TRIALS[2:]]
    assert (dropped, spans) == ((Spoiled(2, "b", 'the mark "BAD_b"'),), ((5, 6), (9, 15)))


@pytest.mark.parametrize("rejection", [(8, "1023", 7.5), (8, "1023"), (15, "1023")])
def test_gdfs_code_rejects_the_trial_that_it_lies_in(rejection):
    assert spoiled(*((trial.time - 2, "768") for trial in TRIALS), rejection) == [2]
