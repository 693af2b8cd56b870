"""Time that a recording marks as bad, and the trials that it spoils."""

import re
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from rtbci.cues.markers.graz import rejected_trials
from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.data import Marker, Recording, Span, Spoiled, Trial, in_order

# This matches MNE's "BAD_...", also when exported, and BrainVision's own "Bad Interval".
_BAD = re.compile(r"(Comment/)?(BAD|(?i:bad)[_ /-])")
# MNE rejects whatever starts with "bad". With no duration, that may be feedback to the person.
_BAD_IF_LASTING = re.compile(r"(Comment/)?bad", re.IGNORECASE)
_TOUCHING_SECONDS = 0.01


class SortedTrials(NamedTuple):
    trials: list[Trial]
    spoiled: tuple[Spoiled, ...]
    bad_spans: tuple[Span, ...]
    """In order and apart, and widened to the trials that they spoil."""


def sort_out(
    recording: Recording, trials: Sequence[Trial], classes: Classes, reach: float, offset: float
) -> SortedTrials:
    """Take out the trials that bad time or a pause touches.

    Parameters
    ----------
    reach
        Seconds after a cue that are decoded, even if the task is shorter.
    offset
        What was added to the markers' times to give the trials'.
    """
    marked = [*_marked(recording, classes, offset), *((s, "a pause") for s in recording.breaks)]
    spans = [span for span, _ in marked]
    kept, spoiled = [], []
    for number, trial in enumerate(trials, 1):
        following = trials[number].time if number < len(trials) else inf
        end = min(trial.time + max(trial.duration or 0, reach), following)
        causes = (
            cause
            for (start, stop), cause in marked
            if start < end - _TOUCHING_SECONDS
            and (stop > trial.time + _TOUCHING_SECONDS or start >= trial.time)
        )
        if cause := next(causes, None):
            spoiled.append(Spoiled(number, trial.label, cause))
            spans.append((trial.time, end))
        else:
            kept.append(trial)
    return SortedTrials(kept, tuple(spoiled), merged_spans(spans))


def marks_bad_time(marker: Marker) -> bool:
    return bool(_BAD.match(marker.text) or (marker.duration and _BAD_IF_LASTING.match(marker.text)))


def _marked(recording: Recording, classes: Classes, offset: float) -> Iterator[tuple[Span, str]]:
    last = max((s.times[-1] for s in recording.streams if len(s.times)), default=inf)
    for stream in recording.marker_streams:
        markers = in_order(stream.markers)
        found = rejected_trials(markers) + [
            ((marker.time, marker.time + (marker.duration or 0)), marker.text)
            for marker in markers
            if marks_bad_time(marker)
        ]
        for (start, stop), text in found:
            if classify_marker(text, classes) is None:
                stop = stop + offset if stop < inf else max(float(last), start + offset)
                name = text.removeprefix("Comment/")[:40]
                yield (start + offset, stop), f'the mark "{name}"'
        for marker in markers:
            if marker.rejected and classify_marker(marker.text, classes):
                yield (marker.time + offset, marker.time + offset), marker.rejected


def merged_spans(spans: Sequence[Span]) -> tuple[Span, ...]:
    """The same time as spans that are in order and apart."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
        else:
            merged.append((start, stop))
    return tuple(merged)
