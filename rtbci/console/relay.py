"""Between a daemon and the console's pages."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from types import MappingProxyType

from rtbci.config.protocol import ProtocolConfig
from rtbci.console.server import Site, serve
from rtbci.errors import RtbciError
from rtbci.session.presenter import describe_screen
from rtbci.session.viewer import Message, Viewer
from rtbci.wire.client import Client

_POLL_SECONDS = 0.02
_SIGNALS_SECONDS = 0.08
_GONE_SECONDS = 0.25
_REPLY_SECONDS = 1.0


@contextlib.contextmanager
def serve_console(
    address: str,
    port: int = 0,
    *,
    control: str | None = None,
    keys: Path | None = None,
    protocol: ProtocolConfig | None = None,
) -> Iterator[Site]:
    """Serve the console, from a thread, for the daemon that publishes on `address`.

    The daemon need not be running yet. Open the site's `url` in a browser. The protocol
    gives the language and the prompts of the participant's page.
    """
    with (
        Client(address, control=control, keys=keys, watch_only=True) as client,
        serve(Relay(client, address, protocol), port) as site,
    ):
        yield site


class Relay:
    """Passes the daemon's messages to every page, and the operator's requests back."""

    pages = MappingProxyType({"/": "console.html", "/feedback": "participant/participant.html"})

    def __init__(
        self, client: Client, address: str, protocol: ProtocolConfig | None = None
    ) -> None:
        self._protocol = protocol or ProtocolConfig()
        self._screen = describe_screen(self._protocol)
        self._client = client
        self._address = address
        self._viewers: set[Viewer] = set()
        self._requests: deque[tuple[str, Message]] = deque()
        self._disarm_owed: str | None = None
        """The session of a daemon that has not confirmed a disarm."""
        self._signals_wanted = False
        self._cursor = ("", 0)

    async def run(self) -> None:
        loop, stop = asyncio.get_running_loop(), threading.Event()

        def post(message: Message) -> None:
            loop.call_soon_threadsafe(self._broadcast, message)

        try:
            await asyncio.to_thread(self._relay, post, stop)
        finally:
            stop.set()

    def join(self, viewer: Viewer) -> None:
        self._viewers.add(viewer)
        self._signals_wanted |= viewer.view == "console"
        self._send_screen(viewer)

    def leave(self, viewer: Viewer) -> None:
        self._viewers.discard(viewer)
        self._signals_wanted = any(other.view == "console" for other in self._viewers)

    async def receive(self, viewer: Viewer, message: Message) -> None:
        # The participant's Stop asks for a pause, and here there is only the device to stop.
        name = "disarm" if message.get("type") == "pause" else message.get("type")
        if name == "disarm" or (viewer.view == "console" and name in ("arm", "threshold")):
            arguments = {"value": message.get("value")} if name == "threshold" else {}
            if name == "disarm":  # It must not wait behind earlier requests.
                self._requests.clear()
            self._requests.append((name, arguments))

    def _send_screen(self, viewer: Viewer) -> None:
        if viewer.view == "feedback":
            viewer.send({"type": "state", "phase": "free", "screen": self._screen})

    def _broadcast(self, message: Message) -> None:
        classes = message["model"]["classes"] if message["type"] == "status" else None
        if classes and classes != list(self._screen["cues"]):
            self._screen = describe_screen(self._protocol, classes)
            for viewer in self._viewers:
                self._send_screen(viewer)
        for viewer in self._viewers:
            if viewer.view == "console" or message["type"] != "signals":
                viewer.send(message)

    def _relay(self, post: Callable[[Message], None], stop: threading.Event) -> None:
        """The one thread that uses the client."""
        next_signals = next_gone = 0.0
        trouble = None
        while not stop.is_set():
            try:
                wait = _POLL_SECONDS
                while message := self._client.receive(wait):
                    post(message.body | {"type": message.topic})
                    wait, trouble = 0.0, None
                    if self._requests or stop.is_set():
                        break
            except RtbciError as error:
                trouble = str(error)
            if self._client.alive and self._disarm_owed == self._session:
                post(self._forward("disarm", {}))
            with contextlib.suppress(IndexError):  # `receive` may clear the queue at any moment
                while True:
                    post(self._forward(*self._requests.popleft()))
            now = time.monotonic()
            if not self._client.alive and now > next_gone:
                next_gone = now + _GONE_SECONDS
                post({"type": "gone", "address": self._address, "reason": trouble})
            elif self._client.alive and self._signals_wanted and now > next_signals:
                signals = self._fetch_signals()
                # Waiting on a dead daemon a second time would delay the news of its death.
                next_signals = now + (
                    2 * _REPLY_SECONDS if "error" in signals else _SIGNALS_SECONDS
                )
                post(signals)

    def _forward(self, name: str, arguments: Message) -> Message:
        if name == "disarm":
            self._disarm_owed = self._session
        # Only a disarm is tried again later, because an old "arm" must not reach the next daemon.
        if not self._client.alive and not (name == "disarm" and self._client.status):
            return {"type": "reply", "error": f'"{name}" was not sent: no decoder answers.'}
        try:
            self._client.request(name, timeout=_REPLY_SECONDS, **arguments)
        except RtbciError as error:
            return {"type": "reply", "error": f'"{name}" was not confirmed. {error}'}
        if name in ("arm", "disarm"):
            self._disarm_owed = None
        return {"type": "reply", "error": None}

    @property
    def _session(self) -> str:
        return str((self._client.status or {}).get("session", ""))

    def _fetch_signals(self) -> Message:
        session = self._session
        after = self._cursor[1] if self._cursor[0] == session else 0
        try:
            reply = self._client.request("signals", timeout=_REPLY_SECONDS / 2, after=after)
        except RtbciError as error:
            return {"type": "signals", "error": str(error)}
        self._cursor = (session, reply["cursor"])
        return {"type": "signals", "signals": reply["signals"]}
