from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.config.sources import TrialConfig
from rtbci.cues.catches import CATCH
from rtbci.cues.idle import find_idle
from rtbci.data import IdleWindow, Trial

HOP = 0.5
LEARNING_REST = TrialConfig(rest_from_gaps=True)


def idle(cues, windows, task=4, catches=(), bad=(), config=LEARNING_REST, offset=0.0):
    stream = SimpleNamespace(times=np.array([0.0, max(cues) + 60]) - offset)
    run = SimpleNamespace(
        streams=dict.fromkeys(windows, stream),
        trials=[Trial(time, "task", task) for time in cues],
        catches=[Trial(time, CATCH, task) for time in catches],
        bad_spans=bad,
    )
    return find_idle(run, config, windows, HOP, dict.fromkeys(windows, offset))


def ends(*arguments, **settings):
    return [window.time for window in idle(*arguments, **settings)]


@pytest.mark.parametrize("offset", [0, 1000, -1.7e9])
def test_each_cue_gets_the_window_that_ends_just_before_it(offset):
    assert ends([30, 48, 66], {"fnirs": 10}, offset=offset) == [29.5, 47.5, 65.5]


def test_a_first_cue_that_comes_too_soon_is_made_up_for_after_the_last():
    assert ends([5, 23, 41], {"fnirs": 10}) == [22.5, 40.5, 51.5]


@pytest.mark.parametrize(("role", "expected"), [("fnirs", [19.5, 31.5]), ("eeg", [19.5, 46.5])])
def test_only_an_fnirs_window_may_begin_in_the_task_before(role, expected):
    assert ends([20, 32], {role: 10}) == expected


def test_a_response_that_has_not_passed_is_no_idling():
    assert ends([20, 38], {"fnirs": 10}, task=15) == [19.5, 59.5]


def test_catch_trials_come_first_and_keep_their_cue():
    first, second = idle([20, 60], {"eeg": 3}, catches=[40])
    assert (type(first), first.time) == (IdleWindow, 19.5)
    assert second == Trial(40, "rest", 4)


def test_there_are_none_unless_rest_is_to_be_learnt():
    assert not idle([20, 40], {"eeg": 3}, config=TrialConfig())


@given(st.lists(st.floats(5, 40), min_size=1, max_size=12), st.floats(1, 10), st.floats(0, 200))
def test_no_eeg_window_holds_a_task_bad_time_or_another_window(intervals, window, spoiled):
    cues, bad = np.cumsum(intervals).tolist(), (spoiled, spoiled + 7)
    found = ends(cues, {"eeg": window}, bad=[bad])
    assert len(found) <= len(cues)
    assert all(np.diff(found) >= window - 1e-9)
    for start, stop in (bad, *((cue, cue + 4) for cue in cues)):
        assert all(end <= start + 1e-9 or end - window >= stop - 1e-9 for end in found)
