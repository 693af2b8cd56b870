"""Telling a cue that is repeated within a trial from the cue of the next trial."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

from rtbci.data import Marker, Trial

REST, ABORT = "protocol/rest", "protocol/abort"

_EDGE = r"(?:OVTK_[a-z]+_)?(?:trial[ _/:-]*({0})[a-z]*|({0})[ _/:-]*(?:of[ _-]*)?trial)"
_TRIAL_START = re.compile(_EDGE.format("start|begin"), re.I)
_TRIAL_END = re.compile(_EDGE.format("end|stop|finish"), re.I)
ECHO_SECONDS = 0.25
"""Markers that are this close in time tell of the same event."""
_FEWEST_BRACKETS = 3  # A lone pause between two blocks does not make them two trials.
SLOWEST_REPEAT_SECONDS = 3.0
"""With longer intervals, a block of real trials would look the same as a repeated cue."""


class Merged(NamedTuple):
    """A cue together with its repeats."""

    trial: Trial
    n_cues: int
    closing: Marker | None
    """The marker that ended or cancelled it."""

    @property
    def aborted(self) -> bool:
        return self.closing is not None and self.closing.text == ABORT


def is_boundary(text: str) -> bool:
    """Whether a marker says that a trial starts or ends."""
    return _is_end(text) or bool(_TRIAL_START.fullmatch(text))


def merge_cues(
    cues: Sequence[Trial], markers: Sequence[Marker], duration: float | None
) -> list[Merged]:
    """Group the cues into trials, and find the marker that ends or cancels each.

    A cue repeats the one before it if both are of one class, no boundary lies between them, and
    (1) boundaries enclose every trial, or (2) it falls within the trial's known duration, or
    (3) it follows much sooner than the cues of different classes ever follow each other.

    Parameters
    ----------
    cues, markers
        Sorted by time. `markers` is the whole stream.
    duration
        The length of a task. It overrides the cues' own, which are often placeholders.
    """
    boundaries = sorted((m for m in markers if is_boundary(m.text)), key=_takes_effect)
    brackets = [bisect_right(boundaries, cue.time, key=_takes_effect) for cue in cues]
    contents = {(bracket, cue.label) for bracket, cue in zip(brackets, cues, strict=True)}
    enclosed = len(contents) == len(set(brackets)) >= _FEWEST_BRACKETS
    soon = _repeat_interval(cues)

    def is_echo(first: Trial, previous: Trial, cue: Trial) -> bool:
        over = duration is not None and cue.time - first.time >= 0.95 * duration
        return enclosed or (cue.time - previous.time <= soon and not over)

    def is_within(first: Trial, previous: Trial, cue: Trial) -> bool:
        return is_echo(first, previous, cue) or _is_running(first, cue, duration)

    groups = _group(cues, brackets, is_within)
    if any(_is_running(a, b, duration) for (a, *_), (b, *_) in pairwise(groups)):
        groups = _group(cues, brackets, is_echo)  # Trials overlap, so the durations are untrue.

    trials = []
    for (trial, bracket, n_cues), following in zip(groups, [*groups[1:], None], strict=False):
        is_last = following is None or following[1] != bracket
        nearby = boundaries[bracket : bracket + 2] if is_last else []
        until = following[0].time if following else inf
        closing = next((m for m in nearby if _is_end(m.text) and m.time <= until), None)
        told = closing.time - trial.time if closing else None
        lasting = replace(trial, duration=told or duration or trial.duration)
        trials.append(Merged(lasting, n_cues, closing))
    return trials


def _is_end(text: str) -> bool:
    return text in (REST, ABORT) or bool(_TRIAL_END.fullmatch(text))


def _takes_effect(boundary: Marker) -> float:
    """A marker that starts a trial counts a little early, as it may be sent just after its cue."""
    return boundary.time - (0 if _is_end(boundary.text) else ECHO_SECONDS)


def _repeat_interval(cues: Sequence[Trial]) -> float:
    """The longest interval at which a cue is surely a repeat, judging by timing alone."""
    steps = [(b.time - a.time, a.label == b.label) for a, b in pairwise(cues)]
    between = sorted(step for step, same in steps if not same)
    if not between:
        return ECHO_SECONDS
    pitch = between[len(between) // 10]
    longest = min(0.8 * pitch, SLOWEST_REPEAT_SECONDS)
    short = [step for step, same in steps if same and ECHO_SECONDS < step <= longest]
    # Jittered real trials are now and then this close, but not most of them, nor on a beat.
    if len(short) >= len(steps) / 2 - 1 and short and max(short) <= 1.25 * median(short):
        return max(short)
    return max(min(0.3 * pitch, SLOWEST_REPEAT_SECONDS), ECHO_SECONDS)


def _group(
    cues: Sequence[Trial], brackets: Sequence[int], repeats: Callable[[Trial, Trial, Trial], bool]
) -> list[tuple[Trial, int, int]]:
    """Each trial's first cue, its bracket (the number of boundaries before it), and its size."""
    groups = [(cues[0], brackets[0], 1)] if cues else []
    for (previous, cue), bracket in zip(pairwise(cues), brackets[1:], strict=True):
        first, first_bracket, size = groups[-1]
        same = (cue.label, bracket) == (first.label, first_bracket)
        if same and repeats(first, previous, cue):
            groups[-1] = (first, bracket, size + 1)
        else:
            groups.append((cue, bracket, 1))
    return groups


def _is_running(trial: Trial, cue: Trial, duration: float | None) -> bool:
    return cue.time - trial.time < 0.95 * (duration or trial.duration or 0.0)
