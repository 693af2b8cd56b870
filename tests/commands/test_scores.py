"""Expected values are counted by hand from the traces."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.commands.policy import CommandPolicy
from rtbci.commands.scores import Rehearsal, outside
from rtbci.config.commands import CommandConfig
from rtbci.cues.catches import CATCH
from rtbci.data import Trial
from rtbci.decoding.decision import Decision
from tests.commands.scoring import scored

CLASSES = ("left", "right", "rest")
PLAIN = CommandConfig(threshold=0.6, smoothing=0, dwell=0, refractory=0, trial_length=4)
CUED = PLAIN.model_copy(update={"mode": "cued", "cue_delay": 2.0})
UNDECIDED = dict.fromkeys(CLASSES, 1 / 3)


def detected(seconds, **times):
    """One decision a second, with a class's intent high at its `times`."""
    return [
        Decision(
            t,
            t,
            "left",
            UNDECIDED,
            None,
            {c: 0.9 if t in times.get(c, ()) else 0.02 for c in CLASSES[:2]},
        )
        for t in range(seconds)
    ]


def test_each_class_has_its_hits_and_a_catch_is_also_a_false_start():
    trials = [Trial(10, "left", 4), Trial(20, "right", 4), Trial(30, "right", 4)]
    trials += [Trial(40, "rest", 4), Trial(50, CATCH, 4)]
    decisions = detected(78, left=[12, 21, 52, 53, 70], right=[33])
    score = scored(decisions, trials, CLASSES, PLAIN, 3.5)
    assert score["hits_by_class"] == {"left": 1, "right": 0.5}
    assert (score["wrong_rate"], score["time_to_command"]) == (1 / 3, 2.5)
    assert (score["n_catches"], score["catch_rate"]) == (2, 0.5)
    assert (score["rest_minutes"], score["false_activations"]) == (1, 2)
    assert score["rest_active_share"] == 3 / 60


def test_a_cued_model_that_always_says_go_is_found_out_although_the_gate_hides_it():
    trials = [Trial(10 * n, "left" if n % 2 else CATCH, 4) for n in range(24)]
    score = scored(detected(240, left=range(240)), trials, CLASSES, CUED, 3.5)
    assert (score["hit_rate"], score["false_activations"]) == (1, 0)
    assert (score["catch_rate"], score["rest_gate_rate"]) == (1, 1)


def test_a_gate_laid_over_rest_does_not_count_the_end_of_an_attempt():
    lingering = detected(60, left=range(12, 18))
    score = scored(lingering, [Trial(10, "left", 4)], CLASSES, CUED, 3.5)
    assert (score["hit_rate"], score["rest_gate_rate"]) == (1, 0)


def test_short_pauses_still_hold_a_gate_each():
    trials = [Trial(11 * n, "left", 4) for n in range(5)]
    assert scored(detected(55), trials, CLASSES, CUED, 3.5)["n_rest_gates"] == 5


def test_a_catch_counts_only_while_its_gate_would_be_open():
    trials = [Trial(10, CATCH, 4), Trial(20, CATCH, 4), Trial(30, CATCH, 4)]
    tally = Rehearsal(detected(40, left=[11, 23, 35]), trials, CLASSES, CUED, 3.5).tally(CUED)
    assert [(r.command, r.delay) for r in tally.catches] == [
        (None, None),
        ("left", 3),
        (None, None),
    ]


def test_a_command_that_stays_on_through_rest_is_counted_though_it_never_starts_there():
    trials = [Trial(20 * n, "left", 4) for n in range(10)]
    lingering = [20 * n + t for n in range(10) for t in range(2, 13)]
    score = scored(detected(200, left=lingering), trials, CLASSES, PLAIN, 3.5)
    assert (score["hit_rate"], score["false_activations"]) == (1, 0)
    assert score["rest_active_share"] == 0.5


def test_time_marked_as_bad_is_not_scored():
    decisions = outside(detected(60, left=[12]), [(10, 14)])
    assert scored(decisions, [], CLASSES, PLAIN, 3.5)["false_activations"] == 0


def test_a_low_threshold_still_lets_go():
    policy = CommandPolicy(PLAIN.model_copy(update={"threshold": 0.1, "hysteresis": 0.2}), CLASSES)
    commands = map(policy.step, detected(3, left=[1]))
    assert [command and command.action for command in commands] == [None, "start", "release"]


@given(
    st.lists(st.none() | st.tuples(st.floats(0, 0.9), st.floats(0, 0.09)), min_size=2),
    st.floats(0.05, 0.9),
    st.floats(0, 2),
    st.floats(0, 2),
)
def test_skipping_quiet_decisions_counts_what_the_whole_policy_does(trace, threshold, dwell, pause):
    decisions = [
        Decision.invalid(t, t, CLASSES, "gap")
        if pair is None
        else Decision(t, t, "left", UNDECIDED, None, dict(zip(CLASSES, pair, strict=False)))
        for t, pair in enumerate(trace)
    ]
    config = CommandConfig(threshold=threshold, dwell=dwell, refractory=pause)
    policy = CommandPolicy(config, CLASSES)
    actions = [command.action for command in map(policy.step, decisions) if command]
    tally = Rehearsal(decisions, [], CLASSES, config, 1.0).tally(config)
    assert tally.false_starts == actions.count("start")
    assert tally.moving_seconds == len(actions) - actions.count("release")


@given(
    st.lists(st.floats(0, 0.9), min_size=30, max_size=30),
    st.lists(st.tuples(st.floats(0, 30), st.none() | st.floats(0.5, 6)), max_size=5),
    st.floats(0, 2),
)
def test_skipping_the_time_between_trials_counts_what_the_whole_policy_does(trace, cues, linger):
    decisions = [
        Decision(t, t, "left", UNDECIDED, None, {"left": share, "right": 0.01})
        for t, share in enumerate(trace)
    ]
    trials = [Trial(time, "left", duration) for time, duration in dict(cues).items()]
    gate = {"mode": "cued", "trial_length": 4, "cue_delay": 1, "end_delay": linger}
    config = CommandConfig(threshold=0.2, dwell=0, **gate)
    policy = CommandPolicy(config, CLASSES)
    for trial in trials:
        policy.gate.open_trial(trial)
    moving = [policy.step(decision) is not None and bool(policy.active) for decision in decisions]
    rehearsal = Rehearsal(decisions, trials, CLASSES, config, 1.0)
    assert rehearsal._movement(config, rehearsal._layout(config)[0]).moving.tolist() == moving


@pytest.mark.parametrize(
    ("start", "is_hit"), [(10, False), (11, True), (20, True), (21, False)], ids=str
)
def test_a_lagging_model_answers_from_a_second_after_the_cue_until_its_end_delay(start, is_hit):
    lagging = PLAIN.model_copy(update={"end_delay": 6.0})
    trials = [Trial(10, "left", 4), Trial(40, CATCH, 4)]
    score = scored(detected(60, left=[start, start + 30]), trials, CLASSES, lagging, 9)
    assert (score["hit_rate"], score["catch_rate"]) == (is_hit, is_hit)
    assert score["false_activations"] == 2 - is_hit


def test_an_attempt_from_before_a_stretch_is_neither_counted_nor_rest():
    decisions = detected(30, left=[13])[12:]
    tally = Rehearsal(decisions, [Trial(10, "left", 4)], CLASSES, PLAIN, 3.5, since=12).tally(PLAIN)
    assert (tally.attempts, tally.false_starts, tally.rest_seconds) == ((), 0, 14)


def test_the_merit_is_hits_less_wrong_commands_and_moved_catch_trials():
    labels = ["left", "left", "left", "right", "right", CATCH, CATCH]
    trials = [Trial(10 * n, label, 4) for n, label in enumerate(labels)]
    decisions = detected(70, left=[2, 12, 22, 32, 52])
    assert Rehearsal(decisions, trials, CLASSES, PLAIN, 3.5).tally(PLAIN).merit == 3 - 1 - 1


def test_long_rest_lies_before_the_first_cue_and_from_twenty_seconds_after_a_task():
    decisions, trials = detected(100, left=[5, 33, 45, 80]), [Trial(30, "left", 4)]
    score = scored(decisions, trials, CLASSES, PLAIN, 3.5)
    assert (score["false_activations"], score["long_rest_false_starts"]) == (3, 2)
    assert score["long_rest_minutes"] == (30 + 45) / 60


def test_for_fnirs_no_gate_is_laid_between_close_trials():
    trials = [Trial(18 * n, "left", 4) for n in range(5)]
    rehearsal = Rehearsal(detected(90), trials, CLASSES, CUED, 3.5, from_fnirs=True)
    assert not rehearsal.tally(CUED).rest_gates
