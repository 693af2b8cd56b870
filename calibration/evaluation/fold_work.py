"""Everything that is trained and replayed for each fold, with the folds side by side."""

from collections.abc import Callable, Sequence
from functools import partial

from calibration.evaluation.folds import Fold
from calibration.evaluation.nested_validation import Validation, validate_fold
from calibration.evaluation.unseen_blocks import Block, detector_blocks
from calibration.parallel import in_parallel, workers_for
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session
from rtbci.data import Role

Blocks = dict[Role, list[Block]]
"""For each modality that has a detector, the unseen stretches of all folds."""


def work_through(
    session: Session,
    split: str,
    folds: list[Fold],
    trainer: Trainer,
    roles: Sequence[Role],
    done: Callable[[], None],
) -> tuple[Validation, Blocks]:
    """Validate the decoder, and a detector for each of `roles`, calling `done` after each fold."""
    size = sum(stream.samples.nbytes for run in session.runs for stream in run.streams.values())
    workers = workers_for(sum(run.seconds for run in session.runs), size)
    jobs = [partial(_fold, session, split, folds, n, trainer, roles) for n in range(len(folds))]
    validation = Validation([], [])
    blocks: Blocks = {role: [] for role in roles}
    for own, own_blocks in in_parallel(jobs, workers, session.runs):
        validation.fits.extend(own.fits)
        validation.tested.extend(own.tested)
        for role in roles:
            blocks[role] += own_blocks[role]
        done()
    return validation, blocks


def _fold(
    session: Session,
    split: str,
    folds: list[Fold],
    number: int,
    trainer: Trainer,
    roles: Sequence[Role],
) -> tuple[Validation, Blocks]:
    """The detectors follow the decoder at once, while the runs are still guarded for this fold."""
    own = validate_fold(session, folds[number], number, trainer, sliding=True)
    return own, {role: detector_blocks(session, role, split, folds, own.tested) for role in roles}
