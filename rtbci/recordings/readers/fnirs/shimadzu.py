"""The text exports of Shimadzu's LABNIRS, LIGHTNIRS and FOIRE: haemoglobin, absorbance or both."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtbci.channels.optics import optical_channel
from rtbci.channels.units import parse_number
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, ChannelKind, Floats, Marker, MarkerStream, Recording
from rtbci.errors import RtbciError
from rtbci.recordings.readers.fnirs.exports import PATH_MM, note_smoothing, timed_stream
from rtbci.recordings.readers.text_table import (
    TextTable,
    Words,
    held_values,
    open_table,
    split_line,
)
from rtbci.recordings.readers.timestamps import day_of
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import annotation, marker_stream

_HEADED = re.compile(r"\W*Time ?\(s(ec)?\)", re.I)
_PAIR = re.compile(r"\( *([0-9]{1,3})\W+?([0-9]{1,3}) *\)")
_CHANNEL = re.compile(r"ch-? *([0-9]+)", re.I)
_ABSORBANCE = re.compile(r"abs ?([0-9]{3})(?: ?nm)?")
_SPECIES: dict[str, ChannelKind] = {"oxyhb": "hbo", "hbo": "hbo", "deoxyhb": "hbr", "hbr": "hbr"}
_UNUSED = {"totalhb": "the sum of HbO and HbR", "count": "it counts the marks"}
# Absorbance is a logarithm to base 10, and haemoglobin is in mmol/L times cm.
_FACTORS = {"od": math.log(10), "hbo": 1e4 / PATH_MM, "hbr": 1e4 / PATH_MM}


def read_shimadzu(path: Path) -> list[Recording]:
    table, remarks = open_table(path, _HEADED), Remarks()
    channels = dict(_channels(table, remarks)) if table else {}
    if table is None or not channels:
        raise RtbciError(
            f"{path} is a Shimadzu export, but has no columns of oxyHb, deoxyHb or absorbance "
            'beside "Time(sec)". Export the continuous data as text again.'
        )
    _check_settings(table, remarks)
    folded = [heading.casefold() for heading in table.headings]
    events = {name: folded.index(name) for name in ("task", "mark") if name in folded}
    numbers, words = table.read([0, *channels], list(events.values()), remarks)
    samples = numbers[:, 1:] * [_FACTORS[channel.kind] for channel in channels.values()]
    stream = timed_stream(table, list(channels.values()), samples, numbers[:, 0])
    if (np.diff(stream.times) < 0).any():
        raise RtbciError(
            f"The times in {path} start again, as in an export by task. Export it with the output "
            "mode Continuous."
        )
    tasks, marks = (words.get(events.get(name, -1), {}) for name in ("task", "mark"))
    recording = Recording("", (stream,), day=day_of("".join(table.field("Measured Date"))))
    return [remarks.added_to(recording, *_marker_streams(tasks, marks, stream.times))]


def _check_settings(table: TextTable, remarks: Remarks) -> None:
    settings = {name: table.value(name) for name in ("Smoothed Type", "Baseline Method")}
    note_smoothing(
        [f"{name} {v}" for name, v in settings.items() if v not in ("", "None")], remarks
    )
    mode = table.value("Output Mode")
    if mode and not mode.casefold().startswith("contin"):
        remarks.note(f'Its output mode is "{mode}", so it may hold averages or parts of a run.')


def _channels(table: TextTable, remarks: Remarks) -> Iterator[tuple[int, Channel]]:
    """Each column of signal, and what it holds."""
    numbers = _channel_numbers(table)
    pairs = _pair_names(table, sorted(set(numbers.values())))
    for column, heading in enumerate(table.headings[1:], 1):
        name = re.sub(r"(?<=hb[ort])[0-9]+$|[ _-]", "", heading.casefold())
        pair = pairs.get(numbers.get(column, 0), "")
        if pair and name in _SPECIES:
            yield column, optical_channel(pair, _SPECIES[name], scale=1.0)
        elif pair and (light := _ABSORBANCE.fullmatch(name)):
            yield column, optical_channel(pair, "od", float(light[1]))
        elif name and name not in ("task", "mark"):
            reason = _UNUSED.get(name, "not understood")
            remarks.leave_out("column", f"{pair} {heading}".strip(), reason)


def _channel_numbers(table: TextTable) -> dict[int, int]:
    """Each column's channel, from a line such as "ch- 1, ch- 1, ch- 2" above the headings."""
    for line in reversed(table.preamble.split("\n")):
        cells = map(_CHANNEL.fullmatch, split_line(line, table.delimiter))
        if numbers := {column: int(found[1]) for column, found in enumerate(cells) if found}:
            return numbers
    seen = Counter[str]()  # Without that line, each repeat of a heading is the next channel.
    for column, heading in enumerate(table.headings):
        if re.search("hb|abs", heading, re.I):
            seen[heading] += 1
            numbers[column] = seen[heading]
    return numbers


def _pair_names(table: TextTable, numbers: list[int]) -> dict[int, str]:
    """Each channel's pair, from a line of sources and detectors such as "(1,3)(5,3)"."""
    lines = (line for line in table.preamble.split("\n") if line.lstrip('" ').startswith("("))
    listed = [f"S{source}-D{detector}" for source, detector in _PAIR.findall("".join(lines))]
    if len(listed) != len(numbers):  # Only some of the channels were exported.
        listed = [listed[number - 1] for number in numbers if 0 < number <= len(listed)]
    if len(set(listed)) != len(numbers):
        listed = [f"CH{number}" for number in numbers]
    return dict(zip(numbers, listed, strict=True))


def _marker_streams(tasks: Words, marks: Words, times: Floats) -> Iterator[MarkerStream]:
    """A mark says when, and the task's number beside it says what.

    A "Z" in a mark says that the haemoglobin was set to zero, which makes a step in it.
    """
    codes = {row: cell.upper().replace("Z", "") for row, cell in marks.items()}
    codes = {row: code for row, code in codes.items() if code.strip("0., ")}
    texts = {row: tasks.get(row, "0") if tasks else code for row, code in codes.items()}
    marked = list(_held(texts, times))
    zeroed = [row for row, cell in marks.items() if row and "Z" in cell.upper()]
    steps = [Marker(float(times[row]), "BAD_zero_reset") for row in zeroed]

    # Tasks that the program times itself hold their number for as long as they last.
    held = list(_held(tasks, times))
    if {task.time for task in held} <= {mark.time for mark in marked}:
        lasting = {task.time: task for task in held}
        yield marker_stream("Mark", [*(lasting.get(m.time, m) for m in marked), *steps])
    else:
        yield marker_stream("Task", held)
        unnamed = _held(codes, times)
        yield marker_stream("Mark", [*(Marker(m.time, f"mark {m.text}") for m in unnamed), *steps])


def _held(cells: Words, times: Floats) -> Iterator[Marker]:
    """One marker for each value that is held over neighbouring rows."""
    for rows, cell in held_values(cells):
        end = times[min(rows[-1] + 1, len(times) - 1)] if len(rows) > 1 else times[rows[0]]
        number = parse_number(cell)  # "01" is task 1.
        text = cell if number is None else marker_text([number])
        yield annotation(times[rows[0]], text, round(end - times[rows[0]], 6))
