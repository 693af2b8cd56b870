"""The tests that rtbci's own methods pass. Install this package, then run `pytest`."""

from calibration import check_optimizer
from rtbci import check_feature, check_output


def test_feature():
    check_feature("line_length")


def test_optimizer():
    check_optimizer("de")


def test_output(tmp_path):
    check_output(f"logbook={tmp_path / 'commands.csv'}")
