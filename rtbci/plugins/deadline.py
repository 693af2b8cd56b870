"""Waiting only so long for code that may never return."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from rtbci.errors import ExtensionError

Result = TypeVar("Result")


class Deadline:
    """A budget of seconds for one or several calls, each of which runs on a thread of its own.

    Python cannot stop a thread, so a late call is left to finish by itself. No other is begun
    until it has, or a plug-in that hangs would gather a thread at every hop.

    Parameters
    ----------
    limit
        The budget in words, to follow "takes longer than".
    """

    def __init__(self, seconds: float, limit: str | None = None) -> None:
        self._seconds = self._left = seconds
        self._limit = limit or f"the limit of {seconds:g} s"
        self._late: tuple[threading.Thread, str] | None = None

    def renew(self) -> None:
        self._left = self._seconds

    def call(self, subject: str, work: Callable[[], Result]) -> Result:
        """What `work` returns or raises. Raises ExtensionError once the budget is spent."""
        if self._late and self._late[0].is_alive():
            raise ExtensionError(self._late[1])
        outcome: Future[Result] = Future()
        thread = threading.Thread(target=_settle, args=(outcome, work), name=subject, daemon=True)
        started = time.monotonic()
        thread.start()
        thread.join(max(self._left, 0.0))
        self._left -= time.monotonic() - started
        if outcome.done():
            return outcome.result()
        self._late = thread, f"The {subject} takes longer than {self._limit}."
        raise ExtensionError(self._late[1])


def _settle(outcome: Future[Result], work: Callable[[], Result]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)
