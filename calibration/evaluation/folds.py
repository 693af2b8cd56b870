"""Outer splits: whole days or runs where possible, contiguous blocks otherwise."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.segments import Run, Segment, Segments, trials_of
from rtbci.errors import RtbciError

# The p-value shuffles labels within blocks, so it cannot be small when they are tiny.
_FEWEST_PER_BLOCK = 3
# Every fold trains on most runs, so more of them would make calibration quadratic in the runs.
_MOST_FOLDS, _MOST_FOLDS_OF_PEOPLE = 4, 5


@dataclass(frozen=True)
class Fold:
    train: Segments
    test: Segments


def make_folds(session: Session) -> tuple[str, list[Fold]]:
    """The kind of split ("people", "days", "runs" or "blocks") and folds that test each trial."""
    runs = [run for run in session.runs if run.trials]
    if session.people:
        count = min(session.people, _MOST_FOLDS_OF_PEOPLE)
        return "people", _whole_folds(runs, _by_day(runs), count)
    settings = session.config.evaluation
    wholes = {"days": _by_day(runs), "runs": [[run] for run in runs]}
    for split, groups in wholes.items():
        if settings.split in ("auto", split) and len(groups) > 1:
            for count in range(min(len(groups), _MOST_FOLDS), len(groups) + 1):
                if _trainable(folds := _whole_folds(runs, groups, count), session):
                    return split, folds
    if settings.split == "days":
        raise RtbciError(
            "Leaving out one day at a time needs runs that say when they were recorded, and each "
            "class on at least two days. Add a day, or use --set evaluation.split=runs."
        )
    if settings.split == "runs":
        raise RtbciError(
            "Leaving out one run at a time needs each class in at least two runs. "
            "Add a run, or use --set evaluation.split=blocks."
        )
    total = sum(len(run.labelled) for run in runs)
    for blocks in range(min(settings.blocks, total // _FEWEST_PER_BLOCK), total + 1):
        folds = cut_into_blocks(runs, blocks, session)
        if _trainable(folds, session):
            return "blocks", folds
    raise RtbciError("No split leaves enough trials of each class to train on. Record more.")


def _by_day(runs: list[Run]) -> list[list[Run]]:
    """Nothing, unless every run's day is known: any other might belong to the day held out."""
    days = dict.fromkeys(run.day for run in runs)
    return [] if None in days else [[run for run in runs if run.day == day] for day in days]


def _whole_folds(runs: list[Run], groups: list[list[Run]], count: int) -> list[Fold]:
    """Each of `count` folds holds out some consecutive groups."""
    folds = []
    for part in np.array_split(np.arange(len(groups)), count):
        held = [run for index in part for run in groups[index]]
        train = tuple(Segment(run) for run in runs if run not in held)
        folds.append(Fold(train, tuple(map(Segment, held))))
    return folds


def _margin(session: Session) -> float:
    """How long before its cue a trial's block begins: a window may start that early."""
    offset = session.config.trials.offset
    return session.config.hop / 2 + (0.0 if offset == "auto" else max(-offset, 0.0)) + 0.01


def cut_into_blocks(runs: list[Run], blocks: int, session: Session) -> list[Fold]:
    folds, margin = [], _margin(session)
    for block in range(blocks):
        train: list[Segment] = []
        test: list[Segment] = []
        for run in runs:
            edges = [-np.inf, *(trial.time - margin for trial in run.trials[1:]), np.inf]
            start, stop = (edges[len(run.trials) * b // blocks] for b in (block, block + 1))
            train += [Segment(run, stop=start), Segment(run, start=stop)]
            test.append(Segment(run, start, stop))
        fold = Fold(*(tuple(part for part in side if part.trials) for side in (train, test)))
        if fold.test:
            folds.append(fold)
    return folds


def _trainable(folds: list[Fold], session: Session) -> bool:
    counts = [Counter(trial.label for _, trial in trials_of(fold.train)) for fold in folds]
    return all(count[name] >= MIN_TRAINING_TRIALS for count in counts for name in session.classes)
