"""What the folds' models decided on the data that they had not seen."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from calibration.training.trainer import Fit
from calibration.trials.segments import Segment
from rtbci.config.commands import Mode
from rtbci.data import Floats, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.decoding.replay import trial_decisions
from rtbci.signal.checks.faults import Fault

# No model could have decided these. Other refusals follow from limits that training fitted, so they
# count against the model, as they do in a replay.
_NO_DATA = {Fault.WARM_UP, Fault.GAP, Fault.CLOCK_RESET, Fault.STALLED, Fault.RATE}
_NO_SIGNAL = {Fault.NON_FINITE, Fault.FLAT, Fault.COUPLING, Fault.FEATURE}


@dataclass(frozen=True)
class Tested:
    """The decisions of a fold's model on one held-out segment."""

    fold: int
    model: Model
    segment: Segment
    decisions: list[Decision]
    seen: dict[int, Floats] = field(default_factory=dict)
    """By `Decision.sample`, the features that the classifier was given near the trials' windows."""
    by_mode: dict[Mode, list[Decision]] = field(default_factory=dict)
    """A hybrid's decisions in each mode. Those of other models do not depend on it."""

    def outcomes(self) -> Iterator["Outcome"]:
        trials = self.segment.trials
        decided = trial_decisions(self.model, self.decisions, trials)
        return (Outcome(self, *pair) for pair in zip(trials, decided, strict=True))


class Outcome(NamedTuple):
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
        refusal = self.decision.refusal
        return str(refusal) if refusal and refusal.fault in _NO_DATA | _NO_SIGNAL else None


@dataclass(frozen=True)
class Validation:
    fits: list[Fit]
    tested: list[Tested]
    without_sensors: list[dict[str, int]] = field(default_factory=list)
    """For some trials, what the loss of each sensor changes: -1 turns right to wrong."""
    halves: list["Validation"] = field(default_factory=list)
    """The same for each half of a hybrid, as it would be alone."""

    def __add__(self, other: "Validation") -> "Validation":
        return Validation(
            self.fits + other.fits,
            self.tested + other.tested,
            self.without_sensors + other.without_sensors,
            [ours + theirs for ours, theirs in zip(self.halves, other.halves, strict=True)],
        )

    def outcomes(self) -> list[Outcome]:
        return [outcome for tested in self.tested for outcome in tested.outcomes()]

    def scored(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes() if not outcome.dropped_because]
