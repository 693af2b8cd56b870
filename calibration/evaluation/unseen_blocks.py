"""Stretches of decisions, with intent, that nothing which made them was trained on."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from calibration.evaluation.folds import Fold, cut_into_blocks
from calibration.evaluation.nested_validation import Tested, Validation
from calibration.training.attempt_detector import DetectorTrainer, tempered
from calibration.trials.checked_runs import Session
from calibration.trials.segments import Segment
from rtbci.data import Bools, Floats, Role
from rtbci.decoding.detector import IntentTracker
from rtbci.decoding.model import Model

# A detector learns much from more data, so one that had far less would promise too little.
_MOST_HELD_OUT = 0.25
_BLOCKS_IN_ALL = 6
# A detector that starts in mid-run first hears this much, as it would have live.
_RUN_UP_SECONDS = 45.0


class _Part(NamedTuple):
    """A segment, and a model whose detector was not trained on it."""

    segment: Segment
    model: Model
    heard: Tested
    """The decisions in the segment, and in the run-up to it."""
    features: list[Floats | None]
    """For each of those decisions, what the detector would read."""
    is_idle: Bools


Block = list[_Part]


def unseen_blocks(
    model: Model, validation: Validation, blocks: list[Block]
) -> tuple[Model, list[list[Tested]]]:
    """`model` with its detector tempered; and for each thing held out, the decisions on it."""
    if model.detector is None:
        sharpened = [tested.sharpened(model.decoder.sharpness) for tested in validation.tested]
        return model, [[t for t in sharpened if t.fold == n] for n in range(len(validation.fits))]
    found = [[_detected(part) for part in block] for block in blocks]
    pairs = zip(chain(*blocks), chain(*found), strict=True)
    idle = np.array([odds for pair in pairs for odds in _idle_log_odds(*pair)])
    if (calmer := tempered(model, idle)) is model:
        return model, found
    return calmer, [
        [_detected(part._replace(model=tempered(part.model, idle))) for part in block]
        for block in blocks
    ]


def detector_blocks(
    session: Session, role: Role, split: str, folds: list[Fold], tested: list[Tested]
) -> list[Block]:
    """The segments that one fold has `tested`, with their detectors.

    With two or three runs, the run that a fold holds out is cut into blocks. Each is decoded within
    the fold's mask, by a detector that was trained on all but that block.
    """
    few = split == "runs" and 1 / len(folds) > _MOST_HELD_OUT
    count = math.ceil(_BLOCKS_IN_ALL / len(folds)) if few else 1
    return list(_blocks(session, role, folds[tested[0].fold], tested, count))


def _blocks(
    session: Session, role: Role, fold: Fold, tested: list[Tested], count: int
) -> Iterator[Block]:
    by_run = {part.segment.run: part for part in tested}
    trainer = DetectorTrainer(
        tested[0].model, role, session, fold.train, [t.segment for t in tested]
    )
    runs = [segment.run for segment in fold.test]
    inner = cut_into_blocks(runs, count, session) if count > 1 else [Fold((), fold.test)]
    # No detector trains on a run of pure rest, so the first can count its false starts.
    rest = [Segment(run) for run in by_run if not run.trials]
    for number, block in enumerate(inner):
        if model := trainer.fit((*fold.train, *block.train)):
            segments = (*block.test, *(rest if number == 0 else ()))
            yield [_part(segment, model, by_run[segment.run], trainer) for segment in segments]


def _part(segment: Segment, model: Model, tested: Tested, trainer: DetectorTrainer) -> _Part:
    heard = [d for d in tested.decisions if segment.start - _RUN_UP_SECONDS <= d.t <= segment.stop]
    times, table = np.array([decision.t for decision in heard]), trainer.table(segment.run)
    features = [table.features[row] if row >= 0 else None for row in table.rows_at(times).tolist()]
    is_idle = trainer.is_idle(times[times >= segment.start], segment.run)
    return _Part(segment, model, replace(tested, decisions=heard), features, is_idle)


def _idle_log_odds(part: _Part, detected: Tested) -> Iterator[float]:
    for decision in compress(detected.decisions, part.is_idle):
        if decision.intent:
            shares = decision.intent.values()
            yield math.log(max(shares) / max(1 - sum(shares), 1e-15))


def _detected(part: _Part) -> Tested:
    """The decisions in the segment, with the intent that the engine would give them."""
    assert part.model.detector
    tracker, decisions = IntentTracker(part.model.detector), []
    for decision, features in zip(part.heard.decisions, part.features, strict=True):
        if decision.valid and features is not None:
            decisions.append(replace(decision, intent=tracker.step(features)))
        else:
            tracker.interrupt()
            decisions.append(replace(decision, label=None, reason=decision.reason or "gap"))
    inside = [decision for decision in decisions if decision.t >= part.segment.start]
    return replace(part.heard, model=part.model, segment=part.segment, decisions=inside)
