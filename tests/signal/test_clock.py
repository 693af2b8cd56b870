import numpy as np
import pytest

from rtbci.signal.checks.faults import Fault
from rtbci.signal.clock import Clock, missing_share, true_rate


def breaks(stamps, rate):
    faults = Clock(rate, 0.25).process(stamps).fault
    return {int(i): Fault(faults[i]) for i in np.flatnonzero(faults) if i}


def test_a_rate_a_hair_off_does_not_drift_in_an_hour():
    truth = 5000 + np.arange(3_600_000) / 1000.012
    stamps = truth + np.random.default_rng(0).normal(0, 0.002, len(truth))
    fitted = Clock(1000, 0.25).process(stamps).time
    assert np.abs(fitted - truth)[2000:].max() < 0.0005
    assert true_rate(stamps, 1000, 0.25) == 1000


@pytest.mark.parametrize(("rate", "burst"), [(250, 32), (250, 125), (10, 10)])
def test_bursts_are_no_gap_and_no_other_rate(rate, burst):
    index = np.arange(120 * rate)
    stamps = (index // burst) * burst / rate + (index % burst) * 1e-5
    assert not breaks(stamps, rate)
    assert true_rate(stamps, rate, 0.25) == rate


def test_every_fifth_interval_short_is_no_gap():
    assert not breaks(np.cumsum(np.tile([0.12, 0.12, 0.12, 0.12, 0.02], 200)), 10)


def test_a_hole_in_a_slow_stream_is_a_gap_and_is_not_smeared():
    stamps = np.delete(np.arange(600) / 10, slice(200, 250))
    assert breaks(stamps, 10) == {200: Fault.GAP}
    np.testing.assert_allclose(Clock(10, 0.25).process(stamps).time, stamps, atol=1e-9)
    assert true_rate(stamps, 10, 0.25) == 10


def test_a_step_back_starts_a_new_segment():
    stamps = np.concatenate([100 + np.arange(500) / 100, np.arange(500) / 100])
    assert breaks(stamps, 100) == {500: Fault.CLOCK_RESET}
    np.testing.assert_allclose(Clock(100, 0.25).process(stamps).time, stamps, atol=1e-9)


def test_a_stamp_that_is_no_number_is_a_gap():
    stamps = np.arange(100) / 100
    stamps[40] = np.nan
    assert breaks(stamps, 100) == {40: Fault.GAP}
    assert np.isfinite(Clock(100, 0.25).process(stamps).time).all()


def test_a_rate_far_off_is_measured():
    stamps = np.cumsum(np.random.default_rng(0).uniform(0.2, 1.8, 20_000)) / 9.13
    assert true_rate(stamps, 7.88, 0.25) == pytest.approx(9.13, rel=0.01)


@pytest.mark.parametrize("share", [0.05, 0.45, 0.7])
@pytest.mark.parametrize("jitter", [0, 0.0003])
def test_lost_packets_are_not_taken_for_the_rate(share, jitter):
    random = np.random.default_rng(0)
    stamps = (np.arange(20_000) / 160)[np.repeat(random.random(5000) > share, 4)]
    stamps += random.normal(0, jitter, len(stamps))
    assert true_rate(stamps, 160, 0.25) == 160
    assert true_rate(stamps, 200, 0.25) == pytest.approx(160, rel=0.005)
    assert missing_share(stamps, 160, 0.25) == pytest.approx(share, abs=0.02)


def test_loss_among_bursts_is_estimated_and_a_slow_device_is_not_loss():
    def in_bursts(times):
        return np.ceil(times * 4) / 4 + np.arange(len(times)) * 1e-7

    times = np.arange(30_000) / 125
    kept = (times < 120) | (np.random.default_rng(0).random(len(times)) > 0.08)
    assert true_rate(in_bursts(times[kept]), 125, 0.25) == 125
    assert true_rate(in_bursts(times / 0.95), 125, 0.25) == pytest.approx(0.95 * 125, rel=0.005)
    clock = Clock(125, 0.25)
    clock.process(in_bursts(times[kept]))
    assert clock.missing == pytest.approx((~kept).sum(), rel=0.25)
