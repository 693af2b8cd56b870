import pytest

from calibration.report.verdict import judge
from rtbci.config.loading import load_config

COMMANDS = {
    "mode": "free",
    "hit_rate": 0.8,
    "wrong_rate": 0.05,
    "false_activations_per_minute": 0.5,
    "false_activations": 2,
    "rest_minutes": 4.0,
    "rest_active_share": 0.02,
    "hits_by_class": {},
}
GOOD = {
    "classes": ["left", "right"],
    "n_trials": 40,
    "accuracy": 0.9,
    "accuracy_interval": [0.77, 0.96],
    "chance": 0.5,
    "kappa": 0.8,
    "better_than_chance": True,
    "hop": 0.5,
    "modalities": {},
    "dropped_trials": [],
    "dropped_channels": {},
}


@pytest.mark.parametrize(
    ("scores", "commands", "grade", "advice"),
    [
        ({}, {}, "usable", "rtbci run"),
        ({"n_trials": 10}, {}, "usable", "Record another run"),
        ({"hop": 0.01}, {}, "usable", "may not keep up"),
        ({"better_than_chance": False, "accuracy": 0.55}, {}, "unusable", "contact"),
        ({"better_than_chance": False, "accuracy": 1.0, "n_trials": 10}, {}, "unusable", "10 more"),
        ({}, {"rest_active_share": 0.39}, "limited", "commands.mode=cued"),
        ({"kappa": 0.3}, {}, "unusable", "eeg.channels=all"),
        ({}, {"hit_rate": 0.2}, "limited", "lower `commands.threshold`"),
        ({}, {"wrong_rate": 0.3}, "limited", "commands.dwell"),
        ({}, {"false_activations": 12}, "limited", "commands.mode=cued"),
        ({}, {"false_activations_per_minute": None, "rest_minutes": 0}, "limited", "of rest"),
    ],
)
def test_each_shortcoming_gets_its_grade_and_remedy(scores, commands, grade, advice):
    summary = GOOD | scores | {"commands": COMMANDS | commands}
    verdict = judge(summary, load_config("eeg"), step_seconds=0.01)
    assert verdict.grade == grade
    assert advice in " ".join(verdict.advice)


def test_a_model_that_fires_at_rest_is_not_told_to_lower_its_threshold():
    commands = COMMANDS | {"hit_rate": 0.2, "false_activations": 12}
    verdict = judge(GOOD | {"commands": commands}, load_config("eeg"), None)
    assert "threshold" not in " ".join(verdict.advice)
