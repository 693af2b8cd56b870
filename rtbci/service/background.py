"""The daemon's threads: none holds up a decision, and none fails unnoticed."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Item = TypeVar("Item")

_CLOSE_SECONDS = 1.0
_MOST_QUEUED = 1000


class Background(Generic[Item]):
    """Call `handle` on a thread of its own. If it falls far behind, it loses the oldest items.

    An item that fails is reported as a dying thread would be, and the next one is tried.
    """

    def __init__(self, name: str, handle: Callable[[Item], object]) -> None:
        self._handle = handle
        self._items: deque[Item] = deque(maxlen=_MOST_QUEUED)
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def put(self, item: Item) -> None:
        self._items.append(item)
        self._wake.set()

    def close(self) -> None:
        """Give what is queued a moment to finish."""
        self._closing = True
        self._wake.set()
        self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        closing = False
        while not closing:
            self._wake.wait()
            self._wake.clear()
            closing = self._closing  # Read before draining, or a last release could be missed.
            while self._items:
                try:
                    self._handle(self._items.popleft())
                except BaseException:  # Rich raises SystemExit on a broken pipe.
                    threading.excepthook(threading.ExceptHookArgs((*sys.exc_info(), self._thread)))


@contextmanager
def reporting_failures(warn: Callable[[str, str], None]) -> Iterator[None]:
    """Turn an error that no thread catches into a warning, with a subject and a text."""
    reported: set[str] = set()

    def report(failure: threading.ExceptHookArgs) -> None:
        name = failure.thread.name if failure.thread else "background"
        if name not in reported:  # Warn only once, since it may be the log that fails.
            reported.add(name)
            warn(
                f"{name}-thread",
                f'The daemon\'s "{name}" thread has failed: {failure.exc_value!r:.200}. '
                "Decoding goes on without its work; restart the daemon when you can.",
            )
            before(failure)

    before, threading.excepthook = threading.excepthook, report
    try:
        yield
    finally:
        threading.excepthook = before


class Vital(threading.Thread):
    """Work that the daemon cannot go on without. However it ends, `stop` is set."""

    def __init__(self, name: str, work: Callable[[], object], stop: threading.Event) -> None:
        super().__init__(name=name, daemon=True)
        self._work, self._stopping = work, stop
        self._failure: BaseException | None = None
        self.start()

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._failure = error
        finally:
            self._stopping.set()

    def finish(self) -> None:
        """Wait for the work to end, and raise what ended it."""
        self.join()
        if self._failure:
            raise self._failure
