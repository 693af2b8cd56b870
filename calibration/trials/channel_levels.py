"""The level and health of every channel through a run, as the daemon's guard sees them."""

from dataclasses import dataclass

import numpy as np

from rtbci.data import Bools, Floats, Stream
from rtbci.decoding.binding import bind
from rtbci.decoding.intake import Intake
from rtbci.decoding.model import Input
from rtbci.signal.clock import Clock
from rtbci.signal.quality import Guard

_STEP_SECONDS = 0.5


@dataclass(frozen=True)
class Survey:
    """Snapshots, twice a second."""

    times: Floats
    levels: Floats
    """(snapshots, channels)"""
    faulty: Bools
    """(snapshots, channels): flat at the snapshot, or non-finite since the last."""


def survey(spec: Input, stream: Stream) -> Survey:
    binding, quality = bind(spec, stream.info), spec.quality
    intake, clock = Intake(binding, spec.role), Clock(binding.rate, quality.max_gap)
    guard = Guard(quality.low, quality.high, binding.rate, quality.memory)
    step = max(round(_STEP_SECONDS * binding.rate), 1)
    starts = range(0, len(stream.times), step)
    levels = np.empty((len(starts), len(spec.channels)))
    faulty = np.empty(levels.shape, dtype=bool)
    for row, start in enumerate(starts):
        part = slice(start, start + step)
        chunk, times = intake.convert(stream.samples[part], stream.times[part])
        non_finite = ~np.isfinite(chunk).all(axis=0)
        guard.check(chunk, clock.process(times).fault)
        levels[row], faulty[row] = guard.levels, non_finite | np.array(guard.faults, dtype=bool)
    ends = np.minimum(np.array(starts) + step, len(stream.times)) - 1
    return Survey(stream.times[ends] + spec.time_offset, levels, faulty)
