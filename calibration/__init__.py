"""Offline calibration: from recordings to a frozen, honestly evaluated model."""

from calibration.procedure import calibrate
from calibration.search.sklearn_selector import WrapperSelector

__all__ = ["WrapperSelector", "calibrate"]
