"""Features of sliding windows, computed by the very code that the daemon runs."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from calibration.trials.checked_runs import Session
from calibration.trials.run_windows import RunWindows
from calibration.trials.segments import Run, Segment, Segments
from calibration.trials.usable_channels import Modality
from rtbci.data import ROLE_NAMES, Bools, Floats, Ints
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import intent_of
from rtbci.decoding.model import Band, FeatureGroup, Input
from rtbci.decoding.replay import nearest
from rtbci.decoding.stream.windows import Wanted
from rtbci.errors import RtbciError
from rtbci.signal.checks.faults import Fault, Refusal

_MOST_CONTINUOUS_VALUES = 1 << 23


@dataclass(frozen=True)
class Table:
    """The windows of one segment of a run, in order."""

    times: Floats
    features: Floats
    """(valid windows, features)"""
    rows: Ints
    """For each window, its row of `features`; -1 if it is invalid."""
    hop: float
    refusals: tuple[Refusal, ...]
    """Why each invalid window is so."""
    blind: list[Floats | None]
    """For each row of `features`, the directions in which it says nothing."""

    @property
    def faults(self) -> list[str]:
        """The reasons of the invalid windows, warm-up aside."""
        return [str(refusal) for refusal in self.refusals if refusal.fault != Fault.WARM_UP]

    def rows_at(self, times: Floats) -> Ints:
        """The row of the window nearest to each time; -1 if that is invalid or absent."""
        return np.append(self.rows, -1)[nearest(self.times, times, self.hop)]

    def decisions(
        self,
        classes: tuple[str, ...],
        proba: Floats | None = None,
        scores: tuple[Sequence[str], Floats] | None = None,
    ) -> list[Decision]:
        """The windows as decisions, given each row's probabilities or its detector's scores."""
        count, equal = len(self.features), dict.fromkeys(classes, 1 / len(classes))
        shares = [equal] * count
        if proba is not None:
            shares = [dict(zip(classes, row, strict=True)) for row in proba.tolist()]
        intents = [intent_of(scores[0], row) for row in scores[1].tolist()] if scores else []
        refusals = iter(self.refusals)
        return [
            Decision(t, 0, classes[0], shares[row], None, intents[row] if intents else None)
            if row >= 0
            else Decision.invalid(t, 0, classes, next(refusals))
            for t, row in zip(self.times.tolist(), self.rows.tolist(), strict=True)
        ]


Tables = Mapping[Segment, Table]


def measure(
    session: Session,
    inputs: Sequence[Input],
    run: Run,
    wanted: Wanted | None = None,
    stride: int = 1,
    hop: float | None = None,
) -> Table:
    """Slide over a run, by default at the config's hop, and keep each wanted `stride`th window."""
    hop = hop or session.config.hop
    windows = RunWindows(session, inputs, run).sliding(hop, wanted, stride)
    valid = np.array([not window.refusal for window in windows], dtype=bool)
    return Table(
        np.array([window.t for window in windows]),
        np.array([window.features for window in compress(windows, valid)]),
        _row_numbers(valid),
        hop * stride,
        tuple(window.refusal for window in windows if window.refusal),
        [window.blind for window in compress(windows, valid)],
    )


def near_trials(run: Run, delays: Floats, hop: float) -> Wanted:
    """Wants the windows that end within a hop of any of these delays after a cue."""
    anchors = [trial.anchor(delays.max()) for trial in run.labelled]
    targets = sorted(anchor + delay for anchor in anchors for delay in delays.tolist())
    return lambda t: bisect_left(targets, t - hop) < bisect_right(targets, t + hop)


def _row_numbers(valid: Bools) -> Ints:
    return np.where(valid, valid.cumsum() - 1, -1)


def restricted(table: Table, segment: Segment, window: float) -> Table:
    """Only the windows that lie wholly inside the segment."""
    inside = segment.holds(table.times, window)
    if inside.all():
        return table
    valid = table.rows[inside] >= 0
    rows = table.rows[inside][valid]
    return Table(
        table.times[inside],
        table.features[rows],
        _row_numbers(valid),
        table.hop,
        tuple(compress(table.refusals, inside[table.rows < 0])),
        [table.blind[row] for row in rows.tolist()],
    )


def continuous_signal(source: Modality, spec: Input, band: Band, segments: Segments) -> Floats:
    """The valid samples (samples, signals) of one band in these segments, up to a limit."""
    everything = FeatureGroup(name="mean", band=0, signals=tuple(range(len(spec.signals))))
    # The coupling index needs longer windows than these.
    quality = spec.quality.model_copy(update={"min_coupling": None})
    tiled = spec.model_copy(
        update={"bands": (band,), "features": (everything,), "window": 2.0, "quality": quality}
    )
    most = int(_MOST_CONTINUOUS_VALUES / len(segments) / tiled.samples / len(spec.signals)) + 1
    pieces: list[Floats] = []
    for segment in segments:
        run = source.guarded.of(tiled, segment.run, may_lose=False)
        ends = [
            end
            for end in (*range(run.block, run.consumed, run.block), run.consumed)
            if not run.fault(end, tiled.samples) and segment.holds(run.time_at(end), tiled.window)
        ]
        pieces += [window.T.copy() for window in run.signals(tiled, map(run.stop_at, ends[:most]))]
    if not pieces:
        raise RtbciError(
            f"There is no clean segment of {ROLE_NAMES[spec.role]} to train on. Record again."
        )
    return np.concatenate(pieces)
