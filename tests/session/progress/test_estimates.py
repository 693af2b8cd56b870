import numpy as np
import pytest

from rtbci.session.progress.estimates import mean, mean_against, median, share, trends


def test_intervals_match_published_ones():
    # Newcombe (1998), table I, method 3.
    assert list(share(15, 148).values()) == pytest.approx([0.1014, 0.0624, 0.1605], abs=1e-4)
    assert list(share(0, 20).values()) == pytest.approx([0, 0, 0.1611], abs=1e-4)
    # The sign test's table: of 20 values, the 6th and the 15th.
    assert median(list(range(1, 21))) == {"value": 10.5, "low": 6, "high": 15}
    assert mean([1, 2, 3])["high"] == pytest.approx(2 + 4.3027 / np.sqrt(3), abs=1e-3)


def test_too_little_gives_no_interval():
    assert share(0, 0) is median([]) is mean([]) is None
    assert median([1, 2, 3, 4, 5]) == {"value": 3, "low": None, "high": None}
    assert trends({"a": {1: 0.0, 2: 1.0, 3: 2.0}}) == {"a": None}
    assert trends({"a": dict.fromkeys(range(5), 1.0)})["a"]["direction"] == "unclear"


def test_noise_seldom_looks_like_any_trend_and_a_real_one_shows():
    def directions(slope):
        series = {name: dict(enumerate(random.normal(slope * np.arange(12)))) for name in "abcdef"}
        return [trend["direction"] for trend in trends(series).values()]

    random = np.random.default_rng(0)
    assert np.mean([set(directions(0)) != {"unclear"} for _ in range(200)]) < 0.08
    assert set(directions(1)) == {"rising"}


def test_the_interval_against_a_baseline_holds_when_nothing_has_changed():
    random, covered = np.random.default_rng(0), 0
    for _ in range(200):
        baseline, block = random.normal(size=6), random.normal(size=72)
        found = mean_against(block - baseline.mean(), baseline - baseline.mean())
        covered += found["low"] < 0 < found["high"]
    assert covered / 200 == pytest.approx(0.95, abs=0.04)
