"""Offline calibration: from recordings to a frozen, honestly evaluated model."""

from calibration.optimizers import Optimizer
from calibration.optimizers.contract import check_optimizer
from calibration.procedure import calibrate
from calibration.search.sklearn_selector import WrapperSelector

__all__ = ["Optimizer", "WrapperSelector", "calibrate", "check_optimizer"]
