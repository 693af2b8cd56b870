"""Receiving one marker stream on threads of its own, so that it can hold nothing else up."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from typing import Protocol

from pylsl import local_clock

from rtbci.lsl.hosts import is_local
from rtbci.lsl.inlets import ANSWER_SECONDS, Chunk, Inlet, StreamLost, answers

_PULL_SECONDS = 0.1
_PROBE_SECONDS = 0.25
_KEPT_CHUNKS = 64


class Listener(Protocol):
    def hear(self, source: "MarkerSource", chunk: Chunk) -> None: ...

    def lose(self, source: "MarkerSource") -> None:
        """The sender has closed or does not answer, so the end of a trial would be missed."""


class MarkerSource:
    """Subscribes at once, since LSL never delivers what was sent before that.

    Parameters
    ----------
    inlet
        It must not have been opened yet.
    record
        It is called with every chunk.
    """

    def __init__(self, inlet: Inlet, record: Callable[[Chunk], None] | None = None) -> None:
        self.stream = inlet.stream
        self.closed = False
        self.answering = True
        """False while a sender that has a listener is frozen or cut off."""
        self.alive_until = self.stream.created_at
        """When it last answered, on its own clock."""
        self.settled = threading.Event()
        """Set once subscribing has succeeded or failed."""
        self._record = record
        self._offset = 0.0
        self._listener: Listener | None = None
        self._unheard: deque[Chunk] = deque(maxlen=_KEPT_CHUNKS)
        self._delivering = threading.Lock()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._start("markers", lambda: self._receive(inlet))

    def listen(self, listener: Listener, patience: float) -> None:
        """Pass on the chunks, recent ones first, and check that the sender answers in time."""
        with self._delivering:
            self._listener = listener
            while self._unheard:
                listener.hear(self, self._unheard.popleft())
        self._start("marker watchdog", lambda: self._watch(listener, patience))

    def stop(self) -> None:
        """Take what has come, and end."""
        self._closing.set()

    def join(self) -> None:
        for thread in self._threads:
            thread.join(ANSWER_SECONDS)

    def _start(self, name: str, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                with contextlib.suppress(StreamLost):
                    work()
            finally:
                self.closed = True
                self._closing.set()
                self.settled.set()
                if self._listener:
                    self._listener.lose(self)

        self._threads.append(thread := threading.Thread(target=run, name=name, daemon=True))
        thread.start()

    def _receive(self, inlet: Inlet) -> None:
        with contextlib.closing(inlet):
            inlet.subscribe()
            self.settled.set()
            self._receive_until_timed(inlet)
            while not self._closing.is_set():
                if chunk := inlet.pull(_PULL_SECONDS):
                    self._deliver(chunk)
            deadline = local_clock() + _PULL_SECONDS
            while local_clock() < deadline and (chunk := inlet.pull()):
                self._deliver(chunk)

    def _receive_until_timed(self, inlet: Inlet) -> None:
        """Keep markers until the clock offset is known: liblsl drops them if the sender ends."""
        early: list[Chunk] = []
        deadline = local_clock() + ANSWER_SECONDS
        try:
            while not inlet.timed and local_clock() < deadline and not self._closing.is_set():
                if chunk := inlet.pull(_PULL_SECONDS):
                    # Guess the offset, in case the sender ends before it has been measured.
                    if not (early or is_local(self.stream.info)):
                        self._offset = float(local_clock() - chunk.raw_times[-1])
                    early.append(chunk)
            if not self._closing.is_set():
                self._offset = inlet.open().offset
        finally:
            for chunk in early:
                self._deliver(chunk._replace(offset=self._offset))

    def _deliver(self, chunk: Chunk) -> None:
        self._offset = chunk.offset
        if self._record:
            self._record(chunk)
        with self._delivering:
            if self._listener:
                self._listener.hear(self, chunk)
            else:
                self._unheard.append(chunk)

    def _watch(self, listener: Listener, patience: float) -> None:
        """Silence says nothing about a marker stream, so ask its sender."""
        while not self._closing.is_set():
            asked_at = local_clock()
            self.answering = answers(self.stream, patience)
            if self.answering:
                self.alive_until = asked_at - self._offset
            else:
                listener.lose(self)
            self._closing.wait(_PROBE_SECONDS)
