"""The rule that joins a hybrid's halves, on decisions that are written out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from rtbci import Decision, Engine
from rtbci.decoding.hybrid.merger import fuse
from rtbci.signal.checks.faults import Fault, Refusal
from tests.support.amplifier import LABELS, RATE, eeg_info, noise
from tests.support.hybrids import NIRS_INFO, NIRS_RATE, make_hybrid, nirs_noise

CLASSES, HOP, IDLE = ("left", "right"), 0.1, -2.2


def said(scores, lefts=None):
    """A half's decisions, one a hop. A score of None is an artefact."""

    def decision(index, score, left):
        if score is None:
            return Decision.invalid(index * HOP, index, CLASSES, Refusal(Fault.ARTEFACT, "", "C3"))
        intent = {"left": expit(score + IDLE), "right": 1e-12}
        return Decision(index * HOP, index, "left", {"left": left, "right": 1 - left}, None, intent)

    return list(map(decision, range(len(scores)), scores, lefts or [0.5] * len(scores)))


def scores(decisions):
    return [round(logit(d.intent["left"]) - IDLE, 4) if d.valid else None for d in decisions]


def test_scores_are_added_by_their_weights_and_probabilities_multiplied():
    [both] = fuse(make_hybrid(), [said([1.0], [0.8]), said([2.0], [0.6])])
    assert scores([both]) == [0.6 * 1 + 0.8 * 2]
    assert both.proba["left"] == pytest.approx(0.8 * 0.6 / (0.8 * 0.6 + 0.2 * 0.4))


def test_the_eegs_highest_score_is_held_and_then_let_go():
    fused = fuse(make_hybrid(hold=0.25), [said([0, 5, 0, 0, 0]), said([0] * 5)])
    assert scores(fused) == [0, 3, 3, 3, 0]


def test_the_eegs_vote_waits_for_the_later_window_of_the_same_trial():
    eeg = said([0] * 8, [0.5, 0.5, 0.9, 0.5, 0.5, 0.5, 0.5, 0.5])
    fused = fuse(make_hybrid(offsets=(0.0, 0.3)), [eeg, said([0] * 8)])
    assert [round(d.proba["left"], 6) for d in fused] == [0.5] * 5 + [0.9, 0.5, 0.5]


@pytest.mark.parametrize("bad", [0, 1])
def test_a_bad_stream_ends_the_command_and_the_other_goes_on_at_its_own_threshold(bad):
    own, at_threshold = 0.3, logit(0.3) - IDLE
    halves = [said([at_threshold] * 5)] * 2
    halves[bad] = said([9, None, None, None, 0])
    fused = fuse(make_hybrid(alone=(own, own), threshold=0.8, hold=2.0), halves)
    assert [d.valid for d in fused] == [True, False, True, True, True]
    assert [d.alone for d in fused] == [None, None, *[("fnirs", "eeg")[bad]] * 2, None]
    assert fused[2].intent["left"] == pytest.approx(0.8)
    assert scores(fused)[4] == pytest.approx((0.8, 0.6)[bad] * at_threshold, abs=1e-3)


def test_a_half_that_is_not_ready_by_itself_does_not_go_on():
    fused = fuse(make_hybrid(alone=(None, 0.8)), [said([5] * 4), said([0, None, None, 0])])
    assert [d.valid for d in fused] == [True, False, False, True]


def test_a_half_without_a_say_changes_nothing_even_when_it_is_bad():
    eeg = said([1, 2, 3], [0.7] * 3)
    fused = fuse(make_hybrid((0.8, None), (1, 0)), [eeg, said([9, None, -9], [0.01] * 3)])
    assert scores(fused) == [1, 2, 3]
    assert [(round(d.proba["left"], 6), d.alone) for d in fused] == [(0.7, None)] * 3


def streams(seconds=12, cut=None, gap=None):
    rng, found = np.random.default_rng(0), {}
    for role, rate in (("eeg", RATE), ("fnirs", NIRS_RATE)):
        times = np.arange(round(seconds * rate)) / rate
        count = len(times)
        samples = (
            noise(rng, count, LABELS, "left") if role == "eeg" else nirs_noise(rng, count, "left")
        )
        kept = ~((role == cut) & (times > 5) | (role == gap) & (times > 3) & (times < 6))
        found[role] = samples[kept], times[kept]
    return found


def hybrid_engine(**options):
    return Engine(make_hybrid(), {"eeg": eeg_info(""), "fnirs": NIRS_INFO}, **options)


def decoded(found, rng, **options):
    """With chunks of random sizes, and either stream ahead."""
    engine, decisions = hybrid_engine(**options), []
    counts = {role: rng.integers(1, 60) for role in found}
    chunks = {
        role: list(zip(*(np.array_split(x, counts[role]) for x in both), strict=True))
        for role, both in found.items()
    }
    while roles := [role for role in chunks if chunks[role]]:
        role = roles[rng.integers(len(roles))]
        decisions += engine.push(role, *chunks[role].pop(0))
    return engine, decisions + engine.give_up(math.inf)


@given(st.integers(0, 2**16), st.sampled_from(["eeg", "fnirs"]), st.sampled_from(["cut", "gap"]))
def test_with_a_stream_missing_the_decisions_still_do_not_depend_on_arrival(seed, role, fault):
    found = streams(**{fault: role})
    (_, ours), (_, others) = (decoded(found, np.random.default_rng(s)) for s in (seed, seed + 1))
    assert ours == others
    assert np.all(np.diff([d.t for d in ours]) > 0)
    missing = [d for d in ours if 5.5 < d.t < 6]
    assert len(missing) >= 4
    assert {(d.label, d.alone) for d in missing} == {("left", "fnirs" if role == "eeg" else "eeg")}


def test_the_engine_says_which_stream_it_does_without():
    engine, _ = decoded(streams(cut="fnirs"), np.random.default_rng(0))
    [notice] = engine.condition()
    assert (notice["kind"], notice["role"]) == ("one-stream", "fnirs")
    assert "with EEG alone" in notice["text"]


def test_a_loop_that_never_gives_up_is_not_left_half_a_minute_behind():
    engine = hybrid_engine()
    found = streams(seconds=60, cut="fnirs")
    engine.push("fnirs", *found["fnirs"])
    chunks = zip(*(np.array_split(x, 60) for x in found["eeg"]), strict=True)
    last = [engine.push("eeg", *chunk) for chunk in chunks][-1]
    assert [d.alone for d in last] == ["eeg"] * 10
    assert last[-1].t > 59.9


def test_an_observer_gets_the_features_of_both_halves():
    seen = {}
    _, decisions = decoded(streams(), np.random.default_rng(0), observer=seen.__setitem__)
    assert seen.keys() == {d.sample for d in decisions if d.valid}
    assert {len(features) for features in seen.values()} == {len(make_hybrid().selected)}


@pytest.mark.parametrize("step", [-100, 100])
@pytest.mark.parametrize("roles", [("eeg",), ("fnirs",), ("eeg", "fnirs")], ids="+".join)
def test_streams_on_different_clocks_are_never_added(roles, step):
    found, engine, decisions = streams(), hybrid_engine(), []
    for second in range(12):
        for role, (samples, times) in found.items():
            rows = (times >= second) & (times < second + 1)
            shift = step * (role in roles and second >= 5)
            decisions += engine.push(role, samples[rows], times[rows] + shift)
    decisions += engine.give_up(math.inf)
    late = [d for d in decisions if 7 * RATE < d.sample < 11 * RATE]
    assert len(late) >= 39
    assert {(d.label, d.alone) for d in late} == {("left", None if len(roles) == 2 else "eeg")}
