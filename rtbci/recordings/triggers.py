"""A file's markers: from its list of events, a trigger column, or a recorded marker stream."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.channels.labels import column_name
from rtbci.cues.markers.marker_samples import (
    SHORTEST_TASK_SECONDS,
    channel_names,
    holds_annotations,
    labelled_markers,
    swapped,
)
from rtbci.cues.markers.patterns import marker_text
from rtbci.cues.markers.trigger_line import TriggerLine
from rtbci.data import Channel, Floats, LeftOut, Marker, MarkerStream, Stream, StreamInfo, in_order

_MOST_CHANGES = 100_000  # A channel that changes more often is analogue.


def annotation(onset: float, text: str, duration: float) -> Marker:
    lasting = SHORTEST_TASK_SECONDS <= duration < np.inf
    return Marker(float(onset), marker_text([text]), float(duration) if lasting else None)


def marker_stream(
    name: str, markers: list[Marker], hostname: str = "", left_out: Sequence[LeftOut] = ()
) -> MarkerStream:
    """Markers that have no header of their own."""
    info = StreamInfo(name, "Markers", 0.0, (Channel("", "stim"),), hostname=hostname)
    return _without_blanks(info, in_order(markers), left_out)


def trigger_streams(stream: Stream) -> list[MarkerStream]:
    """The events on each trigger column of a signal."""
    info = stream.info
    columns = [column for column, channel in enumerate(info.channels) if channel.kind == "stim"]
    labels = [column_name(info.channels[column].label, column) for column in columns]
    lines = [trigger_markers(stream.samples[:, c], stream.times, info.rate) for c in columns]
    named = _named_by_line([markers for markers, _ in lines], labels)
    return [
        marker_stream(f"{info.name} {label}".strip(), markers, info.hostname, unsettled)
        for label, markers, (_, unsettled) in zip(labels, named, lines, strict=True)
        if markers
    ]


def trigger_markers(
    levels: NDArray[Any], times: Floats, rate: float
) -> tuple[list[Marker], list[LeftOut]]:
    """The codes on one trigger line, and the levels that it only passed through."""
    levels = np.nan_to_num(levels)
    starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]][: len(levels)])
    if not 1 < len(starts) <= min(_MOST_CHANGES, len(levels) / 2):
        return [], []
    line = TriggerLine(rate, _idle_level(levels[starts], np.diff(starts, append=len(levels))))
    line.push(levels, times)
    line.rewind()
    return line.push(levels, times) + line.finish(), line.unsettled


def sampled_markers(info: StreamInfo, samples: Any, times: Floats) -> MarkerStream:
    """The markers of a recorded marker stream. `samples` is an array, or lists of strings."""
    names = [] if isinstance(samples, list) else channel_names(info)
    if not isinstance(samples, list) and _is_trigger_line(info, samples, times):
        lines = [trigger_markers(levels, times, info.rate) for levels in samples.T]
        found = [markers for markers, _ in lines]
        found = _named_by_line(found, names) if names else found
        markers = in_order(m for markers in found for m in markers)
        return _without_blanks(info, markers, [level for _, passed in lines for level in passed])
    by_label = bool(names) and (holds_annotations(info) or _is_one_hot(samples))
    markers, lost = [], []
    for time, sample in zip(times.tolist(), samples, strict=True):
        numbers = marker_text(sample)
        labelled = labelled_markers(info, names, sample, time) if names else []
        if by_label and labelled:
            markers += [replace(marker, alias=numbers) for marker in labelled]
        elif by_label and holds_annotations(info):
            reason = "no channel is set, as when an annotation with no duration is played"
            lost.append(LeftOut("marker", numbers, reason, suspect=True))
        else:
            alias = labelled[0].text if len(labelled) == 1 else ""
            markers.append(Marker(time, numbers, alias=alias))
    return _without_blanks(info, markers, lost)


def _without_blanks(
    info: StreamInfo, markers: Sequence[Marker], left_out: Sequence[LeftOut]
) -> MarkerStream:
    blank = (LeftOut("marker", "", "empty") for marker in markers if not marker.text)
    return MarkerStream(info, tuple(m for m in markers if m.text), (*left_out, *blank))


def _idle_level(values: NDArray[Any], lengths: NDArray[Any]) -> float:
    """Some ports idle at a value other than zero. They then spend most of the time at it."""
    at_first = values == values[0]
    returns = np.count_nonzero(at_first) > len(values) / 4
    if 0 not in values and returns and lengths[at_first].mean() > 10 * lengths[~at_first].mean():
        return float(values[0])
    return 0


def _is_trigger_line(info: StreamInfo, samples: NDArray[Any], times: Floats) -> bool:
    """Whether the stream is sent at its declared rate, so that only its changes are events."""
    if len(times) <= 2 or not info.rate:
        return False
    steady = np.ptp(times) * info.rate < 2 * len(times)
    return bool(steady and np.mean(samples[1:] == samples[:-1]) > 0.8)


def _is_one_hot(samples: NDArray[Any]) -> bool:
    """Whether the channels take turns, and none of them carries codes of its own."""
    values = np.nan_to_num(samples)
    held = [np.unique(channel[channel != 0]) for channel in values.T]
    has_codes = any(len(found) > 1 and not (found % 1).any() for found in held)
    take_turns = (np.count_nonzero(values, axis=1) <= 1).all()
    return bool(take_turns and not has_codes and sum(len(found) > 0 for found in held) > 1)


def _named_by_line(lines: list[list[Marker]], labels: Sequence[str]) -> list[list[Marker]]:
    """Let several lines answer to their labels, which is all that tells equal pulses apart."""
    if sum(map(bool, lines)) < 2:
        return lines
    named = [
        [replace(marker, alias=marker_text([label])) for marker in markers]
        for markers, label in zip(lines, labels, strict=True)
    ]
    all_equal = len({marker.text for markers in lines for marker in markers}) == 1
    return [list(map(swapped, markers)) for markers in named] if all_equal else named
