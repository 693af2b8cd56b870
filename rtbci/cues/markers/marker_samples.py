"""What the samples of a marker stream say: a text, a code, or which of its channels is set.

Some senders, such as mne-lsl's player, give each class a labelled channel. Such a marker has two
spellings, the channel's label and the numbers that were sent, and a class may name either.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rtbci.cues.markers.patterns import Classes, classify_marker, marker_text
from rtbci.data import Marker, Recording, StreamInfo

SHORTEST_TASK_SECONDS = 0.1
"""An annotation that is shorter marks an instant."""


def holds_annotations(info: StreamInfo) -> bool:
    """Whether the stream is laid out as mne-lsl sends annotations: a value is a duration."""
    return info.type.strip().casefold() == "annotations"


def channel_names(info: StreamInfo) -> list[str]:
    """The labels of a numeric stream's channels, if they can stand for markers."""
    names = [marker_text([channel.label]) for channel in info.channels]
    distinct = all(names) and len(set(names)) == len(names)
    return names if distinct and (len(names) > 1 or holds_annotations(info)) else []


def labelled_markers(
    info: StreamInfo, names: Sequence[str], sample: Sequence[Any], time: float
) -> list[Marker]:
    """A marker for each channel that is set in a numeric sample."""
    markers = []
    for name, value in zip(names, sample, strict=True):
        if abs(value) > 0:
            lasts = holds_annotations(info) and SHORTEST_TASK_SECONDS <= value < float("inf")
            markers.append(Marker(time, name, float(value) if lasts else None))
    return markers


def as_classes_spell_it(recording: Recording, classes: Classes) -> Recording:
    """Swap each marker's text for its alias, if more of the classes are then found."""
    markers = [marker for stream in recording.marker_streams for marker in stream.markers]
    texts, aliases = {m.text for m in markers}, {m.alias or m.text for m in markers}
    if texts == aliases or _classes_found(aliases, classes) <= _classes_found(texts, classes):
        return recording
    streams = (
        replace(stream, markers=tuple(map(swapped, stream.markers)))
        for stream in recording.marker_streams
    )
    return replace(recording, marker_streams=tuple(streams))


def swapped(marker: Marker) -> Marker:
    """The marker under its other spelling, if it has one."""
    return replace(marker, text=marker.alias, alias=marker.text) if marker.alias else marker


def _classes_found(texts: set[str], classes: Classes) -> int:
    return len({classify_marker(text, classes) for text in texts} - {None})
