"""One connected signal stream: the samples that wait to be decoded, and their age."""

import logging
import math
from collections import deque

import numpy as np
from pylsl import local_clock

from rtbci.lsl.inlets import Chunk, Inlet, StreamLost

log = logging.getLogger(__name__)

FOREIGN_CLOCK_SECONDS = 360.0
"""No backlog is longer than liblsl's buffer, so a stamp further off is on another clock."""

_NEAR_SECONDS = 5.0
_STEP_SECONDS = 0.25
_FOREIGN_DRIFT = 2e-4
_MOST_PENDING_BYTES = 64 << 20


class Feed:
    """A stream time is the sender's stamp plus the clock offset and `time_offset`.

    A sample's age is our clock minus its stream time, with two corrections. `baseline` is for a
    sender that does not stamp with LSL's clock: the first sample sets it, and it follows jumps in
    the stamps. `lead` is the most that a stamp has lain in the future. Without it, a sender whose
    clock runs ahead would make old samples look fresh.
    """

    def __init__(self, inlet: Inlet, time_offset: float) -> None:
        self.inlet = inlet
        self.info = inlet.stream.info
        self.time_offset = time_offset
        self.closed = False
        self.heard_at: float | None = None
        """When samples last came, on our clock."""
        self.earliest = self.newest = math.nan
        """The stream times of the first and the last sample taken."""
        self.lateness: float | None = None
        """Our clock minus the stream time, when the first sample came."""
        self.ahead = 0.0
        """How far the sender's clock is ahead of ours, judged by the first sample."""
        self.baseline = 0.0
        self.lead = 0.0
        self.stepped = 0.0
        """How far the baseline has moved because the stamps stepped."""
        self.period = 1 / self.info.rate if self.info.rate else 0.0
        self._pending: deque[Chunk] = deque()
        self._pending_bytes = 0

    @property
    def pending(self) -> bool:
        return bool(self._pending)

    @property
    def next_due(self) -> float:
        """When, on our clock, the next pending sample was measured."""
        return self._stream_time(self._pending[0], 0) + self.baseline

    def age(self, time: float) -> float:
        return float(local_clock() - self.baseline + self.lead - time)

    def outage(self, max_silence: float) -> str | None:
        """Why the stream counts as lost, or None if it does not."""
        if self._pending:
            return None
        if self.closed:
            return f'lost: stream "{self.info.name}" has closed'
        limit = max(max_silence, 3 * self.period)
        if self.heard_at is not None and local_clock() - self.heard_at > limit:
            return f'lost: stream "{self.info.name}" has sent nothing for over {limit:.2g} s'
        return None

    def receive(self, timeout: float = 0.0, wanted: int = 1) -> None:
        """Take over what has come. liblsl would discard it if the sender closed first."""
        if self.closed or self._pending_bytes > _MOST_PENDING_BYTES:
            return
        try:
            chunk = self.inlet.pull(timeout, wanted)
        except StreamLost:
            self.closed = True
            return
        if chunk is not None:
            self.heard_at = local_clock()
            self._pending.append(chunk)
            self._pending_bytes += chunk.samples.nbytes
            if self.lateness is None:
                self._first_contact(chunk)

    def take(self, most: int) -> Chunk:
        """The next pending samples, ending before any step in their stamps."""
        chunk = self._pending.popleft()
        count = min(most, len(chunk.raw_times))
        start = self._stream_time(chunk, 0)
        self._follow_step(start)
        span = self._stream_time(chunk, count - 1) - start
        if abs(span - (count - 1) * self.period) > _STEP_SECONDS:
            steps = np.abs(np.diff(chunk.raw_times[:count]) - self.period) > _STEP_SECONDS
            count = int(steps.argmax()) + 1 if steps.any() else count
        if count < len(chunk.raw_times):
            chunk, rest = chunk.split(count)
            self._pending.appendleft(rest)
        self._pending_bytes -= chunk.samples.nbytes
        if math.isfinite(end := self._stream_time(chunk, -1)):
            self.newest = end
            age, drift = self.age(end), _FOREIGN_DRIFT * count * self.period
            if age < 0 or self.lead:
                self.lead = max(self.lead - min(age, drift), 0.0)
            elif self.baseline:  # No clock offset corrects the drift of a foreign clock.
                self.baseline += min(age, drift)
        return chunk

    def _stream_time(self, chunk: Chunk, index: int) -> float:
        return float(chunk.raw_times[index]) + chunk.offset + self.time_offset

    def _first_contact(self, chunk: Chunk) -> None:
        first = self._stream_time(chunk, 0)
        if not math.isfinite(first):
            return
        self.earliest = self.newest = first
        self.lateness = self.age(first)
        from_zero = abs(chunk.raw_times[0]) < _NEAR_SECONDS < self.lateness
        if from_zero or not -_NEAR_SECONDS < self.lateness < FOREIGN_CLOCK_SECONDS:
            self.baseline = self.lateness
            log.warning(
                f'Stream "{self.info.name}" is not stamped with the LSL clock: it reads '
                f"{first:.1f} s at LSL time {first + self.lateness:.1f} s. The age of its samples "
                "is measured from the first one.",
                extra={"event": "clock"},
            )
        self.ahead = -min(self.lateness, 0.0) or -self.baseline

    def _follow_step(self, time: float) -> None:
        step = time - self.newest - self.period
        if not math.isfinite(step):  # The engine takes such a stamp for a gap.
            return
        if step < -_STEP_SECONDS - self.period:
            shift = min(-step, max(self.age(time), 0.0))
            from_lead = min(shift, self.lead)
            self.lead, shift = self.lead - from_lead, shift - from_lead
        elif step > _STEP_SECONDS + self.period:
            # Across a true gap our clock has moved on as well, and nothing changes.
            shift = -min(step, max(-self.age(time), 0.0))
        else:
            return
        self.baseline += shift
        self.stepped += shift
