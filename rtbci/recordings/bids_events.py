"""Reading BIDS's events.tsv, as people type it and spreadsheets save it."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import NamedTuple

from rtbci.channels.maps.spreadsheet import (
    BadCell,
    cell_name,
    check_cell,
    meant_heading,
    split_table,
)
from rtbci.channels.units import parse_number
from rtbci.cues.classes import STIM_COLUMNS
from rtbci.cues.markers.patterns import marker_text
from rtbci.cues.trials import SIDECAR
from rtbci.data import LeftOut, MarkerStream, Span, Stream
from rtbci.errors import RtbciError
from rtbci.files import read_text
from rtbci.limits import MAX_CLASSES
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import annotation, marker_stream

MAX_EVENTS_BYTES = 16 << 20

_ONSET = re.compile(r'(?<![^\t\n;, "])onset *+(?![^\t\n;,"])', re.IGNORECASE)
_MOST_COLUMNS = 100
_LABELS = ("trial_type", "value")
_TIMING = ("onset", "duration", "sample")
_FLAG = "column set"
_SET, _UNSET = ("1", "true", "yes", "x"), ("0", "false", "no", "")
_NO_VALUE = ("", "n/a", "nan", "-")


class _Event(NamedTuple):
    place: str
    cells: dict[str, str]
    """The filled cells of its row, by heading."""
    time: float | None
    duration: float


def read_events(sidecar: Path, signal: Stream, remarks: Remarks) -> list[MarkerStream]:
    """A marker stream for each column that labels events.

    Every row is in each of these streams, either as a marker or as left out.
    """
    events = list(_read_rows(sidecar, signal, remarks))
    keys = _label_columns([event.cells for event in events])
    streams = [
        _marker_stream(f"{SIDECAR} {key}" if place else SIDECAR, key, keys, events)
        for place, key in enumerate(keys or _LABELS[:1])
    ]
    filled = dict.fromkeys(key for event in events for key in event.cells)
    if flags := _flag_columns(events, filled):
        flagged = [event._replace(cells=event.cells | _flag_of(event, flags)) for event in events]
        streams.append(_marker_stream(STIM_COLUMNS, _FLAG, [_FLAG, *keys], flagged))
    for key in (key for key in filled if key not in (*_TIMING, *keys, *flags)):
        if "duration" not in filled and meant_heading(key, ["duration"]):
            reason = f'a heading of {SIDECAR} that is nearly "duration"'
            remarks.leave_out("part", key, reason, suspect=True)
        else:
            remarks.leave_out("part", key, f"a column of {SIDECAR} that gives no markers")
    return streams


def _flag_columns(events: Sequence[_Event], filled: Collection[str]) -> list[str]:
    """The columns that each stand for a class, if no row has more than one of them set."""
    flags = [
        key
        for key in filled
        if key not in (*_TIMING, *_LABELS)
        and all(_flag_word(event, key) in (*_SET, *_UNSET) for event in events)
    ]
    counts = (sum(_flag_word(event, key) in _SET for key in flags) for event in events)
    return flags if len(flags) > 1 and max(counts) == 1 else []


def _flag_of(event: _Event, flags: Sequence[str]) -> dict[str, str]:
    return next(({_FLAG: key} for key in flags if _flag_word(event, key) in _SET), {})


def _flag_word(event: _Event, key: str) -> str:
    return event.cells.get(key, "").casefold().removesuffix(".0")


def _read_rows(sidecar: Path, signal: Stream, remarks: Remarks) -> Iterator[_Event]:
    text = read_text(sidecar, "table of events", MAX_EVENTS_BYTES)
    heading = _ONSET.search(text)
    if heading is None:
        raise RtbciError(f'{sidecar} has no column "onset". Correct it.')
    above = text[: heading.start()].count("\n")
    text = text.split("\n", above)[-1]
    delimiter = next((d for d in "\t;," if d in text.partition("\n")[0]), "\t")
    try:
        header, *lines = split_table(text, delimiter)
    except csv.Error as error:
        raise RtbciError(f"Cannot read {sidecar}: {error}. Correct it.") from error
    header = [heading.strip().casefold() for heading in header[:_MOST_COLUMNS]]
    for number, cells in enumerate(lines, above + 2):
        pairs = zip(header, map(str.strip, cells), strict=False)
        row = {key: cell for key, cell in pairs if cell.casefold() not in _NO_VALUE}
        for key in (key for key in ("onset", "duration", *_LABELS) if key in row):
            where = f"{cell_name(number, header.index(key) + 1)} of {sidecar}"
            check_cell(row[key], where)
            if key in _TIMING and parse_number(row[key]) is None:
                raise BadCell(f'The {key} in {where} is "{row[key][:40]}". Give it in seconds.')
        place = f"row {number} of {SIDECAR}"
        # Cells follow the last heading when, for example, a decimal comma has split a number.
        if len(header) < _MOST_COLUMNS and "".join(cells[len(header) :]).strip():
            reason = "they have no heading. Check that the row's other cells are in their columns"
            remarks.left_out.append(LeftOut("part", "cells", reason, True, place))
        onset, duration, sample = (parse_number(row.get(key, "")) for key in _TIMING)
        if onset is None and sample is not None:
            onset = sample / (signal.info.rate or 1.0)
        time = None if onset is None else float(signal.times[0]) + onset
        if "".join(cells).strip():
            yield _Event(place, row, time, duration or 0.0)


def _marker_stream(name: str, key: str, keys: Sequence[str], events: list[_Event]) -> MarkerStream:
    markers, left_out = [], []
    for event, span in zip(events, _possible_spans(events), strict=True):
        text = event.cells.get(key, "")
        if event.time is None:
            reason = "no onset. Give it in seconds"
            left_out.append(LeftOut("marker", marker_text([text]), reason, True, event.place, span))
        elif text:
            markers.append(replace(annotation(event.time, text, event.duration), place=event.place))
        elif any(other in event.cells for other in keys):
            left_out.append(LeftOut("marker", "", f"no {key}"))
        else:
            left_out.append(LeftOut("marker", "", f"no {key}. Fill it in", True, event.place, span))
    return marker_stream(name, markers, left_out=left_out)


def _possible_spans(events: Sequence[_Event]) -> Iterator[Span | None]:
    """When each event may have been. One with no onset lies between its neighbours in the table."""
    known = [event.time for event in events if event.time is not None]
    in_order = bool(known) and all(a <= b for a, b in pairwise(known))
    before, following = -inf, iter([*known, inf])
    after = next(following)
    for event in events:
        if event.time is None:
            yield (before, after) if in_order else None
        else:
            before, after = event.time, next(following)
            yield (event.time, event.time + event.duration) if event.duration else None


def _label_columns(rows: list[dict[str, str]]) -> list[str]:
    """Choose trial_type, value and any column of a few words, or else those of a few numbers."""
    values: dict[str, set[str]] = {}
    for row in rows:
        for key, cell in row.items():
            values.setdefault(key, set()).add(cell)
    others = [key for key in values if key not in (*_TIMING, *_LABELS, "hed")]
    others = [key for key in others if not meant_heading(key, ["duration"])]
    few = [key for key in others if len(values[key]) <= MAX_CLASSES]
    wordy = [key for key in few if any(parse_number(cell) is None for cell in values[key])]
    coded = [key for key in few if 2 * len(values[key]) <= len(rows)]
    return [*(key for key in _LABELS if key in values), *wordy] or coded
