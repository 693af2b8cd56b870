"""Feeding recorded streams to the engine, and scoring its decisions against the cues."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol, TypeVar

import numpy as np

from rtbci.data import Floats, Ints, Role, Stream, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.engine import Engine
from rtbci.decoding.model import Input, Model
from rtbci.decoding.stream.checked_stream import PUSH_SECONDS
from rtbci.decoding.stream.windows import Wanted

Result = TypeVar("Result")


class Consumer(Protocol[Result]):
    def push(self, role: Role, samples: np.ndarray, times: Floats) -> list[Result]: ...

    def give_up(self, before: float) -> list[Result]: ...


def replay(
    model: Model, streams: Mapping[Role, Stream], *, wanted: Wanted | None = None
) -> Iterator[Decision]:
    """The decisions that the daemon would publish for these streams."""
    engine = Engine(model, {role: stream.info for role, stream in streams.items()}, wanted=wanted)
    return feed(engine, model.inputs, streams)


def feed(
    consumer: Consumer[Result], inputs: Sequence[Input], streams: Mapping[Role, Stream]
) -> Iterator[Result]:
    """Push the streams in the order in which their samples arrived."""
    for _, role, chunk in heapq.merge(*(_chunks(spec, streams[spec.role]) for spec in inputs)):
        yield from consumer.push(role, streams[role].samples[chunk], streams[role].times[chunk])
    yield from consumer.give_up(math.inf)


def _chunks(spec: Input, stream: Stream) -> Iterator[tuple[float, Role, slice]]:
    size = math.ceil(PUSH_SECONDS * max(stream.info.rate, spec.rate))
    for start in range(0, len(stream.times), size):
        yield stream.times[start] + spec.time_offset, spec.role, slice(start, start + size)


def nearest(times: Floats, targets: Floats, hop: float) -> Ints:
    """For each target, the index of the nearest of `times`; -1 if none lies within a hop."""
    if not len(times):
        return np.full(np.shape(targets), -1)
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    # Rounding must not decide a tie, so the earlier window has a microsecond's advantage.
    index = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2 + 1e-6, targets)]
    return np.where(np.abs(times[index] - targets) <= hop, index, -1)


def trial_decisions(
    model: Model, decisions: Sequence[Decision], trials: Sequence[Trial]
) -> list[Decision | None]:
    """For each trial, the decision nearest to the calibrated window, if there is one."""
    times = np.array([decision.t for decision in decisions])
    delay = model.reliable_after
    targets = np.array([trial.anchor(delay) for trial in trials]) + delay
    return [decisions[i] if i >= 0 else None for i in nearest(times, targets, model.hop)]
