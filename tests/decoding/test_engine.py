import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly, sosfilt

from rtbci import Engine, RtbciError
from rtbci.cues.trials import find_trials
from rtbci.decoding.replay import trial_decisions
from rtbci.decoding.stream.frontend import Frontend
from rtbci.signal.filter import Filter
from tests.support.people import (
    altered,
    column_of,
    decide,
    eeg_model,
    eeg_session,
    fused_model,
    hybrid_model,
    hybrid_session,
    streams_of,
)

BY_FEATURE = (
    *("eeg.spatial=none", "stability.enabled=false", "search.level=feature"),
    *("eeg.features=[log_power,kurtosis,slope]", "adaptation.enabled=false"),
)


def unseen():
    return eeg_session(1, trials=6)


def probabilities(decisions):
    return np.array([decision.proba["left"] for decision in decisions])


def damaged(recording):
    """With a NaN burst, a flat stretch, a spike and a gap."""
    stream = recording.streams[0]
    samples, keep = stream.samples.copy(), np.ones(len(stream.times), bool)
    samples[900:905], samples[2000:2100], keep[4200:4400] = np.nan, 7.0, False
    samples[3100] += 1e5
    return altered(recording, samples=samples[keep], times=stream.times[keep])


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 5500), max_size=40))
def test_any_chunking_gives_identical_decisions(cuts):
    model, recording = eeg_model(), damaged(unseen())
    stream = recording.streams[0]
    engine = Engine(model, {"eeg": stream.info})
    chunks = zip(*(np.split(x, sorted(cuts)) for x in (stream.samples, stream.times)), strict=True)
    decisions = [decision for chunk in chunks for decision in engine.push("eeg", *chunk)]
    assert decisions == decide(model, recording)
    assert 10 < sum(decision.valid for decision in decisions) < len(decisions) - 40


@pytest.mark.parametrize("hybrid", [hybrid_model, fused_model])
@settings(max_examples=10)
@given(seed=st.integers(0, 2**16), lead=st.floats(-20, 20))
def test_the_order_of_arrival_changes_nothing(hybrid, seed, lead):
    model, recording = hybrid(), hybrid_session(1, trials=4)
    streams, rng, arrivals = streams_of(recording), np.random.default_rng(seed), []
    for role, stream in streams.items():
        cuts = np.unique([0, *rng.integers(len(stream.times), size=150), len(stream.times)])
        delay = lead if role == "fnirs" else 0
        arrivals += [(stream.times[b - 1] + delay, role, a, b) for a, b in pairwise(cuts)]
    engine = Engine(model, {role: stream.info for role, stream in streams.items()})
    decisions = []
    for _, role, a, b in sorted(arrivals):
        decisions += engine.push(role, streams[role].samples[a:b], streams[role].times[a:b])
    decisions += engine.give_up(math.inf)
    assert decisions == decide(model, recording)
    assert sum(decision.valid for decision in decisions) > 80


def test_a_stalled_stream_gives_invalid_decisions_and_blocks_nothing():
    recording = hybrid_session(1, trials=8)
    nirs = recording.streams[1]
    decisions = decide(
        hybrid_model(), altered(recording, 1, samples=nirs.samples[:200], times=nirs.times[:200])
    )
    assert [d.sample for d in decisions] == [d.sample for d in decide(hybrid_model(), recording)]
    assert {d.reason.partition(":")[0] for d in decisions if d.t > 20} == {"stalled"}


def test_features_match_scipy_and_numpy():
    spec, stream = eeg_model(*BY_FEATURE).inputs[0], unseen().streams[0]
    frontend = Frontend(spec, stream.info, lag=0)
    for start in range(0, 4000, 400):
        frontend.push(stream.samples[start : start + 400], stream.times[start : start + 400])
    raw = stream.samples[:4000, [column_of(stream, c.label) for c in spec.channels]].astype(float)
    referenced = raw - raw.mean(axis=1, keepdims=True)
    oracles = {
        "log_power": lambda x: np.log(np.mean(x**2)),
        "kurtosis": lambda x: np.mean((x - x.mean()) ** 4) / x.var() ** 2,
        "slope": lambda x: np.polyfit(np.arange(len(x)) / spec.rate, x, 1)[0],
    }
    expected = [
        oracles[group.name](sosfilt(spec.bands[group.band].sos, referenced[:, signal])[-400:])
        for group in spec.features
        for signal in group.signals
    ]
    np.testing.assert_allclose(frontend.features(4000), expected, atol=1e-8)


def test_only_what_the_mask_needs_is_filtered_and_computed(monkeypatch):
    model, stream = eeg_model(*BY_FEATURE), unseen().streams[0]
    spec, widths, original = model.inputs[0], set(), Filter.process
    monkeypatch.setattr(
        Filter, "process", lambda self, chunk: widths.add(chunk.shape[1]) or original(self, chunk)
    )
    frontend = Frontend(spec, stream.info, lag=0)
    frontend.push(stream.samples[:400], stream.times[:400])
    needed = {(name.split()[0], name.split()[2]) for name in model.selected}
    assert widths == {len(needed)}
    assert len(needed) < len(spec.channels) * len(spec.bands)
    assert len(frontend.features(400)) == len(model.selected)


def test_a_cap_with_only_the_required_channels_in_another_order_decides_alike():
    model, stream = eeg_model(), unseen().streams[0]
    columns = [column_of(stream, label) for label in reversed(model.required_channels)]
    channels = [
        replace(c := stream.info.channels[i], label=f"EEG {c.label.lower()}-REF") for i in columns
    ]
    small = altered(
        unseen(),
        info=replace(stream.info, channels=tuple(channels)),
        samples=stream.samples[:, columns],
    )
    assert len(columns) == 8
    assert decide(model, small) == decide(model, unseen())


@pytest.mark.parametrize(
    ("factor", "scale", "offset"), [(1e-6, 1e6, 0), (1e-3, 1e3, 0), (1e-6, None, 0), (1, None, 3e5)]
)
def test_units_and_dc_offset_change_nothing(factor, scale, offset):
    stream = unseen().streams[0]
    info = replace(
        stream.info, channels=tuple(replace(c, scale=scale) for c in stream.info.channels)
    )
    other = altered(unseen(), info=info, samples=(stream.samples.astype(float) + offset) * factor)
    expected = probabilities(decide(eeg_model(), unseen()))
    np.testing.assert_allclose(probabilities(decide(eeg_model(), other)), expected, atol=1e-6)


def test_a_faster_amplifier_serves_the_model():
    model, stream = eeg_model(), unseen().streams[0]
    fast = resample_poly(stream.samples, 5, 1, padtype="line")
    recording = altered(
        unseen(),
        info=replace(stream.info, rate=1000.0),
        samples=fast,
        times=np.arange(len(fast)) / 1000,
    )
    trials = find_trials(unseen(), model.markers, model.trials)
    slow, resampled = (
        trial_decisions(model, decide(model, r), trials) for r in (unseen(), recording)
    )
    assert [d.label for d in resampled] == [d.label for d in slow]
    np.testing.assert_allclose(probabilities(resampled), probabilities(slow), atol=0.1)


def test_a_missing_channel_or_a_low_rate_is_named():
    model, info = eeg_model(), unseen().streams[0].info
    needed = model.required_channels[0]
    without = tuple(channel for channel in info.channels if channel.label != needed)
    with pytest.raises(RtbciError, match=f"lacks {needed}, which the model needs. It has: "):
        Engine(model, {"eeg": replace(info, channels=without)})
    with pytest.raises(RtbciError, match="128 Hz, but the model needs 200 Hz"):
        Engine(model, {"eeg": replace(info, rate=128.0)})
