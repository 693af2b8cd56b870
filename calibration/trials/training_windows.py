"""Training examples: the windows of the training trials, picked from their runs' tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.feature_table import Table, Tables, measure, near_trials, restricted
from calibration.trials.segments import Run, Segment, Segments, trials_of
from rtbci.data import Bools, Floats, Ints
from rtbci.decoding.ensemble import Recentring
from rtbci.decoding.model import Adaptation, Input
from rtbci.errors import RtbciError, listing

# On a new day, calibration's mean is worth this much of the day's own signal, or two windows.
# Less, and the first trials are taken for the mean.
_HEAD_START_SECONDS = 12.0
# Between the trials, the running mean is followed with windows that are this share of one apart.
_DRIFT_SPACING = 0.5


class Examples(NamedTuple):
    features: Floats
    labels: Ints
    trials: Ints
    """Which of the training trials each row comes from."""

    def of(self, rows: Bools) -> "Examples":
        return Examples(self.features[rows], self.labels[rows], self.trials[rows])


@dataclass(frozen=True)
class TrainingWindows:
    """The training segments of a split, with the features of their windows."""

    session: Session
    segments: Segments
    tables: Tables

    def at(self, offsets: Sequence[float]) -> Examples:
        """The valid windows at these offsets that end before the next cue."""
        features, labels, numbers = [], [], []
        delays = np.array(offsets) + self.session.window
        for number, (segment, trial) in enumerate(trials_of(self.segments)):
            ends = trial.anchor(delays.max()) + delays
            ends = ends[ends <= segment.run.next_cue(trial) + self.session.config.hop / 2]
            table = self.tables[segment]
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
            reasons = [reason for table in self.tables.values() for reason in table.faults]
            cause = max(set(reasons), key=reasons.count) if reasons else "no data at the cues"
            raise RtbciError(
                f"Too few trials have a usable window to train on: {left}. The commonest cause is "
                f'"{cause}". Check the signal and record again, or shorten --window.'
            )
        return examples

    def adaptation(self) -> Adaptation | None:
        """The running mean that starts at the mean of these windows, if the config wants one."""
        config = self.session.config
        filled = [(self._hops(t), t.features) for t in self.tables.values() if len(t.features)]
        if not config.adaptation.enabled or not filled:
            return None
        return Adaptation(
            start=sum(hops @ own for hops, own in filled) / sum(hops.sum() for hops, _ in filled),
            weight=-np.expm1(-config.hop / config.adaptation.seconds),
            head_start=1 + max(_HEAD_START_SECONDS, 2 * self.session.window) / config.hop,
        )

    def recentred(self, adaptation: Adaptation | None) -> "TrainingWindows":
        """The features as the engine's `adaptation` would leave them."""
        if not adaptation:
            return self
        tables = {}
        for segment in self.segments:
            table, recentring = self.tables[segment], Recentring(as_within(segment, adaptation))
            hops = self._hops(table).tolist()
            centred = list(map(recentring.apply, table.features, table.blind, hops))
            tables[segment] = replace(table, features=np.array(centred))
        return replace(self, tables=tables)

    def _hops(self, table: Table) -> Ints:
        """For each valid window, how many it stands for: itself and those skipped before it."""
        steps = np.rint(np.diff(table.times, prepend=table.times[:1]) / table.hop)
        return np.clip(steps, 1, _drift_stride(self.session)).astype(np.int64)[table.rows >= 0]


def _drift_stride(session: Session) -> int:
    return max(round(_DRIFT_SPACING * session.window / session.config.hop), 1)


def as_within(segment: Segment, adaptation: Adaptation) -> Adaptation:
    """A segment that begins in mid-run has no new day to catch up with."""
    return (
        adaptation.model_copy(update={"head_start": None})
        if segment.start > -np.inf
        else adaptation
    )


def measure_training(
    session: Session,
    inputs: Sequence[Input],
    segments: Segments,
    offsets: Sequence[float],
    shared: dict[Run, Table] | None = None,
    trials_only: bool = False,
) -> TrainingWindows:
    """The windows of these segments. If given, `shared` keeps each whole run's for other splits."""
    config, ends = session.config, np.array(offsets) + session.window

    stride, follows_drift = _drift_stride(session), config.adaptation.enabled and not trials_only

    def table(segment: Segment) -> Table:
        run, near = segment.run, near_trials(segment.run, ends, config.hop)
        inside, start = segment.holding(session.window), run.start

        def wanted(t: float) -> bool:
            return near(t) or (follows_drift and not (t - start) // config.hop % stride)

        if shared is None:
            return measure(session, inputs, run, lambda t: inside(t) and wanted(t))
        if run not in shared:
            shared[run] = measure(session, inputs, run, wanted)
        return shared[run]

    tables = {own: restricted(table(own), own, session.window) for own in segments}
    return TrainingWindows(session, segments, tables)
