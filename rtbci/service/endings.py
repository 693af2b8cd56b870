"""The signals that ask a process to end."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# SIGHUP comes from a closed terminal, and SIGBREAK from Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_CTRL_CLOSE_EVENT = 2
"""The higher events are a logoff and a shutdown. The lower ones reach Python as signals."""
_CLOSING_SECONDS = 4.5
"""Windows gives a program five seconds after its console is closed."""

_console_handlers: list[object] = []
"""Windows holds only a pointer, so the handler has to be kept alive here."""


def interrupt_on_console_close() -> None:
    """On Windows, make a closed console window, and Ctrl-Break, end the program as Ctrl-C does."""
    if hasattr(signal, "SIGBREAK"):
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    if sys.platform == "win32":
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(_on_console_event)
        _console_handlers.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)


def _on_console_event(event: int) -> bool:
    """Windows calls this on a thread of its own, and ends the process as soon as it returns.

    A signal handler would never get to run. So this one waits, while the main thread releases the
    command, finishes the recording and exits.
    """
    if event < _CTRL_CLOSE_EVENT:
        return False
    signal.raise_signal(signal.SIGINT)
    time.sleep(_CLOSING_SECONDS)
    return True


def stop_on_ending() -> threading.Event:
    """An event that those signals set from now on. The main thread must not `wait` on it."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if not stop.is_set():  # A second signal may arrive while the event's lock is held.
            stop.set()

    for number in _numbers():
        signal.signal(number, handle)
    return stop


def exiting_on_ending() -> AbstractContextManager[None]:
    """Exit at once on those signals. While Numba compiles, it would swallow an exception."""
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
        numbers.remove(signal.SIGHUP)  # It was started with nohup, to outlive its terminal.
    return numbers
