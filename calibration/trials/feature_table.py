"""Features of sliding windows, computed by the very code that the daemon runs."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.trials.guarded_runs import Measured, guarded
from calibration.trials.stretches import Run, Side, Stretch
from rtbci.data import ROLE_NAMES, Bools, Floats, Ints
from rtbci.decoding.frontend import Frontend
from rtbci.decoding.model import Band, FeatureGroup, Input
from rtbci.decoding.replay import feed, nearest
from rtbci.decoding.windows import SlidingWindows, Wanted
from rtbci.errors import RtbciError
from rtbci.signal.faults import Fault

_MOST_CONTINUOUS_VALUES = 1 << 23


@dataclass(frozen=True)
class Table:
    """The windows of one stretch of a run, in order."""

    times: Floats
    features: Floats
    """(valid windows, features)"""
    rows: Ints
    """For each window, its row of `features`; -1 if it is invalid."""
    hop: float
    reasons: tuple[str, ...]
    """Why windows were invalid, warm-up aside."""

    def rows_at(self, times: Floats) -> Ints:
        """The row of the window nearest to each time; -1 if that is invalid or absent."""
        return np.append(self.rows, -1)[nearest(self.times, times, self.hop)]


Tables = Mapping[Stretch, Table]


def measure(inputs: Sequence[Input], hop: float, run: Run, wanted: Wanted | None) -> Table:
    """Slide over a run, and keep the wanted windows."""
    once = guarded(inputs, run)
    times, _, reasons, features = (
        once.measure(inputs[0], hop, wanted) if once else streamed(inputs, hop, run, wanted)
    )
    valid = np.array([not reason for reason in reasons], dtype=bool)
    faults = tuple(r for r in reasons if r and not r.startswith(Fault.WARM_UP.word))
    return Table(times, features, _row_numbers(valid), hop, faults)


def streamed(inputs: Sequence[Input], hop: float, run: Run, wanted: Wanted | None) -> Measured:
    """Chunk by chunk, as in the daemon."""
    infos = {role: stream.info for role, stream in run.streams.items()}
    windows = list(feed(SlidingWindows(inputs, hop, infos, wanted), inputs, run.streams))
    return Measured(
        np.array([window.t for window in windows]),
        [window.sample for window in windows],
        [w.features if isinstance(w.features, str) else None for w in windows],
        np.array([w.features for w in windows if not isinstance(w.features, str)]),
    )


def near_trials(run: Run, delays: Floats, hop: float) -> Wanted:
    """Wants the windows that end within a hop of any of these delays after a cue."""
    anchors = [trial.anchor(delays.max()) for trial in run.labelled]
    targets = sorted(anchor + delay for anchor in anchors for delay in delays.tolist())
    return lambda t: bisect_left(targets, t - hop) < bisect_right(targets, t + hop)


def _row_numbers(valid: Bools) -> Ints:
    return np.where(valid, valid.cumsum() - 1, -1)


def restricted(table: Table, stretch: Stretch, window: float) -> Table:
    """Only the windows that lie wholly inside the stretch."""
    inside = stretch.holds(table.times, window)
    rows = table.rows[inside]
    features = table.features[rows[rows >= 0]]
    return replace(
        table, times=table.times[inside], features=features, rows=_row_numbers(rows >= 0)
    )


def continuous_signal(spec: Input, band: Band, side: Side) -> Floats:
    """The valid samples (samples, signals) of one band on one side of a split, up to a limit."""
    everything = FeatureGroup(name="mean", band=0, signals=tuple(range(len(spec.signals))))
    tiled = spec.model_copy(update={"bands": (band,), "features": (everything,), "window": 2.0})
    # The coupling index needs longer windows than these.
    quality = spec.quality.model_copy(update={"min_coupling": None, "max_lost": 0})
    tiled = tiled.model_copy(update={"quality": quality})
    pieces: list[Floats] = []
    for stretch in side:
        stream = stretch.run.streams[spec.role]
        frontend, budget = Frontend(tiled, stream.info, 0.0), _MOST_CONTINUOUS_VALUES / len(side)
        for start in range(0, len(stream.times), frontend.block):
            block = slice(start, start + frontend.block)
            frontend.push(stream.samples[block], stream.times[block])
            end = frontend.consumed
            if not frontend.fault(end) and stretch.holds(frontend.time_at(end), tiled.window):
                pieces.append(frontend.window(end).T.copy())
                budget -= pieces[-1].size
            if budget < 0:
                break
    if not pieces:
        raise RtbciError(
            f"There is no clean stretch of {ROLE_NAMES[spec.role]} to train on. Record again."
        )
    return np.concatenate(pieces)
