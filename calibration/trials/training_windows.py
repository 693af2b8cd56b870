"""Training examples: the windows of a side's trials, picked from its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.feature_table import Table, Tables, measure, near_trials, restricted
from calibration.trials.stretches import Run, Side, Stretch, trials_of
from rtbci.data import Floats, Ints
from rtbci.decoding.ensemble import Recentring
from rtbci.decoding.model import Adaptation, Input
from rtbci.errors import RtbciError, listing

# On a new day, calibration's mean is worth this much of the day's own signal, or two windows.
# Less, and the first trials are taken for the mean.
_HEAD_START_SECONDS = 12.0


class Examples(NamedTuple):
    features: Floats
    labels: Ints
    trials: Ints
    """Which of the side's trials each row comes from."""


@dataclass(frozen=True)
class TrainingSide:
    """The training side of a split, with the features of its windows."""

    session: Session
    side: Side
    tables: Tables

    def at(self, offsets: Sequence[float]) -> Examples:
        """The valid windows at these offsets that end before the next cue."""
        features, labels, numbers = [], [], []
        delays = np.array(offsets) + self.session.window
        for number, (stretch, trial) in enumerate(trials_of(self.side)):
            ends = trial.anchor(delays.max()) + delays
            ends = ends[ends <= stretch.run.next_cue(trial) + self.session.config.hop / 2]
            table = self.tables[stretch]
            for row in dict.fromkeys(table.rows_at(ends).tolist()):
                if row >= 0:
                    features.append(table.features[row])
                    labels.append(self.session.classes.index(trial.label))
                    numbers.append(number)
        return Examples(np.array(features), np.array(labels, np.int64), np.array(numbers, np.int64))

    def counts(self, examples: Examples) -> Ints:
        """The number of trials of each class."""
        firsts = np.unique(examples.trials, return_index=True)[1]
        return np.bincount(examples.labels[firsts], minlength=len(self.session.classes))

    def enough_at(self, offsets: Sequence[float]) -> Examples:
        examples = self.at(offsets)
        counts = self.counts(examples)
        if counts.min() < MIN_TRAINING_TRIALS:
            left = listing(f"{n} of {c}" for n, c in zip(counts, self.session.classes, strict=True))
            reasons = [str(why) for table in self.tables.values() for why in table.refusals]
            cause = max(set(reasons), key=reasons.count) if reasons else "no data at the cues"
            raise RtbciError(
                f"Too few trials have a usable window to train on: {left}. The commonest cause is "
                f'"{cause}". Check the signal and record again, or shorten --window.'
            )
        return examples

    def recentred(
        self, given: Adaptation | None = None
    ) -> tuple["TrainingSide", Adaptation | None]:
        """The features as the engine's adaptation would leave them, and that adaptation."""
        config = self.session.config
        filled = [table.features for table in self.tables.values() if len(table.features)]
        if not config.adaptation.enabled or not filled:
            return self, None
        adaptation = given or Adaptation(
            start=sum(part.sum(axis=0) for part in filled) / sum(map(len, filled)),
            weight=-np.expm1(-config.hop / config.adaptation.seconds),
            head_start=1 + max(_HEAD_START_SECONDS, 2 * self.session.window) / config.hop,
        )
        tables = {}
        for stretch, table in self.tables.items():
            centred = list(map(Recentring(as_within(stretch, adaptation)).apply, table.features))
            tables[stretch] = replace(table, features=np.array(centred))
        return replace(self, tables=tables), adaptation


def as_within(stretch: Stretch, adaptation: Adaptation) -> Adaptation:
    """A stretch that begins in mid-run has no new day to catch up with."""
    return (
        adaptation.model_copy(update={"head_start": None})
        if stretch.start > -np.inf
        else adaptation
    )


def measure_side(
    session: Session,
    inputs: Sequence[Input],
    side: Side,
    offsets: Sequence[float],
    tables: dict[Run, Table],
) -> TrainingSide:
    """The features of a side's windows. `tables` keeps each run's, for the next side to reuse."""
    config = session.config
    for run in (stretch.run for stretch in side):
        if run not in tables:
            # Adaptation learns from every window, the classifier only from those of trials.
            ends = np.array(offsets) + session.window
            wanted = None if config.adaptation.enabled else near_trials(run, ends, config.hop)
            tables[run] = measure(session, inputs, run, wanted)
    own = {stretch: restricted(tables[stretch.run], stretch, session.window) for stretch in side}
    return TrainingSide(session, side, own)
