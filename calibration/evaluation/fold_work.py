"""Everything that is trained and replayed for each fold, with the folds side by side."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from calibration.evaluation.fallback_costs import Changes, outcome_changes
from calibration.evaluation.folds import Fold
from calibration.evaluation.nested_validation import Validation, validate_fold
from calibration.evaluation.unseen_blocks import Block, detector_blocks
from calibration.parallel import in_parallel, workers_for
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session
from rtbci.data import Role


class Unseen(NamedTuple):
    """What the held-out side of one fold, or of all folds, has shown."""

    validation: Validation
    blocks: dict[Role, list[Block]]
    """For each modality that has a detector."""
    without_sensors: list[Changes]


def work_through(
    session: Session,
    split: str,
    folds: list[Fold],
    trainer: Trainer,
    roles: Sequence[Role],
    done: Callable[[], None],
) -> Unseen:
    """Validate the decoder, and a detector for each of `roles`, calling `done` after each fold."""
    size = sum(stream.samples.nbytes for run in session.runs for stream in run.streams.values())
    workers = workers_for(sum(run.seconds for run in session.runs), size)
    jobs = [partial(_fold, session, split, folds, n, trainer, roles) for n in range(len(folds))]
    each = []
    for own in in_parallel(jobs, workers, session.runs):
        each.append(own)
        done()
    return Unseen(
        Validation.of_folds([own.validation for own in each]),
        {role: [block for own in each for block in own.blocks[role]] for role in roles},
        [changes for own in each for changes in own.without_sensors],
    )


def _fold(
    session: Session,
    split: str,
    folds: list[Fold],
    number: int,
    trainer: Trainer,
    roles: Sequence[Role],
) -> Unseen:
    """Everything follows the decoder at once, while the runs are still guarded for this fold."""
    own = validate_fold(session, folds[number], number, trainer, sliding=True)
    blocks = {role: detector_blocks(session, role, split, folds, own.tested) for role in roles}
    return Unseen(own, blocks, outcome_changes(session, own, len(folds)))
