import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtbci.lsl.steady_clock import SteadyClock


def stamped(numbers, burst=1, true_rate=250.0, counted=False):
    """When the samples of these numbers were taken, and the stamps that they get."""
    taken, clock = 100 + numbers / true_rate, SteadyClock(250)
    delays = np.random.default_rng(0).uniform(0.001, 0.02, len(numbers))
    stamps, now = [], 0
    for part in np.split(np.arange(len(numbers)), range(burst, len(numbers), burst)):
        now = max(now + 1e-6, taken[part[-1]] + delays[part[-1]])
        stamps.append(clock.stamp(len(part), now, numbers[part] % 256.0 if counted else None))
    return taken, np.concatenate(stamps)


@pytest.mark.parametrize("true_rate", [249, 250, 251])
@pytest.mark.parametrize("burst", [2, 12, 120])
def test_stamps_are_even_and_true_whatever_the_bursts_and_drift(burst, true_rate):
    taken, stamps = stamped(np.arange(7500), burst, true_rate)
    assert np.abs(stamps - taken)[1000:].max() < 0.02
    assert np.quantile(np.abs(np.diff(stamps[1000:]) - 1 / true_rate), 0.99) < 0.001


@pytest.mark.parametrize(
    ("lost", "counted", "soon"), [(4, True, True), (750, False, True), (125, False, False)]
)
def test_a_loss_leaves_a_hole(lost, counted, soon):
    numbers = np.delete(np.arange(5000 + lost), np.arange(2000, 2000 + lost))
    taken, stamps = stamped(numbers, 10, counted=counted)
    hole = np.argmax(np.diff(stamps))
    assert hole == 1999 if soon else 1999 < hole < 2600
    assert np.diff(stamps)[hole] == pytest.approx((lost + 1) / 250, rel=0.1)
    assert abs(stamps[-1] - taken[-1]) < 0.01


@given(st.lists(st.tuples(st.integers(1, 300), st.floats(1e-4, 3)), max_size=30))
def test_stamps_rise_and_never_lie_in_the_future(arrivals):
    clock, now, last = SteadyClock(250), 100.0, 0.0
    for count, wait in arrivals:
        now += wait
        stamps = clock.stamp(count, now)
        assert (np.diff(stamps, prepend=last) > 0).all()
        assert (last := stamps[-1]) <= now + 1e-9
