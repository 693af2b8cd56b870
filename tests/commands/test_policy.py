import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.training.threshold import choose_gate
from rtbci.commands.policy import CommandPolicy
from rtbci.config.commands import CommandConfig
from rtbci.data import Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from tests.commands.scoring import scored

CLASSES = ("left", "right")
PLAIN = {"threshold": 0.8, "smoothing": 0.0, "dwell": 0.0, "refractory": 0.0}


def decisions(lefts, classes=CLASSES):
    """One a second, from the probability of the first class; None is invalid."""
    return [
        Decision.invalid(t, t, classes, "flat: C3")
        if p is None
        else Decision(t, t, classes[p < 0.5], dict(zip(classes, (p, 1 - p), strict=True)))
        for t, p in enumerate(lefts)
    ]


def trace(lefts, trials=(), classes=CLASSES, **settings):
    """The first letter of each step's action, or a dot."""
    policy = CommandPolicy(CommandConfig(**PLAIN | settings), classes)
    for trial in trials:
        policy.gate.open_trial(trial)
    commands = map(policy.step, decisions(lefts, classes))
    return "".join(command.action[0] if command else "." for command in commands)


def test_hysteresis():
    assert trace([0.75, 0.85, 0.75, 0.65, 0.75]) == ".shr."


def test_dwell_restarts_after_a_dip_or_bad_data():
    assert trace([0.9, 0.9, 0.6, 0.9, 0.9, None, 0.9, 0.9, 0.9], dwell=2) == "........s"


def test_refractory_period():
    assert trace([0.9, 0.1, 0.1, 0.1, 0.1], refractory=3) == "sr..s"


def test_a_rest_class_never_commands():
    assert trace([0.0, 1.0, 0.0, 0.0], classes=("left", "Rest")) == ".sr."


def test_the_gate_is_open_for_the_trial_or_the_trial_length():
    trials = [Trial(0.5, "left", 2.0), Trial(4.5, "left")]
    assert trace([0.9] * 10, trials, mode="cued", trial_length=3) == ".shr.shhr."


def test_smoothing_is_an_exponential_average_that_bad_data_resets():
    policy = CommandPolicy(CommandConfig(smoothing=2), CLASSES)
    *good, bad = decisions([1.0] * 5 + [None])
    for decision in good:
        policy.step(decision)
    assert policy.smoothed["left"] == pytest.approx(1 - 0.5 * math.exp(-4 / 2))
    policy.step(bad)
    assert policy.smoothed == {"left": 0.5, "right": 0.5}


@given(st.lists(st.none() | st.floats(0, 1)), st.floats(0, 3), st.floats(0, 3))
def test_commands_are_bracketed_and_never_outlive_valid_data(lefts, smoothing, dwell):
    actions = trace(lefts, smoothing=smoothing, dwell=dwell)
    active = False
    for p, action in zip(lefts, actions, strict=True):
        assert action in ("hr" if active else "s.")
        active = action in "sh"
        assert p is not None or not active


def test_score_counts_hits_wrong_commands_and_false_activations():
    lefts = [0.5] * 75
    lefts[12] = lefts[31] = lefts[70] = 0.9
    trials = [Trial(10, "left", 4), Trial(30, "right", 4), Trial(50, "left", 4)]
    score = scored(decisions(lefts), trials, CLASSES, CommandConfig(**PLAIN), 2.0)
    assert (score["hit_rate"], score["wrong_rate"], score["time_to_command"]) == (1 / 3, 1 / 3, 2)
    assert (score["rest_minutes"], score["false_activations_per_minute"]) == (1, 1)


def test_scores_that_are_undefined_are_none():
    score = scored([], [], CLASSES, CommandConfig(), 2.0)
    assert score["hit_rate"] is score["false_activations_per_minute"] is None


def test_the_gate_waits_for_the_window_and_outlasts_the_task_of_a_lagging_model():
    trials = [Trial(1, "left", 4)]
    lagging = Model.model_construct(commands=CommandConfig(), window=3, offset=3, inputs=())
    gate = choose_gate(lagging, trials)
    assert (gate.trial_length, gate.cue_delay, gate.end_delay) == (4, 5, 2)
    assert trace([0.9] * 10, trials, mode="cued", cue_delay=5, end_delay=2) == "......shr."


def test_an_abort_shuts_the_gate_without_the_end_delay():
    policy = CommandPolicy(CommandConfig(mode="cued", end_delay=5), ("left", "right"))
    policy.gate.open_trial(Trial(0, "left"))
    policy.gate.close_trial(2)
    policy.step(Decision(3, 3, "left", {"left": 1, "right": 0}))
    assert policy.cue == "left"
    policy.gate.close_trial(3.5, aborted=True)
    policy.step(Decision(4, 4, "left", {"left": 1, "right": 0}))
    assert policy.cue is None
