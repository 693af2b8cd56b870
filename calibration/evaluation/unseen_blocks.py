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
from calibration.trials.stretches import Stretch
from rtbci.data import Role
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import IntentTracker
from rtbci.decoding.model import Detector, Model

# A detector learns much from more data, so one that had far less would promise too little.
_MOST_HELD_OUT = 0.25
_BLOCKS_IN_ALL = 6
# A detector that starts in mid-run first hears this much, as it would have live.
_RUN_UP_SECONDS = 45.0


class _Part(NamedTuple):
    """A stretch, and a detector that was not trained on it."""

    tested: Tested
    stretch: Stretch
    detector: Detector
    trainer: DetectorTrainer


Block = list[_Part]


def unseen_blocks(
    model: Model, validation: Validation, blocks: list[Block]
) -> tuple[Model, list[list[Tested]]]:
    """`model` with its detector tempered; and for each thing held out, the decisions on it."""
    if model.detector is None:
        sharpened = [tested.sharpened(model.decoder.sharpness) for tested in validation.tested]
        return model, [[t for t in sharpened if t.fold == n] for n in range(len(validation.fits))]
    found = [[_detected(part, part.detector) for part in block] for block in blocks]
    pairs = zip(chain(*blocks), chain(*found), strict=True)
    idle = np.array([odds for pair in pairs for odds in _idle_log_odds(*pair)])
    if (detector := tempered(model.detector, idle)) is model.detector:
        return model, found
    return model.model_copy(update={"detector": detector}), [
        [_detected(part, tempered(part.detector, idle)) for part in block] for block in blocks
    ]


def detector_blocks(
    session: Session, role: Role, split: str, folds: list[Fold], tested: list[Tested]
) -> list[Block]:
    """The stretches that one fold has `tested`, with their detectors.

    With two or three runs, the run that a fold holds out is cut into blocks. Each is decoded within
    the fold's mask, by a detector that was trained on all but that block.
    """
    few = split == "runs" and 1 / len(folds) > _MOST_HELD_OUT
    count = math.ceil(_BLOCKS_IN_ALL / len(folds)) if few else 1
    return list(_blocks(session, role, folds[tested[0].fold], tested, count))


def _blocks(
    session: Session, role: Role, fold: Fold, tested: list[Tested], count: int
) -> Iterator[Block]:
    by_run = {part.stretch.run: part for part in tested}
    trainer = DetectorTrainer(
        tested[0].model, role, session, fold.train, [t.stretch for t in tested]
    )
    runs = [stretch.run for stretch in fold.test]
    inner = cut_into_blocks(runs, count, session) if count > 1 else [Fold((), fold.test)]
    # No detector trains on a run of pure rest, so the first can count its false starts.
    rest = [Stretch(run) for run in by_run if not run.trials]
    for number, block in enumerate(inner):
        if detector := trainer.fit((*fold.train, *block.train)):
            yield [
                _Part(by_run[part.run], part, detector, trainer)
                for part in (*block.test, *(rest if number == 0 else ()))
            ]


def _idle_log_odds(part: _Part, detected: Tested) -> Iterator[float]:
    decisions = detected.decisions
    idle = part.trainer.is_idle(np.array([d.t for d in decisions]), part.stretch.run)
    for decision in compress(decisions, idle):
        if decision.intent:
            shares = decision.intent.values()
            yield math.log(max(shares) / max(1 - sum(shares), 1e-15))


def _detected(part: _Part, detector: Detector) -> Tested:
    """The decisions in the stretch, with the intent that the engine would give them."""
    tested, stretch, table = part.tested, part.stretch, part.trainer.table(part.stretch.run)
    tracker = IntentTracker(detector)
    heard = [d for d in tested.decisions if stretch.start - _RUN_UP_SECONDS <= d.t <= stretch.stop]
    rows = table.rows_at(np.array([decision.t for decision in heard]))
    decisions: list[Decision] = []
    for decision, row in zip(heard, rows.tolist(), strict=True):
        if decision.valid and row >= 0:
            decisions.append(replace(decision, intent=tracker.step(table.features[row])))
        else:
            tracker.interrupt()
            decisions.append(replace(decision, label=None, reason=decision.reason or "gap"))
    model = part.trainer.model.model_copy(update={"detector": detector})
    inside = [decision for decision in decisions if decision.t >= stretch.start]
    return replace(tested, model=model, stretch=stretch, decisions=inside)
