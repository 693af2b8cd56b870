import pytest

from calibration.report.advice import advise
from rtbci.config.loading import load_config
from tests.commands.verdicts import judged

SUMMARY = {
    "classes": ["left", "right"],
    "n_trials": 40,
    "accuracy": 0.9,
    "hop": 0.5,
    "modalities": {},
    "dropped_trials": [],
    "dropped_channels": {},
}


def advice(step_seconds=0.01, **counts):
    summary = SUMMARY | {"device": judged(**counts)._asdict()}
    return " ".join(advise(summary, load_config("eeg"), step_seconds))


@pytest.mark.parametrize(
    ("counts", "remedy"),
    [
        ({}, "rtbci run"),
        ({"step_seconds": 0.4}, "may not keep up"),
        ({"hits": (12, 20)}, "Record 22 more trials"),
        ({"moving": 0.39}, "commands.mode=cued"),
        ({"hits": (8, 40)}, "eeg.channels=all"),
        ({"hits": (8, 40)}, "lower `commands.threshold`"),
        ({"hits": (20, 20), "wrong": 20}, "commands.dwell"),
        ({"delay": 16}, "shorten `window`"),
        ({"starts": (0, 0)}, "minutes of rest"),
    ],
)
def test_each_shortcoming_gets_its_remedy(counts, remedy):
    assert remedy in advice(**counts)


def test_a_model_that_fires_at_rest_is_not_told_to_lower_its_threshold():
    assert "threshold" not in advice(hits=(8, 40), starts=(30, 6))
