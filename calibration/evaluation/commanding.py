"""What a model's commands follow: a detector of one modality, or else its decisions."""

import logging

from calibration.evaluation.device_scores import Scored, warn_of_threshold, with_thresholds
from calibration.evaluation.fold_work import Unseen
from calibration.evaluation.unseen_blocks import unseen_blocks
from calibration.training.attempt_detector import with_detector
from calibration.trials.checked_runs import Session
from calibration.trials.segments import Segment
from rtbci.data import Role
from rtbci.decoding.model import Model

log = logging.getLogger(__name__)

# EEG answers seconds sooner, so in a hybrid fNIRS must gain this share of the attempts to command.
_LEAD_OF_FNIRS = 0.1


def with_commands(
    model: Model, detecting: dict[Role, Model], session: Session, unseen: Unseen
) -> Model:
    """`model` with the detector that does best on unseen trials, and with its thresholds."""
    tried = [(_with_detector_of(own, model), unseen.blocks[r]) for r, own in detecting.items()]
    options = [
        with_thresholds(*unseen_blocks(option, unseen.validation, own), session)
        for option, own in tried or [(model, [])]
    ]
    best = max(options, key=_rank).model
    warn_of_threshold(best.evaluation["commands"], session.config.commands)
    return best


def _with_detector_of(other: Model, model: Model) -> Model:
    pairs = zip(model.inputs, other.inputs, strict=True)
    inputs = tuple(own.model_copy(update={"detection": read.detection}) for own, read in pairs)
    return model.model_copy(update={"inputs": inputs, "detector": other.detector})


def with_each_detector(model: Model, session: Session) -> dict[Role, Model]:
    """`model` with a detector trained on all runs, for each modality that can have one."""
    if not session.config.detector.enabled or all(map(model.commands.is_rest, model.classes)):
        return {}
    everything = tuple(Segment(run) for run in session.runs if run.trials)
    tried = {s.role: with_detector(model, s.role, session, everything) for s in model.inputs}
    if not (trained := {role: option for role, option in tried.items() if option}):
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
