"""Answering control requests, on a thread of their own."""

import json
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from rtbci.errors import RtbciError, listing, suggest
from rtbci.service.background import Vital
from rtbci.service.dispatcher import Dispatcher
from rtbci.service.scope import Scope
from rtbci.wire.messages import MAX_REQUEST_BYTES, VERSION, Fields, encode
from rtbci.wire.sockets import Socket

log = logging.getLogger(__name__)

_ARGUMENTS: dict[str, set[str]] = {
    "status": set(),
    "arm": set(),
    "disarm": set(),
    "test": {"label"},
    "threshold": {"value"},
    "swap": {"path"},
    "stop": set(),
    "signals": {"after"},
}
_POLL_MS = 100


@dataclass(frozen=True)
class Controls:
    """What requests act on."""

    dispatcher: Dispatcher
    scope: Scope
    stop: threading.Event
    swap: Callable[[Path], None] | None = None
    """Loads another model. A replay has none."""
    _swapping: threading.Lock = field(default_factory=threading.Lock, init=False)

    def answer(self, frames: list[bytes], reply: Callable[[Fields], None]) -> None:
        """Carry out one request. A swap is slow, so it replies later, from another thread."""
        try:
            request = _parse(frames)
        except RtbciError as error:
            reply(_refusal(error))
            return
        if request["request"] != "swap":
            reply(self._outcome(request))
        elif self._swapping.acquire(blocking=False):
            threading.Thread(
                target=self._answer_swap, args=(request, reply), name="swap", daemon=True
            ).start()
        else:
            reply(_refusal("Another model is being loaded. Try again when that has ended."))

    def _answer_swap(self, request: Fields, reply: Callable[[Fields], None]) -> None:
        try:
            outcome = self._outcome(request)
        finally:
            self._swapping.release()
        reply(outcome)

    def _outcome(self, request: Fields) -> Fields:
        try:
            return {"v": VERSION, "ok": True, **self._carry_out(request)}
        except RtbciError as error:
            return _refusal(error)
        except Exception as error:  # The next request may be a disarm, and must be heard.
            log.exception("A control request failed: %r", error)
            return _refusal(f"The request failed: {error!r}")

    def _carry_out(self, request: Fields) -> Fields:
        name = request["request"]
        if name == "signals":
            after = request.get("after", 0)
            if type(after) is not int:
                raise RtbciError('"after" must be the "cursor" of an earlier reply, or 0.')
            return self.scope.read(after)
        if name == "swap":
            self._swap(request.get("path"))
        with self.dispatcher.lock:
            if name in ("arm", "disarm"):
                self.dispatcher.set_armed(name == "arm")
            elif name == "test":
                self._test(request.get("label"))
            elif name == "threshold":
                self.dispatcher.set_threshold(_threshold(request.get("value")))
            elif name == "stop":
                self.dispatcher.finish()
                self.stop.set()
            return {"status": self.dispatcher.status()}

    def _test(self, label: object) -> None:
        if not isinstance(label, str | None):
            raise RtbciError('"label" must be the name of a class, such as "left".')
        self.dispatcher.test_movement(label)

    def _swap(self, path: object) -> None:
        if self.swap is None:
            raise RtbciError("A replay cannot swap its model. Start another replay.")
        if not isinstance(path, str) or "\0" in path or not Path(path).is_file():
            raise RtbciError(f"There is no model file {path} on the daemon's machine.")
        self.swap(Path(path))


def _refusal(cause: object) -> Fields:
    return {"v": VERSION, "ok": False, "error": str(cause)}


def _threshold(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise RtbciError("The threshold must be a number above 0 and at most 1, such as 0.8.")
    return float(value)


def _parse(frames: list[bytes]) -> Fields:
    if sum(map(len, frames)) > MAX_REQUEST_BYTES:
        raise RtbciError(f"The request is over the limit of {MAX_REQUEST_BYTES >> 10} KiB.")
    try:
        (frame,) = frames
        request = json.loads(frame)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict) or not isinstance(name := request.get("request"), str):
        raise RtbciError('A request is one frame with a JSON object, such as {"request":"status"}.')
    if name not in _ARGUMENTS:
        raise RtbciError(f'There is no request "{name[:40]}". {suggest(name, _ARGUMENTS)}')
    if request.get("v", VERSION) != VERSION:
        raise RtbciError(f"This daemon speaks version {VERSION} of the protocol.")
    if unknown := sorted(request.keys() - _ARGUMENTS[name] - {"request", "v"}):
        raise RtbciError(
            f'"{name}" does not take {listing(unknown)}. It takes {listing(_ARGUMENTS[name])}.'
        )
    return request


@contextmanager
def answering(socket: Socket, controls: Controls) -> Iterator[None]:
    """Serve requests on `socket` until the block ends."""
    done = threading.Event()
    owed: set[tuple[bytes, ...]] = set()
    replies: deque[tuple[tuple[bytes, ...], Fields]] = deque()

    def send_replies() -> None:
        while replies:
            envelope, reply = replies.popleft()
            owed.discard(envelope)
            socket.send_multipart([*envelope, encode(reply).encode()])

    def queue_reply(envelope: tuple[bytes, ...], reply: Fields) -> None:
        replies.append((envelope, reply))

    def serve() -> None:
        while not done.is_set():
            # An empty frame ends the sender's address. Without one there is no way back.
            if socket.poll(_POLL_MS) and b"" in (frames := socket.recv_multipart()):
                start = frames.index(b"") + 1
                owed.add(envelope := tuple(frames[:start]))
                controls.answer(frames[start:], partial(queue_reply, envelope))
            send_replies()
        for envelope in owed:
            queue_reply(envelope, _refusal("The daemon has stopped."))
        send_replies()

    # A daemon that cannot be disarmed must not go on.
    thread = Vital("control", serve, controls.stop)
    try:
        yield
    finally:
        done.set()
        thread.finish()
