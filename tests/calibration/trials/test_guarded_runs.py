"""Calibration measures whole runs at once. The engine, which streams them, is the oracle."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.trials.checked_runs import open_session
from calibration.trials.run_windows import RunWindows
from calibration.trials.segments import Run
from rtbci.decoding.model import FeatureGroup
from rtbci.decoding.replay import feed
from rtbci.decoding.stream.windows import SlidingWindows
from tests.support.people import (
    column_of,
    eeg_model,
    eeg_session,
    hybrid_model,
    hybrid_session,
    quick_config,
)


def troubled(stream):
    """Three times as large, with lost packets, a gap, a jolt and a moment of NaN."""
    samples, rate = 3 * stream.samples, round(stream.info.rate)
    samples[20 * rate : 20 * rate + 9] *= 200
    samples[30 * rate] = np.nan
    kept = np.ones(len(samples), dtype=bool)
    kept[10 * rate : 10 * rate + 4] = kept[40 * rate : 41 * rate] = False
    return replace(stream, samples=samples[kept], times=stream.times[kept])


def without(stream, label, start, stop):
    samples, rate = stream.samples.copy(), round(stream.info.rate)
    samples[start * rate : stop * rate, column_of(stream, label)] = 0
    return replace(stream, samples=samples)


def assert_as_streamed(session, inputs, run, streamed_inputs=None, except_at=lambda t: False):
    """Gives the windows, once they have been found to agree."""
    hop, infos = session.config.hop, {role: stream.info for role, stream in run.streams.items()}
    engine = SlidingWindows(streamed_inputs or inputs, hop, infos)
    found = RunWindows(session, inputs, run).sliding(hop, None)
    for window, expected in zip(found, feed(engine, inputs, run.streams), strict=True):
        assert window[:2] == expected[:2]
        if except_at(window.t):
            assert window.refusal
        elif expected.refusal:
            assert window.refusal == expected.refusal
        else:
            np.testing.assert_allclose(window.features, expected.features, rtol=1e-9, atol=1e-9)
            np.testing.assert_array_equal(window.blind, expected.blind)
    return found


def reasons(windows):
    return {w.refusal.fault.word for w in windows if w.refusal}


def unfitted(spec):
    groups = tuple(group.model_copy(update={"matrix": None}) for group in spec.features)
    return spec.model_copy(update={"features": groups})


@pytest.fixture(scope="module")
def session():
    return open_session([eeg_session()], quick_config())


def test_one_guarded_run_gives_every_window_and_feature_as_streaming_does(session):
    [spec], run = eeg_model().inputs, Run("", {"eeg": troubled(eeg_session().streams[0])}, ())
    power = (FeatureGroup(name="log_power", band=1, signals=(0, 2)),)
    shorter, plain = (spec.model_copy(update=own) for own in ({"window": 1.0}, {"features": power}))
    once = session.sources[0].guarded.of(spec, run)
    for variant in (spec, shorter, unfitted(spec), plain):
        assert len(reasons(assert_as_streamed(session, [variant], run))) >= 3
        assert session.sources[0].guarded.of(variant, run) is once


@pytest.mark.parametrize("seconds", [(12, 16), (55, 100)])
def test_a_lost_electrode_is_stood_in_for_as_in_streaming(session, seconds):
    [spec], stream = eeg_model().inputs, without(eeg_session().streams[0], "C3", *seconds)
    run = Run("", {"eeg": stream}, ())
    for window in (spec.window, 1.0):
        found = assert_as_streamed(session, [spec.model_copy(update={"window": window})], run)
        assert any(window.blind is not None for window in found)
    # Before the features are fitted, nothing can stand in, and so no electrode is given up.
    strict = unfitted(spec).model_copy(
        update={"quality": spec.quality.model_copy(update={"max_lost": 0})}
    )
    assert "flat" in reasons(assert_as_streamed(session, [unfitted(spec)], run, [strict]))


def test_another_limit_guards_the_run_again(session):
    [spec], [run] = eeg_model().inputs, session.runs
    tight = spec.quality.model_copy(update={"high": spec.quality.high / 100})
    assert reasons(assert_as_streamed(session, [spec], run)) == {"warm-up"}
    assert "artefact" in reasons(
        assert_as_streamed(session, [spec.model_copy(update={"quality": tight})], run)
    )


def test_a_hybrid_whose_fnirs_has_a_gap_and_a_clock_reset_is_as_streamed():
    session = open_session([hybrid_session()], quick_config("window=4"))
    [run], inputs = session.runs, hybrid_model().inputs
    light = run.streams["fnirs"]
    since = light.times - light.times[0]
    kept, times = (since < 60) | (since > 63), light.times - 2.0 * (since > 100)
    streams = run.streams | {
        "fnirs": replace(light, samples=light.samples[kept], times=times[kept])
    }
    # The two seconds that the clock shows twice are refused, since either could be meant.
    twice = times[since > 100][0], times[since <= 100][-1]
    found = assert_as_streamed(
        session, inputs, replace(run, streams=streams), None, lambda t: twice[0] <= t <= twice[1]
    )
    assert {"gap", "clock-reset"} <= reasons(found)
    assert sum(not window.refusal for window in found) > len(found) / 2


def test_a_hybrid_whose_eeg_clock_steps_back_reads_the_earlier_fnirs_again():
    session = open_session([hybrid_session()], quick_config("window=4"))
    [run], inputs = session.runs, hybrid_model().inputs
    eeg, light = run.streams.values()
    # Ten times as fast, the fNIRS is filtered in several blocks.
    fast = np.linspace(light.times[0], light.times[-1], 10 * len(light.times) - 9)
    samples = np.transpose([np.interp(fast, light.times, column) for column in light.samples.T])
    light = replace(
        light, info=replace(light.info, rate=10 * light.info.rate), samples=samples, times=fast
    )
    stepped = replace(eeg, times=eeg.times - 100.0 * (eeg.times - eeg.times[0] > 125))
    windows = RunWindows(session, inputs, replace(run, streams={"eeg": stepped, "fnirs": light}))
    valid = [w for w in windows.sliding(0.25, None) if not w.refusal]
    again = [w for w in valid if w.sample > 125 * eeg.info.rate]
    assert len(again) > 10
    for window in again[::10]:
        [alone] = windows.at([window[:2]])
        np.testing.assert_array_equal(window.features, alone.features)
