"""Markers from the columns of a text table."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rtbci.channels.units import parse_number
from rtbci.data import Channel, Floats, Marker, MarkerStream, Stream, StreamInfo
from rtbci.recordings.readers.text_table import Words, held_values
from rtbci.recordings.triggers import annotation, marker_stream, trigger_streams


def marker_columns(columns: Mapping[str, Words], times: Floats, rate: float) -> list[MarkerStream]:
    """One stream for each named column. Columns of numbers that are held are trigger lines."""
    lines = {name: line for name, cells in columns.items() if (line := _levels(cells, len(times)))}
    info = StreamInfo("", "Markers", rate, tuple(Channel(name, "stim") for name in lines))
    levels = np.reshape(list(lines.values()), (len(lines), len(times))).T
    triggers = {s.info.name: s for s in trigger_streams(Stream(info, levels, times))}
    return [
        triggers.get(name) or marker_stream(name, list(starts(cells, times)))
        for name, cells in columns.items()
    ]


def starts(cells: Words, times: Floats) -> Iterator[Marker]:
    """A marker where each value begins. A code may have a decimal comma, as in "2,000"."""
    for rows, cell in held_values(cells):
        yield annotation(times[rows[0]], re.sub(r"^([0-9]+),0+$", r"\1", cell), 0)


def dated_events(cells: Words, dated: Sequence[Words], times: Floats, first: float) -> list[Marker]:
    """OpenViBE lists a row's events with colons, and their dates and durations in two columns."""
    markers = []
    for row, cell in cells.items():
        dates, durations = (column.get(row, "").split(":") for column in (dated[0], dated[-1]))
        for i, code in enumerate(cell.split(":")):
            date, duration = (parse_number("".join(v[i : i + 1])) for v in (dates, durations))
            time = times[row] if date is None else date - first
            markers.append(annotation(time, code, duration or 0))
    return markers


def _levels(cells: Words, count: int) -> list[float]:
    """A value for each row, or none if the column has words or single events."""
    numbers = {cell: parse_number(cell) for cell in set(cells.values())}
    held = sum(cells.get(row - 1) == cell for row, cell in cells.items())
    if None in numbers.values() or 2 * held < len(cells) or not cells:
        return []
    return [numbers.get(cells.get(row, "")) or 0.0 for row in range(count)]
