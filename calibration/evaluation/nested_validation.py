"""Nested validation: train a whole model per fold, and replay what it has not seen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from calibration.evaluation.folds import Fold
from calibration.training.trainer import Fit, Trainer
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import near_trials
from calibration.trials.run_windows import RunWindows
from calibration.trials.segments import Segment
from calibration.trials.training_windows import as_within
from rtbci.data import Floats, Trial
from rtbci.decoding.decider import Decider
from rtbci.decoding.decision import Decision
from rtbci.decoding.engine import Engine
from rtbci.decoding.model import Model
from rtbci.decoding.replay import feed, trial_decisions

# These depend on limits that training fitted, so they are the model's errors, as in a replay.
_COUNTED_AS_WRONG = ("artefact", "weak", "noise")


@dataclass(frozen=True)
class Tested:
    """The decisions of a fold's model on one segment that it was not trained on."""

    fold: int
    model: Model
    segment: Segment
    decisions: list[Decision]
    seen: dict[int, Floats] = field(default_factory=dict)
    """By `Decision.sample`, the features that the classifier was given near the trials' windows."""

    def sharpened(self, sharpness: float) -> Self:
        """As the decisions would have been with this `Decoder.sharpness`."""
        proba = softmax(sharpness * log_probabilities(self.decisions, self.model), axis=1).tolist()
        return replace(
            self,
            decisions=[
                replace(decision, proba=dict(zip(self.model.classes, row, strict=True)))
                for decision, row in zip(self.decisions, proba, strict=True)
            ],
        )


@dataclass(frozen=True)
class Outcome:
    """One unseen trial."""

    tested: Tested
    trial: Trial
    decision: Decision | None

    @property
    def dropped_because(self) -> str | None:
        """Why the trial says nothing about the model, if it does not."""
        model, run = self.tested.model, self.tested.segment.run
        end = self.trial.anchor(model.reliable_after) + model.reliable_after
        if end > run.next_cue(self.trial) + model.hop / 2:
            return "its window runs into the next trial"
        if self.decision is None:
            return "there is no data for its window"
        reason = self.decision.reason
        return None if not reason or reason.startswith(_COUNTED_AS_WRONG) else reason


@dataclass(frozen=True)
class Validation:
    fits: list[Fit]
    tested: list[Tested]

    @classmethod
    def of_folds(cls, folds: Sequence[Self]) -> Self:
        return cls([f for own in folds for f in own.fits], [t for own in folds for t in own.tested])

    def outcomes(self) -> Iterator[Outcome]:
        for tested in self.tested:
            trials = tested.segment.trials
            decisions = trial_decisions(tested.model, tested.decisions, trials)
            yield from (Outcome(tested, *pair) for pair in zip(trials, decisions, strict=True))

    def scored(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes() if not outcome.dropped_because]


def validate(
    session: Session, folds: list[Fold], trainer: Trainer, done: Callable[[], None] = lambda: None
) -> Validation:
    """Fit every fold and test it on its trials alone, calling `done` after each."""
    each = []
    for number, fold in enumerate(folds):
        each.append(validate_fold(session, fold, number, trainer, sliding=False))
        done()
    return Validation.of_folds(each)


def validate_fold(
    session: Session, fold: Fold, number: int, trainer: Trainer, sliding: bool
) -> Validation:
    """Without `sliding`, decisions that no trial's outcome depends on are skipped."""
    fit = trainer.fit(fold.train)
    # No model trains on a run of pure rest, so one fold can count its false activations.
    rest = [Segment(run) for run in session.runs if not run.trials and number == 0]
    segments = (*fold.test, *rest) if sliding else fold.test
    return Validation([fit], [_test(session, number, fit.model, s, sliding) for s in segments])


def log_probabilities(decisions: list[Decision], model: Model) -> Floats:
    proba = np.array([list(decision.proba.values()) for decision in decisions])
    return np.log(np.maximum(proba.reshape(-1, len(model.classes)), 1e-300))


def _test(session: Session, fold: int, model: Model, segment: Segment, sliding: bool) -> Tested:
    every = sliding or model.decoder.adaptation is not None  # It learns from every window.
    scored = near_trials(segment.run, np.array([model.reliable_after]), model.hop)

    def inside(t: float) -> bool:
        return segment.start <= t <= segment.stop + model.hop and (every or scored(t))

    latest: dict[int, Floats] = {}
    seen, decisions = {}, []
    running = model
    if adaptation := model.decoder.adaptation:
        decoder = model.decoder.model_copy(update={"adaptation": as_within(segment, adaptation)})
        running = model.model_copy(update={"decoder": decoder})
    # Only a stream turns the failure of a plug-in or a network into an invalid decision.
    if model.extensions:
        infos = {role: stream.info for role, stream in segment.run.streams.items()}
        engine = Engine(running, infos, wanted=inside, observer=latest.__setitem__)
        decided = feed(engine, model.inputs, segment.run.streams)
    else:
        windows = RunWindows(session, model.inputs, segment.run).sliding(model.hop, inside)
        decided = map(Decider(running, latest.__setitem__).decide, windows)
    for decision in decided:
        decisions.append(decision)
        if (features := latest.pop(decision.sample, None)) is not None and scored(decision.t):
            seen[decision.sample] = features
    return Tested(fold, model, segment, decisions, seen)
