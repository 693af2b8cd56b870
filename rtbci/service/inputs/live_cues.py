"""Opening and shutting the gate for commands, as markers come."""

import math
from collections import deque

from pylsl import local_clock

from rtbci.cues.catches import CATCH
from rtbci.cues.live import LiveMarkers
from rtbci.cues.markers.patterns import BOOKKEEPING, classify_marker
from rtbci.cues.timing.repeats import ABORT, ECHO_SECONDS, REST, is_boundary
from rtbci.data import Trial
from rtbci.errors import RtbciError
from rtbci.lsl.inlets import Chunk
from rtbci.lsl.marker_source import MarkerSource
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.inputs.feed import FOREIGN_CLOCK_SECONDS, Feed
from rtbci.service.inputs.senders import Senders
from rtbci.service.inputs.unmatched_markers import UnmatchedMarkers

_HALTS = (ABORT, "protocol/pause")
"""These markers act as soon as they arrive, whatever their timestamps."""
_ENDS_WITHOUT_DELAY = (CATCH, "protocol/end")
_IDLE_LEVELS = ("", "0")
"""What a trigger channel holds between its pulses."""
_USUAL_AHEAD_SECONDS = 1.0
_MOST_AHEAD_SECONDS = 3600.0
_MOST_UNREAD = 10_000


class Cues:
    """Follows the marker stream that announces trials.

    That stream's threads call `hear` and `lose`, so that an abort never waits for a decision.
    """

    def __init__(self, dispatcher: Dispatcher, senders: Senders) -> None:
        self.source: MarkerSource | None = None
        self._dispatcher, self._senders = dispatcher, senders
        self._unmatched = UnmatchedMarkers()
        self._unread: deque[tuple[float, str]] = deque(maxlen=_MOST_UNREAD)
        self._reader: LiveMarkers | None = None
        self._reader_settings: object = None
        self._trial: Trial | None = None

    @property
    def missing(self) -> bool:
        return self.source is None or self.source.closed or not self.source.answering

    def follow(self, source: MarkerSource) -> None:
        with self._dispatcher.lock:
            self.source, self._reader = source, None
            self._unmatched = UnmatchedMarkers()
            self._dispatcher.warn("unmatched-markers", None)
            self._senders.adopt("markers", source.stream.info)
            self.lose(source)
        source.listen(self, self._dispatcher.model.commands.max_silence)

    def hear(self, source: MarkerSource, chunk: Chunk) -> None:
        with self._dispatcher.lock:
            if source is not self.source:
                return
            reader = self._reader_for(source)
        # The chunk is read outside the lock, so that a long one delays no disarm.
        for marker in reader.read(chunk.samples, chunk.times):
            with self._dispatcher.lock:
                if source is not self.source:
                    return
                if marker.text in _HALTS:
                    self._shut(release=True)
                else:
                    offset = self._dispatcher.model.trials.time_offset
                    self._unread.append((marker.time + offset, marker.text))

    def lose(self, source: MarkerSource) -> None:
        with self._dispatcher.lock:
            if source is self.source:
                self._shut(release=self._dispatcher.model.commands.mode == "cued")

    def announce(self, signal: Feed) -> None:
        """Tell the gate what has been heard. The caller holds the dispatcher's lock.

        `signal` is the stream that paces the decisions.
        """
        while self._unread and signal.lateness is not None:
            self._announce(*self._unread.popleft(), signal)

    def _reader_for(self, source: MarkerSource) -> LiveMarkers:
        """A reader remembers a trigger's level, so it outlasts a swap that keeps the markers."""
        model = self._dispatcher.model
        if self._reader is None or self._reader_settings != (model.markers, model.trials):
            self._reader_settings = (model.markers, model.trials)
            self._reader = LiveMarkers(source.stream.info, model.markers, model.trials)
        return self._reader

    def _shut(self, release: bool) -> None:
        self._unread.clear()
        self._trial = None
        self._dispatcher.shut_gate(release)

    def _announce(self, time: float, text: str, signal: Feed) -> None:
        policy = self._dispatcher.policy
        label = classify_marker(text, self._dispatcher.model.markers)
        ends_trial = is_boundary(text) or text in _ENDS_WITHOUT_DELAY
        if label or not (ends_trial or text in _IDLE_LEVELS or text.startswith(BOOKKEEPING)):
            self._note_match(text, label)
        if label is None and not ends_trial:
            return
        # The signal's stamps may have stepped with the markers', or without them.
        time = min(time, time - signal.stepped, key=lambda t: abs(t - signal.newest))
        if not self._clocks_agree(time, signal):
            # Whatever it was, the trial before it is over.
            self._trial = None
            self._dispatcher.shut_gate(release=policy.config.mode == "cued")
            return
        # A marker that arrives later cancels any trial that was stamped after it.
        if policy.gate.withdraw_trials(after=time):
            self._trial = None
        running = self._trial.label if self._trial else None
        elapsed = abs(time - self._trial.time) if self._trial else math.inf
        if label is None:
            at_once = text in _ENDS_WITHOUT_DELAY
            if at_once or text == REST or elapsed > ECHO_SECONDS:
                self._trial = None
                policy.gate.close_trial(time, aborted=at_once)
        elif label != running or elapsed >= policy.config.gate_seconds:  # A repeat is ignored.
            self._trial = Trial(time, label)
            policy.gate.open_trial(self._trial)

    def _note_match(self, text: str, label: str | None) -> None:
        model = self._dispatcher.model
        if model.commands.mode == "cued" and self.source:
            self._unmatched.note(text, label)
            warning = self._unmatched.warning(model, self.source.stream.info.name)
            self._dispatcher.warn("unmatched-markers", warning)

    def _clocks_agree(self, time: float, signal: Feed) -> bool:
        low, high = sorted((signal.newest, local_clock() - signal.baseline))
        agree = low - FOREIGN_CLOCK_SECONDS <= time <= high + _MOST_AHEAD_SECONDS
        if agree and time <= high + _USUAL_AHEAD_SECONDS:
            self._dispatcher.warn("cue-clock", None)
            return True
        offset = self._dispatcher.model.trials.time_offset + signal.newest - time
        name = self.source.stream.info.name if self.source else ""
        problem = (
            f'The cues of "{name}" are on another clock than the signal: '
            f'one is stamped {time:.1f} s, while "{signal.info.name}" runs from '
            f"{signal.earliest:.1f} to {signal.newest:.1f} s. Stamp both with the LSL clock, or "
            f"give the exact offset with --set trials.time_offset=SECONDS (about {offset:.1f})."
        )
        if not agree and not self._dispatcher.valid_decisions:
            raise RtbciError(problem)
        self._dispatcher.warn("cue-clock", problem)
        return agree
