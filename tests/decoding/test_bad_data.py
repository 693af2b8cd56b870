"""Bad data gives invalid decisions while it is in the window, and leaves no trace afterwards."""

import numpy as np
import pytest

from tests.support import faults
from tests.support.faults import words
from tests.support.people import (
    altered,
    column_of,
    decide,
    eeg_model,
    eeg_session,
    hybrid_model,
    hybrid_session,
)

START, STOP = 10.0, 13.0
SPOILERS = {
    "nan": ("non-finite", 0.0, lambda x: np.nan),
    "infinite": ("non-finite", 0.0, lambda x: np.inf),
    "flat": ("flat", 0.11, lambda x: x[0]),
    "railed": ("flat|artefact", 0.0, lambda x: 187_500.0),
    "movement": ("artefact", 0.1, lambda x: x + 2000 * np.sin(np.arange(len(x)) / 10)[:, None]),
    "absurd": ("artefact", 0.0, lambda x: x * 1e20),
    "unplugged": ("weak", 2.0, lambda x: x[0] + (x - x[0]) / 1000),
}


def frozen_model():
    return eeg_model("adaptation.enabled=false", "eeg.max_lost=0")


def recording():
    return eeg_session(1, trials=6)


def spoiled(label, spoil):
    return faults.spoiled(recording(), [label], lambda x, t: spoil(x), START, STOP)


@pytest.mark.parametrize(("expected", "noticed", "spoil"), SPOILERS.values(), ids=SPOILERS)
def test_a_bad_channel_is_invalid_while_it_lasts_and_poisons_nothing(expected, noticed, spoil):
    model = frozen_model()
    label = model.required_channels[2]
    clean, decisions = decide(model, recording()), decide(model, spoiled(label, spoil))
    assert words(decisions, START + noticed, STOP) <= set(expected.split("|"))
    assert "valid" not in words(decisions, START + noticed, STOP + model.window)
    assert all(
        label in d.reason and d.label is None for d in decisions if START + noticed <= d.t < STOP
    )
    assert words(decisions, STOP + model.window + 2) == {"valid"}
    for before, after in zip(clean, decisions, strict=True):
        if after.valid and after.t > STOP:
            assert after.proba == pytest.approx(before.proba, abs=0.02)


def test_a_bad_channel_that_the_model_does_not_need_is_harmless():
    assert decide(eeg_model(), spoiled("Fp1", lambda x: np.nan)) == decide(eeg_model(), recording())


def test_adaptation_pauses_on_invalid_data():
    label = eeg_model().required_channels[0]
    loud, louder = (
        decide(
            eeg_model(), spoiled(label, lambda x, k=k: x + k * np.sin(np.arange(len(x)))[:, None])
        )
        for k in (1e4, 1e5)
    )
    for a, b in zip(loud, louder, strict=True):
        assert a.proba == pytest.approx(b.proba, abs=1e-3)
    assert loud[-1].valid


@pytest.mark.parametrize(("factor", "word"), [(1e3, "artefact"), (1e-3, "weak")])
def test_a_scale_far_from_calibration_is_reported(factor, word):
    scaled = altered(recording(), samples=recording().streams[0].samples * factor)
    decisions = decide(eeg_model(), scaled)
    assert words(decisions) <= {word, "warm-up"}
    assert "unit" in decisions[-1].reason


def test_warm_up_lasts_a_window_and_the_settling_time():
    decisions = decide(eeg_model(), recording())
    assert words(decisions, stop=2.4) == {"warm-up"}
    assert words(decisions, 2.4) == {"valid"}


def test_half_of_the_samples_missing_gives_the_measured_rate():
    stream = recording().streams[0]
    keep = (stream.times < START) | (np.arange(len(stream.times)) % 2 == 0)
    decisions = decide(
        eeg_model(), altered(recording(), samples=stream.samples[keep], times=stream.times[keep])
    )
    assert words(decisions, START + 1) == {"rate"}
    assert decisions[-1].reason == "rate: EEG arrives at 100.0 Hz, not 200.0 Hz"


def test_a_stream_that_is_too_fast_gives_the_measured_rate():
    decisions = decide(eeg_model(), altered(recording(), times=recording().streams[0].times / 1.25))
    assert words(decisions) == {"warm-up", "rate"}
    assert "250.0 Hz" in decisions[-1].reason


def test_a_clock_reset_starts_over():
    times = recording().streams[0].times.copy()
    times[2000:] -= 500
    decisions = decide(eeg_model(), altered(recording(), times=times))
    assert words(decisions, -490, -487.6) == {"clock-reset"}
    assert words(decisions, -487.4, 0) == {"valid"}


def test_no_window_spans_a_hole_in_the_second_stream():
    session = hybrid_session(1, trials=4)
    nirs = session.streams[1]
    keep = (nirs.times < 20) | (nirs.times >= 25)
    decisions = decide(
        hybrid_model(), altered(session, 1, samples=nirs.samples[keep], times=nirs.times[keep])
    )
    assert words(decisions, 20.6, 25 + 4) == {"gap"}
    assert words(decisions, 10, 19.9) == words(decisions, 33, 50) == {"valid"}


def test_a_pair_that_loses_the_scalp_is_invalid():
    model, session = (
        hybrid_model("fnirs.min_coupling=0.4", "fnirs.max_lost=0"),
        hybrid_session(1, trials=4),
    )
    nirs, channel = session.streams[1], model.inputs[1].channels[0]
    samples, column = nirs.samples.copy(), column_of(nirs, channel.label)
    samples[200:, column] = samples[200:, column].mean() ** 2 / samples[200:, column]
    assert "coupling" not in words(decide(model, session))
    decisions = decide(model, altered(session, 1, samples=samples))
    assert words(decisions, 35, 50) == {"coupling"}
    assert channel.pair in decisions[-5].reason
