"""Carrying on without an electrode or a pair, and taking it back."""

import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann

from calibration.evaluation.fallback_costs import with_costs
from rtbci.commands.policy import CommandPolicy
from rtbci.decoding.stream.frontend import Frontend
from rtbci.decoding.watch.stand_in import unblinded
from tests.support.faults import agreement, dead, gain, noise, spoiled, watched, words
from tests.support.people import (
    column_of,
    decide,
    eeg_model,
    eeg_session,
    hybrid_model,
    hybrid_session,
)

FAULTS = {
    "dead": ("flat", dead),
    "nan": ("non-finite", lambda x, t: np.nan),
    "loose": ("artefact", noise(300)),
    "noisy": ("artefact", gain(4.2)),
    "faint": ("weak", gain(1 / 5)),
    "popping": ("artefact", lambda x, t: x + 3000 * (t % 1.5 < 0.02)),
}


def unseen():
    return eeg_session(1, trials=12)


def cheapest(model, count=1):
    costs = model.inputs[-1].quality.costs
    return sorted(costs, key=costs.get)[:count]


@pytest.mark.parametrize(("cause", "spoil"), FAULTS.values(), ids=FAULTS)
def test_decoding_resumes_without_a_bad_electrode_and_takes_it_back(cause, spoil):
    model = eeg_model()
    [label] = cheapest(model)
    decisions, conditions = watched(model, spoiled(unseen(), [label], spoil, 10, 30))
    assert cause in words(decisions, 10, 16)
    assert words(decisions, 18) == {"valid"}
    assert agreement(decisions, decide(model, unseen()), 18) > 0.85
    [notice] = next(told for d, told in zip(decisions, conditions, strict=True) if d.t > 25)
    assert (notice["kind"], notice["channel"], notice["cause"]) == ("lost", label, cause)
    assert notice["cost"] == model.summary()["fallback_costs"][label]
    assert conditions[-1] == []


def test_the_command_is_released_at_the_fault():
    def commands(recording):
        policy = CommandPolicy(model.commands, model.classes)
        return list(filter(None, map(policy.step, decide(model, recording))))

    model = eeg_model()
    started = next(command.t for command in commands(unseen()) if command.action == "start")
    failing = spoiled(unseen(), cheapest(model), dead, started + 0.01)
    release = next(command for command in commands(failing) if command.t > started)
    assert (release.action, release.reason[:4]) == ("release", "flat")
    assert release.t == pytest.approx(started + model.hop, abs=0.01)


def test_nothing_that_a_lost_electrode_sends_reaches_a_decision():
    model = eeg_model()
    broken = spoiled(unseen(), cheapest(model), dead, 10)
    wild = spoiled(broken, cheapest(model), noise(1e12), 14)
    assert decide(model, wild) == decide(model, broken)


@pytest.mark.parametrize(
    ("most", "count", "word"), [(3, 3, "valid"), (3, 4, "flat"), (1, 2, "flat"), (7, 4, "flat")]
)
def test_only_so_many_may_be_lost_and_never_half(most, count, word):
    model = eeg_model() if most == 3 else eeg_model(f"eeg.max_lost={most}")
    decisions = decide(model, spoiled(unseen(), cheapest(model, count), dead, 10))
    assert words(decisions, 15) == {word}


def test_most_electrodes_faint_is_not_another_gain():
    faint = spoiled(unseen(), cheapest(eeg_model(), 5), noise(2))
    assert "valid" not in words(decide(eeg_model(), faint))


@pytest.mark.parametrize(
    ("turned", "trials", "word"), [(33, 100, "valid"), (38, 100, "flat"), (6, 16, "valid")]
)
def test_an_electrode_that_takes_most_of_the_accuracy_with_it_is_essential(turned, trials, word):
    model = eeg_model()
    [label] = cheapest(model)
    spec = with_costs(model.inputs[0], [{label: -(n < turned)} for n in range(trials)], lead=0.4)
    decisions = decide(
        model.model_copy(update={"inputs": (spec,)}), spoiled(unseen(), [label], dead)
    )
    assert words(decisions, 5) == {word}


@pytest.mark.parametrize("spatial", ["none", "csp"])
def test_other_features_carry_on_too(spatial):
    model = eeg_model(f"eeg.spatial={spatial}")
    decisions = decide(model, spoiled(unseen(), cheapest(model), dead, 10))
    assert words(decisions, 15) == {"valid"}
    assert agreement(decisions, decide(model, unseen()), 15) > 0.8


def tangents(spec, recording, lost):
    stream, frontend = recording.streams[0], Frontend(spec, recording.streams[0].info, lag=0)
    for start in range(0, 2000, 400):
        frontend.push(stream.samples[start : start + 400], stream.times[start : start + 400])
    return frontend, np.split(frontend.features(2000, lost), len(spec.features))


def test_a_stand_in_is_the_tangent_space_of_the_other_electrodes():
    spec = eeg_model().inputs[0]
    lost = (spec.signals[2], spec.signals[5])
    frontend, features = tangents(spec, unseen(), lost)
    # Contrasts between the remaining electrodes, and the direction that the reference removed.
    others = np.delete(np.eye(8), [2, 5], axis=0)
    seen = np.vstack([others[1:] - others[0], np.ones(8)])
    for group, found, rows in zip(
        spec.features, features, np.split(frontend.window(2000), 3), strict=True
    ):
        covariance = rows @ rows.T / rows.shape[1]
        covariance = 0.98 * covariance + 0.02 * np.trace(covariance) / 8 * np.eye(8)
        usual = np.linalg.inv(group.matrix @ group.matrix)
        expected = distance_riemann(seen @ covariance @ seen.T, seen @ usual @ seen.T)
        assert np.linalg.norm(found) == pytest.approx(expected)
    whole, blind = np.concatenate(features), frontend.extractor.blind(lost)
    np.testing.assert_allclose(unblinded(whole.copy(), blind), whole, atol=1e-9)
    np.testing.assert_allclose(blind.T @ blind, np.eye(3 * (8 + 7)), atol=1e-9)


def test_a_dark_pair_is_done_without_and_comes_back_without_ringing():
    model, session = hybrid_model(), hybrid_session(1, trials=10)
    [pair] = cheapest(model)
    label = next(c.label for c in model.inputs[1].channels if c.pair == pair)
    dark = spoiled(session, [label], dead, 15, 40, index=1)
    # Put back, it passes another amount of light.
    dimmer, same = (spoiled(dark, [label], gain(k), 40, index=1) for k in (0.5, 1))
    decisions, conditions = watched(model, dimmer)
    assert words(decisions, 16, 26) == {"non-finite"}
    assert words(decisions, 29, 110) == {"valid"}
    assert {(n["role"], n["channel"]) for told in conditions for n in told} == {("fnirs", pair)}
    assert conditions[-1] == []
    for a, b in zip(decisions, decide(model, same), strict=True):
        assert a.proba == pytest.approx(b.proba, abs=0.02)


def test_a_pair_off_the_scalp_is_done_without():
    model, session = hybrid_model("fnirs.min_coupling=0.4"), hybrid_session(1, trials=4)
    [pair] = cheapest(model)
    label = next(c.label for c in model.inputs[1].channels if c.pair == pair)
    level = session.streams[1].samples[:, column_of(session.streams[1], label)].mean()
    decisions, conditions = watched(
        model, spoiled(session, [label], lambda x, t: level**2 / x, 20, index=1)
    )
    assert "coupling" in words(decisions, 20, 28)
    assert words(decisions, 30, 50) == {"valid"}
    assert [(n["channel"], n["cause"]) for n in conditions[-1]] == [(pair, "coupling")]
