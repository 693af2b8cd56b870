"""Trials whose outcome follows from how they were made up."""

import numpy as np
import pytest

from rtbci.data import Marker
from rtbci.session.folder.outcomes import outcomes
from rtbci.session.folder.run_log import RunLog
from tests.support.people import eeg_model

CUE, REST = 10.0, 16.0


def outcome(
    cue="left", evident=(), bad=(), missing=(), start=None, paused=None, until=30, lag=0, **more
):
    """The spans are in seconds from the cue. The gate opens at 2.5 s, and shuts at 6 s + `lag`."""
    settings = {"mode": "cued", "threshold": 0.5, "cue_delay": 2.5, "end_delay": lag}
    model = eeg_model().with_commands(settings | {"trial_length": 6})
    happened = RunLog([Marker(CUE, cue), Marker(REST, "protocol/rest")])
    happened.cues += [Marker(CUE + paused, "protocol/pause")] if paused else []
    for t in np.arange(0, until, model.hop).tolist():
        is_evident, is_bad, is_missing = (
            any(a <= t - CUE < b for a, b in spans) for spans in (evident, bad, missing)
        )
        body = {"t": t, "sample": 0, "label": "left", "proba": {"left": 0.5, "right": 0.5}}
        body |= {"intent": {"left": 0.01, "right": 0.01}, "levels": {"left": 0.9 * is_evident}}
        body |= {"valid": not is_bad, "reason": "flat" if is_bad else None}
        happened.messages["decision"] += [] if is_missing else [(t, body)]
    if start:
        body = {"t": CUE + start, "label": "left", "action": "start", "acknowledged": False}
        happened.messages["command"] = [(CUE + start, body)]
    return next(outcomes(happened, model, **more), None)


@pytest.mark.parametrize(
    ("evident", "seconds"),
    [([(1, 6)], 1), ([(0.5, 1), (2, 6)], 2), ([(-2, 6)], 0), ([(2.5, 6)], 2.5)],
)
def test_the_response_time_ends_where_the_evidence_came_to_stay(evident, seconds):
    hit = outcome(evident=evident, start=2.5)
    assert (hit.delay, hit.response_time, hit.confirmed) == (2.5, seconds, False)


@pytest.mark.parametrize("cue", ["left", "protocol/catch"])
@pytest.mark.parametrize(
    ("trouble", "is_void"),
    [
        ({}, False),
        ({"bad": [(0, 2), (6.5, 9)]}, False),
        ({"bad": [(4, 4.5)]}, True),
        ({"missing": [(3, 5.5)]}, True),
        ({"paused": 7}, False),
        ({"paused": 7, "lag": 6}, True),
        ({"bad": [(9, 10)], "lag": 6}, True),
    ],
)
def test_a_trial_is_void_if_its_gate_was_not_open_to_a_good_signal(cue, trouble, is_void):
    assert outcome(cue, **trouble).void == is_void


def test_a_hit_stands_and_a_late_one_is_waited_for():
    assert not outcome(bad=[(4, 6)], start=3).void
    assert outcome(until=REST + 3, lag=6, is_running=True) is None
    assert outcome(until=REST + 3, lag=6, is_running=True, start=8).is_hit
