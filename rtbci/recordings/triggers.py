"""Markers from a trigger channel, or from a file's own list of events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.cues.patterns import marker_text
from rtbci.data import Channel, Floats, LeftOut, Marker, MarkerStream, Stream, StreamInfo

_MOST_CHANGES = 100_000  # with more, the channel is analogue
_SHORTEST_TASK_SECONDS = 0.1  # a shorter annotation marks an instant


def annotation(onset: float, text: str, duration: float) -> Marker:
    lasting = _SHORTEST_TASK_SECONDS <= duration < np.inf
    return Marker(float(onset), marker_text([text]), float(duration) if lasting else None)


def marker_stream(name: str, markers: list[Marker], hostname: str = "") -> MarkerStream:
    """Markers that have no header of their own."""
    info = StreamInfo(name, "Markers", 0.0, (Channel("", "stim"),), hostname=hostname)
    blank = tuple(LeftOut("marker", "", "empty") for marker in markers if not marker.text)
    kept = sorted((marker for marker in markers if marker.text), key=lambda marker: marker.time)
    return MarkerStream(info, tuple(kept), blank)


def level_changes(levels: NDArray[Any], times: Floats) -> list[Marker]:
    """A marker wherever a channel takes a new value, other than the one that it idles at."""
    levels = np.nan_to_num(levels)
    starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]][: len(levels)])
    if not 1 < len(starts) <= min(_MOST_CHANGES, len(levels) / 2):
        return []
    values, lengths = levels[starts], np.diff(starts, append=len(levels))
    # Some ports idle at a value other than zero; it is the one between all the pulses.
    idle = 0
    if (
        0 not in values
        and (values[::2] == values[0]).all()
        and lengths[::2].mean() > 10 * (lengths[1::2].mean())
    ):
        idle = values[0]
    return [Marker(float(times[i]), marker_text([levels[i]])) for i in starts if levels[i] != idle]


def trigger_streams(stream: Stream) -> list[MarkerStream]:
    """The events on each trigger column of a signal."""
    found = []
    for column, channel in enumerate(stream.info.channels):
        if channel.kind != "stim":
            continue
        if markers := level_changes(stream.samples[:, column], stream.times):
            name = f"{stream.info.name} {channel.label or f'column {column + 1}'}".strip()
            found.append(marker_stream(name, markers, stream.info.hostname))
    return found
