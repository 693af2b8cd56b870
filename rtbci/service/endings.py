"""The signals that ask a process to end."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# SIGHUP comes from a closed terminal, and SIGBREAK from a closed window on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


def stop_on_ending() -> threading.Event:
    """An event that those signals set from now on. The main thread must not `wait` on it."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if not stop.is_set():  # a second signal may arrive while the event's lock is held
            stop.set()

    for number in _numbers():
        signal.signal(number, handle)
    return stop


def exiting_on_ending() -> AbstractContextManager[None]:
    """For slow work that leaves nothing to put right. LLVM would swallow an exception."""
    return _handled(_numbers(), lambda *_: os._exit(0))


def unwinding_on_ending() -> AbstractContextManager[None]:
    """Let those signals raise, as Ctrl-C does, so that a command is released on the way out."""
    numbers = [number for number in _numbers() if signal.getsignal(number) is signal.SIG_DFL]
    return _handled(numbers, lambda received, _: sys.exit(128 + received))


@contextmanager
def _handled(numbers: list[int], handle: Callable[..., object]) -> Iterator[None]:
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _numbers() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # started with nohup, to outlive its terminal
    return numbers
