"""Numba's `njit`, with a disk cache that can cost time but never fail."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    """A cache that is full, unreadable or damaged is a miss."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a torn pickle can raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now point at the code of an older source.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


def njit(**options: Any) -> Callable[[Any], Any]:
    """Compile a function on first use. Other threads can run beside it, so a disarm never waits."""

    def decorate(function: Any) -> Any:
        dispatcher = numba.njit(nogil=True, **options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return decorate
