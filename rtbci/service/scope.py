"""Recent signals for a display, gathered only while one asks for them."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbci.data import Floats, Role, StreamInfo
from rtbci.decoding.model import Model
from rtbci.decoding.stream.binding import bind
from rtbci.wire.messages import Fields

_LEASE_SECONDS = 5.0
_MAX_RATE = 100.0
_KEPT_BLOCKS = 64
_KEPT_CHUNKS = 256
_MOST_VALUES_PER_REPLY = 20_000


class _Block(NamedTuple):
    cursor: int
    points: Floats
    """Shape (points, 1 + channels): the time, then the values."""


@dataclass
class _Trace:
    columns: NDArray[np.int64]
    rate: float
    time_offset: float
    arrived: deque[tuple[NDArray[Any], Floats]] = field(
        default_factory=lambda: deque(maxlen=_KEPT_CHUNKS)
    )
    blocks: deque[_Block] = field(default_factory=lambda: deque(maxlen=_KEPT_BLOCKS))
    leftover: list[Floats] = field(default_factory=list)

    @property
    def factor(self) -> int:
        return math.ceil(self.rate / _MAX_RATE)

    def decimate(self, cursor: int) -> None:
        """Average what has arrived into one more block."""
        chunks = [self.arrived.popleft() for _ in range(len(self.arrived))]
        if not chunks:
            return
        parts = [np.c_[t + self.time_offset, x[:, self.columns]] for x, t in chunks]
        rows = np.concatenate(self.leftover + parts)
        whole = len(rows) // self.factor * self.factor
        self.leftover = [rows[whole:].copy()]
        with np.errstate(all="ignore"):
            points = rows[:whole].reshape(-1, self.factor, rows.shape[1]).mean(axis=1)
        self.blocks.append(_Block(cursor, points))

    def since(self, after: int) -> Fields:
        width = 1 + len(self.columns)
        new = [block.points for block in self.blocks if block.cursor > after]
        # Encoding holds the interpreter lock, which the decoding thread needs.
        points = np.concatenate([np.empty((0, width)), *new])[-(_MOST_VALUES_PER_REPLY // width) :]
        values = points.T.astype(object)
        values[~np.isfinite(points.T)] = None
        times, *samples = values.tolist()
        return {"rate": self.rate / self.factor, "times": times, "samples": samples}


class Scope:
    """The decoding thread calls `add`, which only keeps a reference; `read` does the work."""

    def __init__(self) -> None:
        self._view: tuple[dict[Role, _Trace], Callable[[Role], dict[str, str]]] = ({}, lambda _: {})
        self._cursor = 0
        self._watched_until = -math.inf

    def show(
        self,
        model: Model,
        infos: Mapping[Role, StreamInfo],
        channel_states: Callable[[Role], dict[str, str]],
    ) -> None:
        """Follow the channels that `model` needs."""
        traces = {}
        for spec in model.inputs:
            binding = bind(spec, infos[spec.role])
            traces[spec.role] = _Trace(binding.columns, binding.rate, spec.time_offset)
        self._view = (traces, channel_states)

    @property
    def watched(self) -> bool:
        return time.monotonic() < self._watched_until

    def add(self, role: Role, samples: NDArray[Any], times: Floats) -> None:
        if self.watched:
            self._view[0][role].arrived.append((samples, times))

    def read(self, after: int) -> Fields:
        """The reply to a `signals` request."""
        traces, channel_states = self._view
        if not self.watched:
            for trace in traces.values():
                for kept in (trace.arrived, trace.blocks, trace.leftover):
                    kept.clear()
        self._watched_until = time.monotonic() + _LEASE_SECONDS
        self._cursor += 1
        signals = []
        for role, trace in traces.items():
            trace.decimate(self._cursor)
            states = channel_states(role)
            channels = {"role": role, "channels": list(states), "quality": list(states.values())}
            signals.append(channels | trace.since(after))
        return {"cursor": self._cursor, "signals": signals}
