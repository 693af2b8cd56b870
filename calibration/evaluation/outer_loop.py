"""The outer loop: fit a whole model for each fold, and replay what it has not seen."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product

import numpy as np

from calibration.evaluation.fallback_costs import outcome_changes
from calibration.evaluation.folds import Fold
from calibration.evaluation.outcomes import Tested, Validation
from calibration.parallel import in_parallel
from calibration.training.trainer import Trainer
from calibration.trials.feature_table import near_trials
from calibration.trials.run_windows import RunWindows
from calibration.trials.segments import Segment
from rtbci.config.commands import MODES
from rtbci.data import Floats
from rtbci.decoding.decider import Decider
from rtbci.decoding.decision import Decision
from rtbci.decoding.engine import Engine
from rtbci.decoding.hybrid.merger import fuse
from rtbci.decoding.model import Model
from rtbci.decoding.replay import feed

_Replayed = tuple[list[Decision], dict[int, Floats]]


def validate(
    trainer: Trainer,
    folds: Sequence[Fold],
    done: Callable[[], None] = lambda: None,
    workers: int = 1,
    costs: bool = False,
) -> Validation:
    """Fit and test every fold, calling `done` after each. `costs` also tries losing each sensor."""
    jobs, each = [partial(_fold, trainer, folds, n, costs) for n in range(len(folds))], []
    for own in in_parallel(jobs, workers, trainer.session.runs):
        each.append(own)
        done()
    return reduce(operator.add, each)


def _fold(trainer: Trainer, folds: Sequence[Fold], number: int, costs: bool) -> Validation:
    fit, test = trainer.fit(folds[number].train), folds[number].test
    parts, alone = fit.halves or [fit], []
    replays = [[_replay(trainer, part.model, segment) for segment in test] for part in parts]
    for part, replayed in zip(parts, replays, strict=True):
        tested = [
            Tested(number, part.model, segment, _inside(segment, decisions), seen)
            for segment, (decisions, seen) in zip(test, replayed, strict=True)
        ]
        costed = outcome_changes(trainer.session, tested, len(folds)) if costs else []
        alone.append(Validation([part], tested, costed))
    for segment, source in product(test, trainer.session.sources):
        if segment == Segment(segment.run):  # No other fold needs every window of this run.
            source.guarded.forget(segment.run)
    if not fit.halves:
        return alone[0]
    each = zip(test, *replays, strict=True)
    fused = [_fused(number, fit.model, segment, halves) for segment, *halves in each]
    return Validation([fit], fused, halves=alone)


def _fused(fold: int, model: Model, segment: Segment, halves: list[_Replayed]) -> Tested:
    decided = [decisions for decisions, _ in halves]
    by_mode = {m: _inside(segment, fuse(model.with_commands({"mode": m}), decided)) for m in MODES}
    return Tested(fold, model, segment, by_mode[model.commands.mode], by_mode=by_mode)


def _replay(trainer: Trainer, model: Model, segment: Segment) -> _Replayed:
    """The engine's decisions from the run's start to the segment's end, and what they saw.

    Windows are skipped where no score depends on them.
    """
    run = segment.run
    scored = near_trials(run, np.array([model.reliable_after]), model.hop)
    remembers = model.decoder.adaptation or model.detector or len(trainer.parts) > 1

    def wanted(t: float) -> bool:
        is_needed = remembers or (t >= segment.start and (not trainer.labels_only or scored(t)))
        return bool(is_needed) and t <= segment.stop + model.hop

    seen: dict[int, Floats] = {}
    if model.extensions:  # Only a stream turns a plug-in's failure into an invalid decision.
        infos = {role: stream.info for role, stream in run.streams.items()}
        engine = Engine(model, infos, wanted=wanted, observer=seen.__setitem__)
        decisions = list(feed(engine, model.inputs, run.streams))
    else:
        windows = RunWindows(trainer.session, model.inputs, run).sliding(model.hop, wanted)
        decisions = list(map(Decider(model, seen.__setitem__).decide, windows))
    return decisions, {d.sample: seen[d.sample] for d in decisions if d.valid and scored(d.t)}


def _inside(segment: Segment, decisions: list[Decision]) -> list[Decision]:
    return [decision for decision in decisions if decision.t >= segment.start]
