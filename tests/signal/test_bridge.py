import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.signal.bridge import Bridge


def bridged(samples, stamps, rate, rhythmic=True):
    bridge = Bridge(samples.shape[1], rate, 0.25, rhythmic)
    return bridge, *bridge.process(samples, stamps)


@pytest.mark.parametrize("rate", [125, 160, 256, 1000])
@pytest.mark.parametrize("seconds", [0.008, 0.1, 0.24])
def test_hum_and_drift_continue_through_a_hole(rate, seconds):
    times = np.arange(4 * rate) / rate
    hum = 800 * np.sin(2 * np.pi * np.outer(times, [50, 60]) + 1)
    whole = hum + 30 * times[:, None]
    kept = np.ones(len(times), bool)
    kept[3 * rate : 3 * rate + round(seconds * rate)] = False
    bridge, samples, stamps, arrived = bridged(whole[kept], times[kept], rate)
    np.testing.assert_allclose(samples, whole, atol=1e-6)
    np.testing.assert_allclose(stamps, times, atol=1e-9)
    assert arrived.tolist() == kept.cumsum().tolist()
    assert bridge.inserted == (~kept).sum()


def test_a_slow_signal_gets_a_straight_line():
    times = np.delete(np.arange(60) / 10, [30, 31])
    _, samples, stamps, _ = bridged(times[:, None] ** 2, times, 10, rhythmic=False)
    np.testing.assert_allclose(samples[:, 0], np.interp(stamps, times, times**2))
    assert len(stamps) == 60


@pytest.mark.parametrize(("missing", "inserted"), [(50, 50), (51, 0)])
def test_a_hole_past_the_limit_stays_a_gap(missing, inserted):
    times = np.delete(np.arange(2000) / 200, slice(1000, 1000 + missing))
    assert bridged(np.zeros((len(times), 1)), times, 200)[0].inserted == inserted


@pytest.mark.parametrize(("burst", "jitter"), [(1, 0.001), (1, 0.01), (8, 0.002), (32, 0.02)])
def test_jitter_is_not_loss(burst, jitter):
    late = np.repeat(np.random.default_rng(0).normal(0, jitter, 32_000 // burst), burst)
    assert bridged(np.zeros((32_000, 1)), np.arange(32_000) / 250 + late, 250)[0].inserted <= 3


@given(cuts=st.lists(st.integers(0, 900), max_size=20), share=st.floats(0, 0.9))
def test_any_chunking_and_any_loss_give_the_same_samples(cuts, share):
    random = np.random.default_rng(0)
    stamps = (np.arange(1000) / 100)[np.repeat(random.random(250) >= share, 4)]
    samples, bridge = random.normal(size=(len(stamps), 2)), Bridge(2, 100, 0.25, True)
    chunks = zip(*(np.split(x, sorted(cuts)) for x in (samples, stamps)), strict=True)
    parts = zip(*(bridge.process(*chunk) for chunk in chunks), strict=True)
    for pieces, whole in zip(parts, bridged(samples, stamps, 100)[1:], strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), whole)
