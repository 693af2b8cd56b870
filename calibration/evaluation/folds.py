"""Outer splits: whole runs where possible, contiguous blocks otherwise."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.stretches import Run, Side, Stretch, trials_of
from rtbci.errors import RtbciError

# The p-value shuffles labels within blocks, so it cannot be small when they are tiny.
_FEWEST_PER_BLOCK = 3


@dataclass(frozen=True)
class Fold:
    train: Side
    test: Side


def make_folds(session: Session) -> tuple[str, list[Fold]]:
    """The kind of split ("runs" or "blocks") and its folds. Every trial is tested once."""
    runs = [run for run in session.runs if run.trials]
    settings = session.config.evaluation
    if settings.split != "blocks" and len(runs) > 1:
        folds = [
            Fold(tuple(Stretch(run) for run in runs if run is not held), (Stretch(held),))
            for held in runs
        ]
        if _trainable(folds, session):
            return "runs", folds
    if settings.split == "runs":
        raise RtbciError(
            "Leaving out one run at a time needs each class in at least two runs. "
            "Add a run, or use --set evaluation.split=blocks."
        )
    total = sum(len(run.trials) for run in runs)
    for blocks in range(min(settings.blocks, total // _FEWEST_PER_BLOCK), total + 1):
        folds = _block_folds(runs, blocks, _margin(session))
        if _trainable(folds, session):
            return "blocks", folds
    raise RtbciError("No split leaves enough trials of each class to train on. Record more.")


def _margin(session: Session) -> float:
    """How long before its cue a trial's block begins: a window may start that early."""
    offset = session.config.trials.offset
    return session.config.hop / 2 + (0.0 if offset == "auto" else max(-offset, 0.0)) + 0.01


def _block_folds(runs: list[Run], blocks: int, margin: float) -> list[Fold]:
    folds = []
    for block in range(blocks):
        train: list[Stretch] = []
        test: list[Stretch] = []
        for run in runs:
            edges = [-np.inf, *(trial.time - margin for trial in run.trials[1:]), np.inf]
            start, stop = (edges[len(run.trials) * b // blocks] for b in (block, block + 1))
            train += [Stretch(run, stop=start), Stretch(run, start=stop)]
            test.append(Stretch(run, start, stop))
        fold = Fold(*(tuple(part for part in side if part.trials) for side in (train, test)))
        if fold.test:
            folds.append(fold)
    return folds


def _trainable(folds: list[Fold], session: Session) -> bool:
    counts = [Counter(trial.label for _, trial in trials_of(fold.train)) for fold in folds]
    return all(count[name] >= MIN_TRAINING_TRIALS for count in counts for name in session.classes)
