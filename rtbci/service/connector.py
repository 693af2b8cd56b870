"""Finding, opening and reopening streams, away from the decoding thread."""

import logging
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from pylsl import local_clock

from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.data import Role, StreamInfo, Use
from rtbci.decoding.stream.binding import bind
from rtbci.errors import RtbciError, listing
from rtbci.limits import MAX_MARKER_STREAMS
from rtbci.lsl.hosts import rival_warning
from rtbci.lsl.inlets import (
    SCAN_SECONDS,
    Inlet,
    LiveStream,
    StreamLost,
    discover,
    find_new_markers,
    sending,
)
from rtbci.lsl.stream_selector import Absent, Selector
from rtbci.service.decoding_loop import LiveDecoder
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.inputs.head_start import HeadStart
from rtbci.service.inputs.marker_streams import MarkerStreams

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.1
_RIVAL_SEARCH_SECONDS = 1.5
"""The pause between searches while no stream is missing."""


class Connector:
    """Searches without pause while a stream is missing, and otherwise now and then for rivals.

    A stream is used only after two searches in a row have chosen it, so that a rival which appears
    with it is seen. A marker stream is received from the first search on, so that nothing is lost.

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
        markers: MarkerStreams,
        names: Mapping[Use, str],
        all_markers: bool,
        stop: threading.Event,
    ) -> None:
        self._decoder, self._dispatcher, self._stopping = decoder, dispatcher, stop
        model = dispatcher.model
        self._signals = {
            spec.role: Selector(
                spec.role,
                names.get(spec.role) or spec.stream,
                partial(self._fit, spec.role),
                sending,
            )
            for spec in model.inputs
        }
        self._cue: Selector | None = None
        if model.commands.mode == "cued" or "markers" in names:
            name = names.get("markers") or model.trials.marker_stream
            self._cue = Selector("markers", name, lambda _: None)
        self._all_markers = all_markers and "markers" not in names
        self._markers = markers
        self._last_cue_uid: str | None = None
        self._known: list[LiveStream] = []
        self._streams: list[LiveStream] = []
        self._chosen_before: dict[str, Inlet] = {}
        self._chosen_now: dict[str, Inlet] = {}

    def run(self, head_start: Future[HeadStart]) -> None:
        """Run until `stop` is set. Raises RtbciError if the first streams found do not fit."""
        self._known, self._chosen_now = head_start.result()
        self._connect()
        searched_at = local_clock()
        while not self._stopping.is_set():
            due = local_clock() - searched_at > _RIVAL_SEARCH_SECONDS
            if due or self._missing() or self._all_markers or self._cue_missing():
                self._known, searched_at = self._search(), local_clock()
                self._connect()
            else:
                self._stopping.wait(_IDLE_SECONDS)
            if not self._cue_missing():
                self._dispatcher.warn("markers-stream", None)

    def _search(self) -> list[LiveStream]:
        """New marker streams are opened during the search: LSL drops what is sent before that."""
        seen = {stream.uid for stream in self._known}
        with ThreadPoolExecutor(1) as helper:
            search = helper.submit(discover, SCAN_SECONDS, self._known)
            while self._all_markers and not search.done() and not self._missing():
                new = find_new_markers(seen)
                seen.update(stream.uid for stream in new)
                self._open_markers(new)
        return search.result()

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
        return self._cue is not None and self._decoder.cues.missing

    def _connect(self) -> None:
        self._streams = [stream for stream in self._known if not is_own_output(stream.info)]
        if self._stopping.is_set():
            return
        self._chosen_before, self._chosen_now = self._chosen_now, {}
        # Markers come first, because a sender may start as soon as its signal has a consumer.
        self._connect_markers()
        self._connect_signals()
        self._chosen_before.clear()
        self._warn_of_rivals()

    def _warn_of_rivals(self) -> None:
        """The stream in use is kept: a switch could change the person in the middle of a trial."""
        missing = {*self._missing(), *(["markers"] if self._cue_missing() else [])}
        for selector in filter(None, (*self._signals.values(), self._cue)):
            use, warning = selector.use, None
            if use not in missing and selector.pinned and (found := selector.rivals(self._streams)):
                warning = rival_warning(selector.pinned.info, [rival.info for rival in found], use)
            self._dispatcher.warn(f"{use}-rival", warning)

    def _ready(self, stream: LiveStream) -> Inlet | None:
        """The stream's inlet, if the last search chose it too."""
        ready = self._chosen_before.get(stream.uid)
        if stream.uid not in self._chosen_now:
            self._chosen_now[stream.uid] = ready or Inlet(stream)
        return ready

    def _choose(self, selector: Selector) -> LiveStream | Absent:
        try:
            return selector.choose(self._streams)
        except RtbciError as error:
            if not self._decoder.feeds:
                raise
            return Absent("", str(error))

    def _connect_markers(self) -> None:
        cue, last_uid = self._choose_cue(), self._last_cue_uid
        self._last_cue_uid = cue.uid if cue else None
        left_out = self._open_markers(self._streams if self._all_markers else [], cue)
        if self._all_markers:
            others = [stream.info for stream in self._streams if stream is not cue]
            self._decoder.senders.warn_of_foreign_markers(others)
        text = f"Not recorded, past the limit of {MAX_MARKER_STREAMS} marker streams: "
        self._dispatcher.warn("markers", f"{text}{listing(left_out)}." if left_out else None)
        if self._cue and cue and (cue.uid == last_uid or cue.uid in self._chosen_before):
            followed = self._markers.get(cue)
            if followed and followed is not self._decoder.cues.source:
                self._cue.pinned = cue
                self._decoder.cues.follow(followed)

    def _open_markers(
        self, streams: Sequence[LiveStream], cue: LiveStream | None = None
    ) -> list[str]:
        """Subscribe to the cues and to these streams' markers. Returns the names past the limit."""
        wanted = [s for s in streams if self._decoder.senders.may_record_markers(s.info)]
        opened, left_out = [], []
        for stream in [cue, *wanted] if cue else wanted:
            if self._markers.get(stream):
                continue
            if len(self._markers) >= MAX_MARKER_STREAMS and stream is not cue:
                left_out.append(f'"{stream.info.name}"')
            else:
                opened.append(
                    self._markers.open(self._chosen_before.get(stream.uid) or Inlet(stream))
                )
                _log_connection("markers", stream)
        deadline = local_clock() + SCAN_SECONDS
        for source in opened:
            source.settled.wait(max(deadline - local_clock(), 0))
        return left_out

    def _choose_cue(self) -> LiveStream | None:
        if self._cue is None or not self._cue_missing():
            return None
        if source := self._decoder.cues.source:
            self._cue.alive_until = source.alive_until
        choice = self._choose(self._cue)
        if not isinstance(choice, Absent):
            return choice  # Any warning stays until its cues are being received.
        waiting = f"Waiting for {choice.wanted}. " if choice.wanted else ""
        hint = f"No cues are being received. {waiting}{choice.hint or ''}".strip()
        self._dispatcher.warn("markers-stream", hint)
        return None

    def _connect_signals(self) -> None:
        feeds = self._decoder.feeds
        inlets: dict[Role, Inlet] = {}
        absent = []
        for role in self._missing():
            selector, feed = self._signals[role], feeds.get(role)
            selector.proven = feed is None or feed.heard_at is not None
            if feed and feed.heard_at is not None:
                selector.alive_until = feed.heard_at - feed.inlet.offset - _IDLE_SECONDS
            choice = self._choose(selector)
            hint = choice.hint if isinstance(choice, Absent) else None
            self._dispatcher.warn(f"{role}-stream", hint)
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
            self._chosen_now.pop(inlet.stream.uid, None)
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
            self._dispatcher.warn(f"{role}-twin", selector.note)
            selector.pinned = inlet.stream
            selector.alive_until = local_clock() - inlet.offset
            _log_connection(role, inlet.stream)


def _log_connection(use: Use, stream: LiveStream) -> None:
    info = stream.info
    shape = "" if use == "markers" else f" ({len(info.channels)} channels at {info.rate:g} Hz)"
    origin = "" if info.origin == "live" else f" It comes from a {info.origin}, not a person."
    log.info(
        f'Using "{info.name}" on {info.hostname} for {use}{shape}.{origin}',
        extra={"event": "connected", "role": use, "stream": info.name},
    )
