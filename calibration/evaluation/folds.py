"""What the outer loop holds out. Nothing else in calibration decides what counts as unseen."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.segments import Run, Segment, Segments, trials_of
from rtbci.data import grouped
from rtbci.errors import RtbciError

# The p-value shuffles labels within blocks, so it cannot be small when they are tiny.
_FEWEST_PER_BLOCK = 3
# Every fold trains on most runs, so more of them would make calibration quadratic in the runs.
_MOST_FOLDS, _MOST_FOLDS_OF_PEOPLE = 4, 5
_REFUSALS = {
    "days": "Leaving out one day at a time needs runs that say when they were recorded, and each "
    "class on at least two days. Add a day, or use --set evaluation.split=runs.",
    "runs": "Leaving out one run at a time needs each class in at least two runs. "
    "Add a run, or use --set evaluation.split=blocks.",
}


@dataclass(frozen=True)
class Fold:
    train: Segments
    test: Segments


def make_folds(session: Session, seen: Collection[Run] = ()) -> tuple[str, list[Fold]]:
    """The kind of split ("people", "days", "runs" or "blocks"), and folds that test each trial.

    Runs that are `seen` already are only trained on, unless there are no others.
    """
    cued = [run for run in session.runs if run.trials]
    for split, tests in _options(session, cued, [r for r in cued if r not in seen] or cued):
        folds = [_fold(session, tests, number) for number in range(len(tests))]
        counts = [Counter(trial.label for _, trial in trials_of(fold.train)) for fold in folds]
        if all(own[name] >= MIN_TRAINING_TRIALS for own in counts for name in session.classes):
            return split, folds
    lacking = "No split leaves enough trials of each class to train on. Record more."
    raise RtbciError(_REFUSALS.get(session.config.evaluation.split, lacking))


def _options(
    session: Session, cued: list[Run], new: list[Run]
) -> Iterator[tuple[str, list[Segments]]]:
    """Each kind of split with what its folds hold out, the most telling first."""
    settings = session.config.evaluation
    by_day = grouped(cued, lambda run: run.day)
    # A run of an unknown day might belong to the one that is held out.
    days = [own for own in by_day.values() if None not in by_day and set(own) <= set(new)]
    if session.people:
        yield "people", _whole(days, min(session.people, _MOST_FOLDS_OF_PEOPLE))
    # A model of only one of two runs would promise far too little.
    is_enough = settings.split == "runs" or len(cued) > 2 or new != cued
    wholes = {"days": days, "runs": [[run] for run in new] if is_enough else []}
    for split, groups in wholes.items():
        if settings.split in ("auto", split) and sum(map(len, groups)) == len(new):
            for count in range(min(len(groups), _MOST_FOLDS), len(groups) + 1):
                yield split, _whole(groups, count)
    total = sum(len(run.labelled) for run in new)
    fewest = min(math.ceil(settings.blocks / min(len(new), 2)), total // _FEWEST_PER_BLOCK)
    for count in range(max(fewest, 2), total + 1) if settings.split in ("auto", "blocks") else ():
        blocks = zip(*(_blocks(run, count, _margin(session)) for run in new), strict=True)
        tests = (tuple(own for own in block if own.trials) for block in blocks)
        yield "blocks", list(filter(None, tests))


def _whole(groups: list[list[Run]], count: int) -> list[Segments]:
    parts = np.array_split(np.arange(len(groups)), count)
    return [tuple(Segment(run) for index in part for run in groups[index]) for part in parts]


def _blocks(run: Run, count: int, margin: float) -> list[Segment]:
    """Consecutive segments with as many trials each, or of pure rest with as much time."""
    cuts = [trial.time - margin for trial in run.trials] or next(iter(run.streams.values())).times
    places = (len(cuts) * block // count for block in range(count))
    edges = [float(cuts[place]) if place else -np.inf for place in places]
    return [Segment(run, *span) for span in zip(edges, [*edges[1:], np.inf], strict=True)]


def _fold(session: Session, tests: list[Segments], number: int) -> Fold:
    """A fold also holds out a block of each run of pure rest, and trains on all the remainder."""
    rest = (_blocks(run, len(tests), 0.0)[number] for run in session.runs if not run.trials)
    held, train = {own.run: own for own in (*tests[number], *rest)}, []
    for run in session.runs:
        start, stop = (held[run].start, held[run].stop) if run in held else (np.inf, np.inf)
        parts = Segment(run, stop=start), Segment(run, start=stop)
        train += [own for own in parts if own.start < own.stop and (own.trials or not run.trials)]
    return Fold(tuple(train), tuple(held.values()))


def _margin(session: Session) -> float:
    """How long before its cue a trial's block begins: a window may start that early."""
    offset = session.config.trials.offset
    return session.config.hop / 2 + (0.0 if offset == "auto" else max(-offset, 0.0)) + 0.01
