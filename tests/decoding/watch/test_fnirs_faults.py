"""No valid fNIRS decision comes from a cap that moved, came off, or lost a pair."""

import numpy as np
import pytest

from calibration import calibrate
from calibration.trials.checked_runs import open_session
from rtbci import replay
from rtbci.recordings.readers import read_recordings
from rtbci.session.cap_check import judge_fnirs
from rtbci.signal.checks.jumps import Jumps
from rtbci.signal.checks.pulse import LEAST_PULSE, pulse_prominence
from rtbci.simulator import simulate
from tests.support.faults import gain, room_light, spoiled, watched, words
from tests.support.people import decide, hybrid_model, hybrid_session, quick_config

ROOMS = [room_light(shared=False), room_light(shared=True), room_light(shared=True, drifting=True)]


def with_fault(spoil, start=-np.inf, stop=np.inf, pairs=None):
    session = hybrid_session(1, trials=6)
    labels = [c.label for c in session.streams[1].info.channels if not pairs or c.pair in pairs]
    return spoiled(session, labels, spoil, start, stop, index=1)


def spare_pairs():
    spec = hybrid_model().inputs[1]
    return [pair for pair in spec.sensors if pair not in spec.quality.essential]


@pytest.mark.parametrize("room", ROOMS)
@pytest.mark.parametrize("start", [0, 20])
def test_a_cap_that_sees_only_room_light_is_not_decoded(room, start):
    decisions = decide(hybrid_model(), with_fault(room, start))
    assert "valid" not in words(decisions, start + 0.2)
    assert "no pulse" in decisions[-1].reason


def test_whole_counts_of_dim_light_are_not_flat(public_data):
    """OBELAB's healthy pairs repeat a value up to 18 times. Finer signals keep the strict rule."""
    (recording,) = read_recordings(public_data / "vendors" / "obelab.snirf")
    config = quick_config("classes.task=re:[1-7]000", "trials.duration=30", "window=10")
    decisions = replay(recording, calibrate([recording], config).model).decisions
    assert decisions
    assert not any("flat" in (decision.reason or "") for decision in decisions)
    assert hybrid_model().inputs[1].quality.flat_seconds == 0


def test_decoding_goes_on_once_the_cap_is_put_on():
    decisions = decide(hybrid_model(), with_fault(ROOMS[0], stop=30))
    assert "valid" not in words(decisions, stop=35)
    assert words(decisions, 42) == {"valid"}


@pytest.mark.parametrize("factor", [0.97, 1.03, 0.5])
def test_a_step_on_the_whole_cap_is_in_no_valid_window(factor):
    decisions = decide(hybrid_model(), with_fault(gain(factor), 30))
    assert words(decisions, 31, 36.5) == {"artefact"}
    assert words(decisions, 10, 30) == words(decisions, 42) == {"valid"}


def test_a_lifted_pair_is_done_without():
    pair = spare_pairs()[0]
    decisions, conditions = watched(hybrid_model(), with_fault(ROOMS[0], 20, pairs=[pair]))
    for decision, told in zip(decisions, conditions, strict=True):
        if decision.valid and decision.t > 20.2:
            assert [notice["channel"] for notice in told] == [pair]
    assert decisions[-1].valid


def test_more_lifted_pairs_than_can_be_spared_stop_decoding():
    pairs = hybrid_model().inputs[1].sensors[:2]
    decisions = decide(hybrid_model(), with_fault(ROOMS[0], 20, pairs=pairs))
    assert "valid" not in words(decisions, 20.2)
    assert words(decisions, 40) <= {"coupling", "noise"}


def test_a_pair_that_is_seated_again_is_used_at_its_new_level():
    decisions, conditions = watched(
        hybrid_model(), with_fault(gain(5), 20, pairs=spare_pairs()[:1])
    )
    assert (words(decisions, 60), conditions[-1]) == ({"valid"}, [])


def test_another_amount_of_light_on_another_day_changes_nothing():
    usual, dim = (decide(hybrid_model(), with_fault(gain(k))) for k in (1, 0.1))
    assert words(dim, 10) == {"valid"}
    for a, b in zip(usual, dim, strict=True):
        assert a.proba == pytest.approx(b.proba, abs=1e-6)


def test_a_dark_pair_fails_the_cap_check_and_is_left_out():
    def dark(light, times):
        return 1e-3 * np.random.default_rng(0).lognormal(0, 0.2, light.shape)

    recording = spoiled(hybrid_session(), ["S1-D2 760"], dark, index=1)
    assert list(open_session([recording], quick_config()).sources[1].dropped) == ["S1-D2"]
    nirs = recording.streams[1]
    contacts = judge_fnirs(nirs.samples.astype(float), nirs.info.channels, 10)
    assert [(c.label, c.figure) for c in contacts if c.state != "ok"] == [
        ("S1-D2", "too little light")
    ]


def test_a_pulse_too_faint_for_one_channel_shows_in_many():
    noise = np.random.default_rng(0).normal(size=(100, 48))
    faint = noise + 0.3 * np.sin(2 * np.pi * 1.1 * np.arange(100) / 10)[:, None]
    assert pulse_prominence(faint, 10) > 3 * LEAST_PULSE
    assert max(pulse_prominence(x, 10) for x in (noise, faint[:, :1], noise * 0)) < LEAST_PULSE


def test_a_strong_response_is_no_jump_and_chunks_do_not_matter():
    nirs = simulate(modalities=["fnirs"], trials=4, effect=5, movements=0).streams[0]
    density, in_use = -np.log(nirs.samples.astype(float)), np.ones(nirs.samples.shape[1], bool)
    density[700:] += 0.03
    whole, cut = Jumps(len(in_use), 10, 4), Jumps(len(in_use), 10, 4)
    [found] = np.flatnonzero(whole.find(density, in_use))
    assert 700 <= found < 710
    parts = [cut.find(part, in_use) for part in np.split(density, [0, 1, 17, 702])]
    assert np.flatnonzero(np.concatenate(parts)) == [found]


def test_a_channel_that_drops_out_in_most_windows_is_left_out():
    def flickering(light, times):
        return np.where(times % 7 < 0.1, 0.0, light)

    recording = spoiled(hybrid_session(), ["S1-D2 760"], flickering, index=1)
    source = open_session([recording], quick_config("window=5")).sources[1]
    assert "in most windows" in source.dropped["S1-D2 760"]
    assert "S1-D2" not in source.sites
