"""The cap check, calibration and the live guard agree on which electrode or pair is bad."""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from calibration.trials.checked_runs import open_session
from rtbci.session.cap_check import judge_eeg, judge_fnirs
from tests.support.faults import dead, gain, hum, spoiled, watched
from tests.support.people import eeg_model, eeg_session, hybrid_model, hybrid_session, quick_config

# The limits are 1/8 and 5 times the cap's level, from which good electrodes differ by up to 1.6.
TOO_QUIET, FINE, TOO_LOUD = st.floats(1e-3, 1 / 16), st.floats(0.5, 2), st.floats(8, 1e3)
CASES = st.one_of(
    TOO_QUIET.map(lambda k: (gain(k), "weak")),
    FINE.map(lambda k: (gain(k), None)),
    TOO_LOUD.map(lambda k: (gain(k), "noisy")),
    st.just((dead, "flat")),
)


@cache
def session():
    return eeg_session(2, trials=10)


def cap_check(judge, stream):
    contacts = judge(stream.samples.astype(float), stream.info.channels, stream.info.rate)
    return {contact.label: contact.state for contact in contacts if contact.state != "ok"}


def left_out(recording, *overrides):
    return list(open_session([recording], quick_config(*overrides)).sources[-1].dropped)


def given_up(model, recording):
    return [told["channel"] for told in watched(model, recording)[1][-1] if told["kind"] == "lost"]


@settings(max_examples=8)
@given(CASES, st.integers(0, 7))
@example((gain(1 / 50), "weak"), 0)
def test_all_three_name_the_same_electrode(case, number):
    (spoil, state), model = case, eeg_model()
    spare = [c for c in model.required_channels if c not in model.inputs[0].quality.essential]
    label = spare[number % len(spare)]
    recording, bad = spoiled(session(), [label], spoil), [label] * bool(state)
    assert cap_check(judge_eeg, recording.streams[0]) == dict.fromkeys(bad, state)
    assert left_out(recording) == bad
    assert given_up(model, recording) == bad


@pytest.mark.parametrize(("microvolts", "bad"), [(30, []), (50, []), (150, ["C3"]), (900, ["C3"])])
def test_the_cap_check_and_calibration_allow_one_electrode_the_same_hum(microvolts, bad):
    recording = spoiled(session(), ["C3"], hum(microvolts))
    assert cap_check(judge_eeg, recording.streams[0]) == dict.fromkeys(bad, "hum")
    assert left_out(recording) == bad


def test_all_three_name_the_same_pair():
    model = hybrid_model("fnirs.min_coupling=0.4")
    spec = model.inputs[1]
    pair = next(pair for pair in spec.sensors if pair not in spec.quality.essential)
    labels = [channel.label for channel in spec.channels if channel.pair == pair]

    def without_pulse(light, times):
        return light.mean(axis=0) * np.random.default_rng(0).normal(1, 0.005, light.shape)

    recording = spoiled(hybrid_session(), labels, without_pulse, index=1)
    assert cap_check(judge_fnirs, recording.streams[1]) == {pair: "coupling"}
    assert left_out(recording, "window=4", "fnirs.min_coupling=0.4") == [pair]
    assert given_up(model, recording) == [pair]
