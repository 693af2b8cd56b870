"""Markers from the stims and the auxiliary channels that SNIRF and Homer's files share."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rtbci.channels.kinds import describe_channel
from rtbci.cues.classes import STIM_COLUMNS
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, Floats, Marker, MarkerStream, Stream, StreamInfo, grouped
from rtbci.limits import MAX_CLASSES
from rtbci.recordings.readers.event_columns import classes_in_columns
from rtbci.recordings.readers.timestamps import nominal_rate
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream, trigger_streams

_VALUE = 2
"""The column of a stim's value. Its onset and its duration come before it."""
_REJECTED = "a negative value in the file"
_TRIGGER_NAME = re.compile(r"aux ?[0-9]*|.*(ttl|digital|trig|mark).*", re.I)


class Stim(NamedTuple):
    name: str
    rows: Floats
    """Shape (events, 3 or more): the onset and duration in seconds, the value, and any others."""
    labels: Sequence[str] = ()
    """The names of the columns, where the file gives them."""


class Aux(NamedTuple):
    name: str
    values: Floats
    times: Floats


def marker_streams(
    stims: Sequence[Stim], auxiliaries: Sequence[Aux], remarks: Remarks
) -> list[MarkerStream]:
    """The stims by name, the classes that their columns give, and any auxiliary trigger."""
    named, by_column = [], []
    for stim in _each_event_once(stims, remarks):
        events = [_marker(stim.name, row) for row in stim.rows]
        named += events
        by_column += classes_in_columns(events, _further_columns(stim), remarks)
    streams = [marker_stream("stim", named), marker_stream(STIM_COLUMNS, by_column)]
    # Stims are often made from a trigger and then corrected, so they outrank it.
    has_cues = max(Counter(marker.text for marker in named).values(), default=0) > 1
    triggers = list(_trigger_lines(auxiliaries))
    for aux in auxiliaries:
        if all(aux.name != trigger.info.name for trigger in triggers):
            remarks.leave_out("part", aux.name, "an auxiliary channel without markers")
        elif has_cues:
            remarks.leave_out("part", aux.name, "a trigger channel, and the stims give the cues")
    return streams if has_cues else streams + triggers


def _marker(text: str, row: Floats) -> Marker:
    """Homer switches a cue off by making its value negative."""
    marker = Marker(float(row[0]), text, float(row[1]) if 0 < row[1] < np.inf else None)
    return replace(marker, rejected=_REJECTED) if row[_VALUE] < 0 else marker


def _each_event_once(stims: Sequence[Stim], remarks: Remarks) -> Iterator[Stim]:
    """Homer may save a stim as both stim1 and stim01. A cue that either switches off is off."""
    off = {(stim.name, row[0]) for stim in stims for row in stim.rows if row[_VALUE] < 0}
    seen = set()
    for stim in stims:
        rows, kept = stim.rows.copy(), []
        for number, row in enumerate(rows):
            event = (stim.name, row[0])
            if not np.isfinite(row[0]):
                reason = f"row {number + 1} of its stim has no onset"
                remarks.leave_out("marker", stim.name, reason, suspect=True)
            elif event in seen:
                remarks.leave_out("marker", stim.name, "stored twice")
            else:
                kept.append(number)
                row[_VALUE] = -abs(row[_VALUE] or 1) if event in off else row[_VALUE]
            seen.add(event)
        yield stim._replace(rows=rows[kept])


def _further_columns(stim: Stim) -> dict[str, Any]:
    """The columns after the value, by label. The value is among them if it holds several codes."""
    labels = [*stim.labels, *[""] * stim.rows.shape[1]]
    columns = {
        marker_text([labels[column] or f"{stim.name} column {column + 1}"]): stim.rows[:, column]
        for column in range(_VALUE + 1, stim.rows.shape[1])
    }
    codes = np.abs(stim.rows[:, _VALUE])
    is_coded = len(set(codes[codes > 0])) > 1 and not (codes % 1).any()
    return {stim.name: codes} | columns if is_coded else columns


def _trigger_lines(auxiliaries: Sequence[Aux]) -> Iterator[MarkerStream]:
    """Lines that are sampled together are read together, as each may stand for one class."""
    candidates = filter(_may_be_trigger, auxiliaries)
    for lines in grouped(candidates, lambda aux: aux.times.tobytes()).values():
        channels, times = tuple(Channel(aux.name, "stim") for aux in lines), lines[0].times
        info = StreamInfo("", "Markers", nominal_rate(times), channels)
        yield from trigger_streams(Stream(info, np.transpose([aux.values for aux in lines]), times))


def _may_be_trigger(aux: Aux) -> bool:
    """Whether a channel is named as a trigger, or rests at zero between a few levels."""
    if describe_channel({"label": aux.name}, "").kind == "stim":
        return True
    is_coded = np.mean(aux.values == 0) > 0.3 and len(np.unique(aux.values)) <= MAX_CLASSES
    return bool(is_coded and _TRIGGER_NAME.fullmatch(aux.name))
