"""Marker streams: opening the gate for commands, and recording."""

import contextlib
import math
from dataclasses import dataclass, field

from pylsl import local_clock

from rtbci.channels.stream_header import decode_text
from rtbci.cues.repeats import ABORT, REST, is_boundary
from rtbci.cues.trials import classify_marker, marker_text
from rtbci.data import Trial
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import Chunk, Inlet, StreamLost
from rtbci.lsl.recorder import Recorder
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.feed import FOREIGN_CLOCK_SECONDS, Feed

_ECHO_SECONDS = 0.25
"""A marker that says that a trial starts may trail its cue by this much."""
_MOST_AHEAD_SECONDS = 3600.0


@dataclass
class _Source:
    inlet: Inlet
    track: int
    unread: list[tuple[float, str]] = field(default_factory=list)
    level: str | None = None


class Cues:
    """The open marker streams. One of them, `gate`, may announce trials.

    Callers hold the dispatcher's lock.
    """

    def __init__(self, dispatcher: Dispatcher, recorder: Recorder | None) -> None:
        self.gate: str | None = None
        """The uid of the stream that announces trials."""
        self.gate_offset = 0.0
        """Seconds from that stream's clock to ours."""
        self._dispatcher = dispatcher
        self._recorder = recorder
        self._sources: dict[str, _Source] = {}
        self._tracks: dict[object, int] = {}
        self._trial: Trial | None = None

    def __contains__(self, uid: str) -> bool:
        return uid in self._sources

    def attach(self, inlet: Inlet) -> None:
        stream = inlet.stream
        # A stimulus program that is restarted for each block goes on in the same recorded stream.
        identity = (stream.info, stream.channel_format)
        if any(source.track == self._tracks.get(identity) for source in self._sources.values()):
            del self._tracks[identity]
        if self._recorder and identity not in self._tracks:
            self._tracks[identity] = self._recorder.add_stream(stream.xml)
        self._sources[stream.uid] = _Source(inlet, self._tracks.get(identity, 0))

    def poll(self, signal: Feed | None) -> None:
        """Take the markers that have come. `signal` is the stream that paces the decisions."""
        for uid, source in list(self._sources.items()):
            try:
                chunk = source.inlet.pull()
            except StreamLost:
                self._detach(uid)
                continue
            if chunk is not None and self._recorder:
                self._recorder.write(source.track, chunk)
            if uid == self.gate:
                self.gate_offset = source.inlet.offset
            if chunk is not None and uid == self.gate:
                self._read(source, chunk)
            if source.unread and signal and signal.lateness is not None:
                unread, source.unread = source.unread, []
                for time, text in unread:
                    self._announce(time, text, source, signal)

    def close(self) -> None:
        for source in self._sources.values():
            with contextlib.suppress(StreamLost):
                while self._recorder and (chunk := source.inlet.pull()):
                    self._recorder.write(source.track, chunk)
            source.inlet.close()

    def _detach(self, uid: str) -> None:
        self._sources.pop(uid).inlet.close()
        if uid == self.gate:
            self.gate = self._trial = None
            self._dispatcher.policy.gate.forget_trials()

    def _read(self, source: _Source, chunk: Chunk) -> None:
        model = self._dispatcher.model
        # A trigger channel repeats its level with every sample.
        sampled = source.inlet.stream.info.rate > 0 and chunk.samples.dtype != object
        for row, time in zip(chunk.samples.tolist(), chunk.times.tolist(), strict=True):
            text = marker_text([decode_text(v) if isinstance(v, bytes) else v for v in row])
            if not (sampled and text == source.level):
                source.unread.append((time + model.trials.time_offset, text))
            source.level = text

    def _announce(self, time: float, text: str, source: _Source, signal: Feed) -> None:
        policy = self._dispatcher.policy
        label = classify_marker(text, self._dispatcher.model.markers)
        if label is None and not is_boundary(text):
            return
        # The signal's stamps may have stepped with the markers', or without them.
        time = min(time, time - signal.stepped, key=lambda t: abs(t - signal.newest))
        if not self._clocks_agree(time, source, signal):
            return
        running = self._trial.label if self._trial else None
        elapsed = abs(time - self._trial.time) if self._trial else math.inf
        if label is None:
            if text in (REST, ABORT) or elapsed > _ECHO_SECONDS:
                self._trial = None
                policy.gate.close_trial(time, aborted=text == ABORT)
        elif label != running or elapsed >= policy.config.gate_seconds:  # else a repeat
            self._trial = Trial(time, label)
            policy.gate.open_trial(self._trial)

    def _clocks_agree(self, time: float, source: _Source, signal: Feed) -> bool:
        low, high = sorted((signal.newest, local_clock() - signal.baseline))
        if low - FOREIGN_CLOCK_SECONDS <= time <= high + _MOST_AHEAD_SECONDS:
            self._dispatcher.warn("cue-clock", None)
            return True
        offset = self._dispatcher.model.trials.time_offset + signal.newest - time
        problem = (
            f'The cues of "{source.inlet.stream.info.name}" are on another clock than the signal: '
            f'one is stamped {time:.1f} s, while "{signal.info.name}" runs from '
            f"{signal.earliest:.1f} to {signal.newest:.1f} s. Stamp both with the LSL clock, or "
            f"give the exact offset with --set trials.time_offset=SECONDS (about {offset:.1f})."
        )
        if not self._dispatcher.valid_decisions:
            raise RtbciError(problem)
        self._dispatcher.warn("cue-clock", problem)
        return False
