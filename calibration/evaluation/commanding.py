"""What a model's commands follow: a detector of one modality, or else its decisions."""

import logging

from calibration.evaluation.device_scores import Scored, warn_of_threshold, with_thresholds
from calibration.evaluation.folds import Fold
from calibration.evaluation.nested_validation import Validation
from calibration.evaluation.unseen_blocks import unseen_blocks
from calibration.training.attempt_detector import with_detector
from calibration.trials.checked_runs import Session
from calibration.trials.stretches import Stretch
from rtbci.decoding.model import Model

log = logging.getLogger(__name__)

# EEG answers seconds sooner, so in a hybrid fNIRS must gain this share of the attempts to command.
_LEAD_OF_FNIRS = 0.1


def with_commands(
    model: Model, session: Session, split: str, folds: list[Fold], validation: Validation
) -> Model:
    """`model` with the detector that does best on unseen trials, and with its thresholds."""
    options = [
        with_thresholds(*unseen_blocks(option, session, split, folds, validation), session)
        for option in _with_each_detector(model, session) or [model]
    ]
    best = max(options, key=_rank).model
    warn_of_threshold(best.evaluation["commands"], session.config.commands)
    return best


def _with_each_detector(model: Model, session: Session) -> list[Model]:
    if not session.config.detector.enabled or all(map(model.commands.is_rest, model.classes)):
        return []
    everything = tuple(Stretch(run) for run in session.runs if run.trials)
    tried = (with_detector(model, spec.role, session, everything) for spec in model.inputs)
    if not (trained := [option for option in tried if option]):
        log.info(
            "The pauses between trials are too short to learn what idling looks like, so commands "
            "follow the decisions, which is slower. Pause for 3 s or more with EEG and 12 s or "
            "more with fNIRS, or add catch trials."
        )
    return trained


def _rank(option: Scored) -> tuple[bool, float]:
    model, tally = option
    is_slow = model.detector_input is not None and model.detector_input.role == "fnirs"
    return model.within_budget, tally.merit - is_slow * _LEAD_OF_FNIRS * len(tally.attempts)
