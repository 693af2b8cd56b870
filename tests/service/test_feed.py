"""The age of samples, whatever clock their sender uses."""

from types import SimpleNamespace

import numpy as np
import pytest

from rtbci.lsl.inlets import Chunk
from rtbci.service.inputs.feed import Feed
from tests.support.amplifier import RATE, eeg_info

NOW = 200.0


def ages(monkeypatch, arrivals):
    """The age of each single sample, given as (seconds from now that it arrives, its stamp)."""
    inlet = SimpleNamespace(stream=SimpleNamespace(info=eeg_info("amp")))
    feed, result = Feed(inlet, 0.0), []
    for delay, stamp in arrivals:
        monkeypatch.setattr(
            "rtbci.service.inputs.feed.local_clock", lambda delay=delay: NOW + delay
        )
        inlet.pull = lambda *_, stamp=stamp: Chunk(np.zeros((1, 3)), np.array([stamp]), 0.0)
        feed.receive()
        feed.take(1)
        result.append(feed.age(feed.newest))
    return pytest.approx(result, abs=3 / RATE)


@pytest.mark.parametrize("start", [NOW, NOW + 0.5, NOW + 4.5, 0.0, NOW + 60, NOW - 1000, 1.7e9])
def test_a_backlog_shows_on_any_clock(monkeypatch, start):
    assert ages(monkeypatch, [(0, start), (3, start + 1 / RATE)]) == [0, 3]


def test_a_stream_that_is_late_from_the_start_is_old(monkeypatch):
    assert ages(monkeypatch, [(0, NOW - 30)]) == [30]


@pytest.mark.parametrize("step", [-100, 100])
def test_a_clock_step_is_no_backlog_and_hides_none(monkeypatch, step):
    arrivals = [(0, NOW), (0, NOW + step), (3, NOW + step + 1 / RATE)]
    assert ages(monkeypatch, arrivals) == [0, 0, 3]


@pytest.mark.parametrize("stamp", [np.nan, np.inf, -np.inf])
def test_a_stamp_that_is_no_time_spoils_no_later_age(monkeypatch, stamp):
    arrivals = [(0, NOW), (0, stamp), (3, NOW + 2 / RATE)]
    assert ages(monkeypatch, arrivals) == [0, 0, 3]


def test_old_samples_after_a_true_gap_are_old(monkeypatch):
    assert ages(monkeypatch, [(0, NOW), (12, NOW + 10)]) == [0, 2]
