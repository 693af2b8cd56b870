"""Calling a plug-in feature or a network, and trusting nothing about what comes back."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from rtbci.data import Floats
from rtbci.errors import ExtensionError
from rtbci.plugins.deadline import Deadline
from rtbci.plugins.discovery import Plugin, blaming

Compute = Callable[[Floats, float], Floats]

FIRST_CALL_SECONDS = 30.0
"""A plug-in may compile itself when it is first called."""

_TRIES = 3
_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def held_to(deadline: Deadline | None) -> Iterator[None]:
    """Give the calls in this block one fresh budget between them. With None they have no limit."""
    if deadline:
        deadline.renew()
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def checked_call(
    subject: str,
    work: Callable[[], Any],
    shape: tuple[int, ...],
    axes: str,
    own: Deadline | None = None,
) -> Floats:
    """The finite numbers that `work` gives. Any other outcome raises ExtensionError.

    Outside a block that is `held_to` a deadline, each call has the whole of its `own`.
    """

    def blamed() -> np.ndarray:
        with blaming(subject), np.errstate(all="ignore"):
            return np.array(work())

    if not (deadline := _deadline.get()) and (deadline := own):
        deadline.renew()
    values = deadline.call(subject, blamed) if deadline else blamed()
    if values.dtype.kind not in "fiub":
        raise ExtensionError(f"The {subject} gave something other than real numbers.")
    if values.shape != shape:
        raise ExtensionError(
            f"The {subject} gave the shape {values.shape}, and {shape} was expected: {axes}."
        )
    if not np.isfinite(values).all():
        raise ExtensionError(f"The {subject} gave a value that is not finite.")
    return values.astype(np.float64)


def seconds_per_call(call: Callable[[], object], enough: float) -> float:
    """The best of a few tries, since other programs can slow any one. It stops at `enough`."""
    best = math.inf
    for _ in range(_TRIES):
        started = time.perf_counter()
        with held_to(Deadline(FIRST_CALL_SECONDS)):
            call()
        if (best := min(best, time.perf_counter() - started)) <= enough:
            break
    return best


def load_feature(plugin: Plugin) -> Compute:
    function = plugin.load()

    def compute(window: Floats, rate: float) -> Floats:
        # It gets a copy, which it may change, or go on reading after its deadline.
        own = window.copy()
        return checked_call(
            str(plugin), lambda: function(own, rate), (len(own),), "one value for each channel"
        )

    return compute
