"""Finding, opening and reopening streams, away from the decoding thread."""

import contextlib
import logging
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial

from pylsl import local_clock

from rtbci.channels.stream_header import is_marker_stream
from rtbci.cues.own_outputs import is_own_output
from rtbci.data import Role, StreamInfo, Use
from rtbci.decoding.binding import bind
from rtbci.errors import RtbciError, listing
from rtbci.lsl.inlets import SCAN_SECONDS, Inlet, LiveStream, StreamLost, discover
from rtbci.lsl.stream_selector import Absent, Selector
from rtbci.service.decoding_loop import LiveDecoder
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.head_start import HeadStart

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.1


class Connector(threading.Thread):
    """Search the network while a stream is missing.

    A stream is opened after two searches in a row have chosen it. Its clock offset is measured
    during the second, and a rival that appeared with it is not overlooked.

    Parameters
    ----------
    names
        Streams named on the command line.
    all_markers
        Open every marker stream, unless one is named, so that it is recorded.
    """

    def __init__(
        self,
        decoder: LiveDecoder,
        dispatcher: Dispatcher,
        names: Mapping[Use, str],
        all_markers: bool,
        stop: threading.Event,
        head_start: Future[HeadStart],
    ) -> None:
        super().__init__(name="connector", daemon=True)
        self.failure: Exception | None = None
        """Why the daemon cannot go on. `stop` is set with it."""
        self._decoder, self._dispatcher, self._stopping = decoder, dispatcher, stop
        model = dispatcher.model
        self._signals = {
            spec.role: Selector(
                spec.role, names.get(spec.role) or spec.stream, partial(self._fit, spec.role)
            )
            for spec in model.inputs
        }
        self._cue: Selector | None = None
        if model.commands.mode == "cued" or "markers" in names:
            name = names.get("markers") or model.trials.marker_stream
            self._cue = Selector("markers", name, lambda _: None)
        self._all_markers = all_markers and "markers" not in names
        self._head_start = head_start
        self._known: list[LiveStream] = []
        self._streams: list[LiveStream] = []
        self._prepared: dict[str, Inlet] = {}
        self._chosen: dict[str, Inlet] = {}

    def run(self) -> None:
        try:
            self._known, self._chosen = self._head_start.result()
            self._connect()
            while not self._stopping.is_set():
                if self._missing() or self._all_markers or self._cue_missing():
                    self._known = discover(SCAN_SECONDS, self._known)
                    self._connect()
                else:
                    self._stopping.wait(_IDLE_SECONDS)
                if self._cue and self._decoder.cues.gate:
                    self._cue.alive_until = local_clock() - self._decoder.cues.gate_offset
        except Exception as error:
            self.failure = error
            self._stopping.set()

    def _fit(self, role: Role, info: StreamInfo) -> None:
        bind(next(spec for spec in self._dispatcher.model.inputs if spec.role == role), info)

    def _missing(self) -> list[Role]:
        feeds, patience = self._decoder.feeds, self._dispatcher.model.commands.max_silence
        return [
            role
            for role in self._signals
            if role not in feeds or feeds[role].heard_at is None or feeds[role].outage(patience)
        ]

    def _cue_missing(self) -> bool:
        return self._cue is not None and self._decoder.cues.gate is None

    def _connect(self) -> None:
        self._streams = [stream for stream in self._known if not is_own_output(stream.info)]
        if self._stopping.is_set():
            return
        self._prepared, self._chosen = self._chosen, {}
        # Markers first: a sender may start as soon as its signal has a consumer.
        self._connect_markers()
        self._connect_signals()
        self._prepared.clear()

    def _ready(self, stream: LiveStream) -> Inlet | None:
        """The stream's inlet, if the last search chose it too."""
        ready = self._prepared.get(stream.uid)
        if stream.uid not in self._chosen:
            self._chosen[stream.uid] = ready or Inlet(stream)
        return ready

    def _choose(self, use: Use, selector: Selector) -> LiveStream | Absent:
        try:
            choice = selector.choose(self._streams)
        except RtbciError as error:
            if not self._decoder.feeds:
                raise
            choice = Absent("", str(error))
        hint = choice.hint if isinstance(choice, Absent) else None
        if use == "markers" and isinstance(choice, Absent):
            waiting = f"Waiting for {choice.wanted}. " if choice.wanted else ""
            hint = f"No cues are being received. {waiting}{hint or ''}".strip()
        self._dispatcher.warn(f"{use}-stream", hint)
        return choice

    def _connect_markers(self) -> None:
        cues, gate = self._decoder.cues, None
        wanted = [
            stream
            for stream in self._streams
            if self._all_markers and is_marker_stream(stream.info)
        ]
        if self._cue and self._cue_missing():
            choice = self._choose("markers", self._cue)
            gate = None if isinstance(choice, Absent) else choice
        for stream in [*wanted, gate] if gate else wanted:
            if stream.uid not in cues and (inlet := self._ready(stream)):
                del self._chosen[stream.uid]
                with contextlib.suppress(StreamLost):
                    inlet.open()
                    with self._dispatcher.lock:
                        cues.attach(inlet)
                        cues.gate = stream.uid if stream is gate else cues.gate
                    _log_connection("markers", stream)
        with self._dispatcher.lock:
            if self._cue and gate and gate.uid in cues:
                cues.gate, self._cue.pinned = gate.uid, gate

    def _connect_signals(self) -> None:
        feeds = self._decoder.feeds
        inlets: dict[Role, Inlet] = {}
        absent = []
        for role in self._missing():
            selector, feed = self._signals[role], feeds.get(role)
            if feed and feed.heard_at is not None:
                selector.alive_until = feed.heard_at - feed.inlet.offset - _IDLE_SECONDS
            choice = self._choose(role, selector)
            if isinstance(choice, Absent):
                absent.append(choice.wanted)
            elif feed and not feed.closed and choice.uid == feed.inlet.stream.uid:
                continue
            elif inlet := self._ready(choice):
                inlets[role] = inlet
        if not feeds and len(inlets) < len(self._signals):
            reason = f"looking for {listing(absent)}" if absent else "connecting"
            with self._dispatcher.lock:
                self._dispatcher.interrupt("waiting", reason)
        elif inlets:
            self._attach(inlets)

    def _attach(self, inlets: Mapping[Role, Inlet]) -> None:
        for inlet in inlets.values():
            self._chosen.pop(inlet.stream.uid, None)
        try:
            self._decoder.attach(inlets)
        except RtbciError as error:
            if not self._decoder.feeds and not isinstance(error, StreamLost):
                raise
            self._dispatcher.warn("connection", str(error))
            return
        self._dispatcher.warn("connection", None)
        for role, inlet in inlets.items():
            selector, info = self._signals[role], inlet.stream.info
            if selector.pinned and selector.pinned.info.source_id != info.source_id:
                self._dispatcher.warn(
                    f"{role}-source",
                    f'Stream "{info.name}" came back with the source id "{info.source_id}", not '
                    f'"{selector.pinned.info.source_id}". Check that it is the same device.',
                )
            selector.pinned = inlet.stream
            selector.alive_until = local_clock() - inlet.offset
            _log_connection(role, inlet.stream)


def _log_connection(use: Use, stream: LiveStream) -> None:
    info = stream.info
    shape = "" if use == "markers" else f" ({len(info.channels)} channels at {info.rate:g} Hz)"
    log.info(
        f'Using "{info.name}" on {info.hostname} for {use}{shape}.',
        extra={"event": "connected", "role": use, "stream": info.name},
    )
