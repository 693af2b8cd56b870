import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from rtbci.commands.checks import Check
from rtbci.commands.verdict import judge
from rtbci.config.commands import CommandConfig
from tests.commands.verdicts import judged

FNIRS = {"from_fnirs": True}
CUED = {"mode": "cued"}


def test_a_verdict_gives_its_figures():
    assert judged(catches=(1, 10), moving=0.13)[:2] == (
        "ready",
        "36 of 40 unseen attempts were hits (90%), 3.0 s after the cue. The device would have "
        "moved in 1 of 10 catch trials. At rest it made 0.5 false starts a minute, and was moving "
        "for 13% of the time.",
    )


@pytest.mark.parametrize(
    ("counts", "verdict", "said"),
    [
        ({"hits": (12, 20)}, "record-more", "could still be as high as 54%"),
        ({"hits": (120, 200)}, "ready", "120 of 200"),
        ({"hits": (10, 40)}, "not-ready", "no hit is 75%, over the limit of 50%"),
        ({"hits": (4, 20)}, "record-more", "may give a better model"),
        ({"hits": (31, 60)}, "not-ready", "too near the limit"),
        ({"hits": (20, 20), "wrong": 20}, "not-ready", "wrong commands is 33%"),
        ({"delay": 16}, "not-ready", "The delay is 16.0 s"),
        ({"starts": (30, 6)}, "not-ready", "at rest is 5.0"),
        ({"starts": (0, 0.1)}, "record-more", "not measured"),
        ({"moving": 0.4}, "not-ready", "spent moving is 40%"),
        ({"moving": 0.13, "starts": (0, 2)}, "record-more", "spent moving could still"),
        ({"within_budget": False}, "not-ready", "budget"),
        (CUED | {"catches": (0, 4), "gates": (1, 20)}, "ready", "1 of 20 rest periods"),
        (CUED | {"catches": (2, 4), "gates": (0, 20)}, "record-more", "with a movement is 50%"),
        (CUED | {"catches": (40, 40)}, "not-ready", "with a movement is 100%"),
        (FNIRS, "record-more", "long rest was not measured"),
        (FNIRS | {"long_rest": (0, 1)}, "record-more", "long rest was not measured"),
        (FNIRS | {"long_rest": (3, 0.8)}, "record-more", "0.8 min of long rest. Whether"),
        (FNIRS | {"long_rest": (2, 3)}, "ready", "2 in 3.0 min of long rest"),
        (FNIRS | {"catches": (0, 4)}, "ready", "0 of 4 catch trials"),
        (FNIRS | {"catches": (0, 4), "long_rest": (8, 2)}, "not-ready", "in long rest is 4.0"),
        (FNIRS | CUED | {"gates": (2, 4), "within_budget": False}, "record-more", "not measured"),
    ],
)
def test_ready_is_said_only_where_the_evidence_carries_it(counts, verdict, said):
    found = judged(**counts)
    assert found.verdict == verdict
    assert said in found.text


def test_the_trials_that_are_asked_for_do_settle_it():
    # By hand: 60% is 1.28 standard errors above 50% at 1.28^2 * 0.25 / 0.1^2 = 41.06 attempts.
    assert judged((12, 20)).more_trials == 22
    assert [judged((3 * n, 5 * n)).verdict for n in (8, 9)] == ["record-more", "ready"]


@given(st.integers(0, 60), st.integers(1, 60))
def test_a_share_is_met_where_wilsons_interval_lies_under_its_limit(count, others):
    size = count + others
    check = Check("misses", "", count / size, 0.4, size)
    bound = binomtest(count, size).proportion_ci(0.8, "wilson").high
    assert check.upper_bound == pytest.approx(bound, abs=1e-4)
    assert (check.is_settled and not check.is_over) == (bound <= 0.4)


@given(st.integers(0, 50), st.integers(0, 50), st.integers(0, 8), st.sampled_from(["free", "cued"]))
def test_a_verdict_never_contradicts_itself(hits, misses, caught, mode):
    found = judged((hits, hits + misses), catches=(caught, 8), mode=mode)
    assert (found.verdict == "record-more") == bool(found.more_trials)
    if hits + misses:
        assert (found.verdict == "ready") == ("limit" not in found.text) == (not found.flaws)


@pytest.mark.parametrize(
    ("accuracy", "trials", "said"),
    [(1.0, 10, "10 right of 10 from luck: record 10 more"), (0.55, 60, "no better than chance")],
)
def test_too_few_trials_are_told_from_no_signal(accuracy, trials, said):
    summary = {"better_than_chance": False, "accuracy": accuracy, "n_trials": trials, "chance": 0.5}
    assert said in judge(summary, {}, CommandConfig(), from_fnirs=False).text


def test_trials_that_the_guard_refused_are_named_as_the_cause():
    summary = {"better_than_chance": False, "n_trials": 160, "accuracy": 17 / 160, "chance": 0.5}
    refused = {"n_refused": 140, "refusals": {"noise: no pulse": 80, "artefact: S1-D1": 60}}
    verdict = judge(summary | refused, {}, CommandConfig(), from_fnirs=True)
    assert verdict.text.startswith(
        'The guard refused 140 of 160 unseen trials, most often with "noise: no pulse". '
        "Of the others, 17 were right."
    )
    assert "no better than chance" in judge(summary, {}, CommandConfig(), from_fnirs=True).text
