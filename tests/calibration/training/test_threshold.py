import pytest

from calibration.training.threshold import choose_threshold
from rtbci.config.commands import CommandConfig

FALLING = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)


def chosen(hits, false_starts, wrong=(0,) * 7, moving=(0,) * 7):
    """Of 100 attempts and ten minutes of rest, in which the budget allows ten false starts."""
    rows = zip(FALLING, hits, false_starts, wrong, moving, strict=True)
    scores = {
        threshold: {"mode": "free", "n_trials": 100, "hit_rate": hit / 100, "wrong_rate": err / 100}
        | {"rest_minutes": 10, "false_activations": false, "rest_active_share": share}
        for threshold, hit, false, err, share in rows
    }
    return choose_threshold(FALLING, scores.__getitem__, CommandConfig())


RISING = (10, 20, 30, 40, 50, 60, 70)


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        pytest.param((RISING, (0, 1, 3, 6, 10, 11, 9)), 0.5, id="as low as the budget allows"),
        pytest.param((RISING, [0] * 7, (0, 0, 0, 5, 20, 40, 39)), 0.6, id="wrong commands count"),
        pytest.param(
            (RISING, [1] * 7, [0] * 7, (0, 0, 0.1, 0.3, 1, 1, 1)), 0.7, id="it must let go"
        ),
        pytest.param(([90, *[100] * 6], (0, 0, 1, 2, 3, 4, 5)), 0.8, id="no needless false starts"),
        pytest.param(([90, *[100] * 6], (0, 0, 0, 0, 0, 0, 5)), 0.6, id="the middle of equals"),
    ],
)
def test_the_threshold_has_the_most_hits_within_the_budget(figures, expected):
    assert chosen(*figures) == (expected, True)


def test_if_none_keeps_the_budget_the_highest_is_taken():
    assert chosen(RISING, [11] * 7) == (0.9, False)
