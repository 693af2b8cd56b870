"""EEG as text: OpenBCI GUI, BrainFlow, OpenViBE, muse-lsl, Emotiv, and tables like theirs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np

from rtbci.channels.devices.board_columns import Board, known_boards
from rtbci.channels.kinds import describe_channel
from rtbci.channels.labels import column_name, is_electrode
from rtbci.channels.units import parse_number, unit_scale
from rtbci.cues.classes import STIM_COLUMNS
from rtbci.data import Channel, Floats, Ints, Recording, Span, Stream, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.recordings.counters import sample_numbers
from rtbci.recordings.readers.eeg.text_markers import dated_events, marker_columns, starts
from rtbci.recordings.readers.text_table import TextTable, open_table
from rtbci.recordings.readers.timestamps import day_of, delivered_rate, filled_in, steady_times
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _](?:rate|frequency)|sampling) *[:=] *(?:eeg_)?([0-9.]+)|time:([0-9.]+)hz"
)
_TIME = re.compile(r"time ?(stamps?)?( ?[(\[]?m?s[)\]]?|:[0-9.]+hz)?")
_COUNTER = re.compile(r"sample ?index|(eeg\.)?counter|pack(et|age)[ _]?(num|counter)")
_VENDORS_EEG = re.compile(r"eeg\.|e[ex]g channel ")
_IN_MICROVOLTS = re.compile(r"%openbci|^\W*title:|^\W*timestamps\b", re.M)
_UNIT = re.compile(r"(.*?) *[(\[](.*)[)\]]")
_UNIX_SECONDS = (1e9, 4e9)
_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_SLOWEST_RATE = 20.0
_LONGEST_LOSS_SECONDS = 0.25


@dataclass(frozen=True)
class _Columns:
    """What the columns of a table are."""

    signal: dict[int, Channel]
    events: dict[int, str]
    time: int | None = None
    counter: int | None = None
    rate: float | None = None
    to_seconds: float = 1.0
    doubtful: Sequence[int] = ()
    """Columns with names of their own, which may each flag one class."""


def read_text_export(path: Path) -> list[Recording]:
    table, remarks = _open(path), Remarks()
    if table is None:
        raise RtbciError(f"{path} is no table of samples. Give the file that the device wrote.")
    headings = table.headings or _implied_headings(table)
    columns = _by_headings(table, headings) if headings else _by_board(table)
    timing = [column for column in (columns.time, columns.counter) if column is not None]
    dated = [i for i, name in enumerate(headings) if name in ("Event Date", "Event Duration")]
    first_cells = dict(enumerate(map(parse_number, table.first_row)))
    maybe_flags = [i for i in columns.doubtful if first_cells.get(i) in (0, 1, None)]
    worded = [*columns.events, *dated, *maybe_flags]
    numbers, words = table.read([*columns.signal, *timing], worded, remarks)
    flags = [i for i in maybe_flags if {parse_number(cell) for cell in words[i].values()} == {1}]
    used = {*columns.signal, *columns.events, *timing, *dated, *flags}
    for column, (heading, cell) in enumerate(zip_longest(headings, table.first_row)):
        if column not in used and column in columns.doubtful:
            remarks.leave_out("column", heading, "not named as EEG", suspect=True)
        elif column not in used and (heading or cell):
            remarks.leave_out("column", column_name(heading, column), "not EEG")
    values = dict(zip(timing, numbers[:, len(columns.signal) :].T, strict=True))
    counted = np.arange(len(numbers))
    if columns.counter is not None:
        counted = sample_numbers(values[columns.counter])
    stamps = None if columns.time is None else filled_in(values[columns.time] * columns.to_seconds)
    rate, times, breaks = _timing(path, stamps, counted, columns.rate)
    if lost := counted[-1] + 1 - len(counted):
        remarks.note(f"By its counter, {lost} sample(s) were lost.")

    first = 0.0 if stamps is None else float(stamps[0])
    named = {name: words[column] for column, name in columns.events.items()}
    if dates := [words[column] for column in dated]:
        events = [marker_stream(n, dated_events(c, dates, times, first)) for n, c in named.items()]
    else:
        events = marker_columns(named, times, rate)
    flagged = [replace(m, text=headings[i]) for i in flags for m in starts(words[i], times)]
    events.append(marker_stream(STIM_COLUMNS, flagged))
    info = StreamInfo("", "EEG", rate, tuple(columns.signal.values()))
    stream = Stream(info, numbers[:, : len(columns.signal)].astype(np.float32), times)
    day = day_of(datetime.fromtimestamp(first)) if _is_unix_time(first) else None
    return [remarks.added_to(Recording("", (stream,), day=day, breaks=breaks), *events)]


def _open(path: Path) -> TextTable | None:
    table = open_table(path)
    if table and table.preamble.startswith("%OpenBCI") and set(table.first_row) == {"0.0"}:
        # OpenBCI's version 5 skips the line of headings unread, and its own sample has zeros there.
        return open_table(path, re.compile(r"0\.0\W"))
    return table


def _is_unix_time(seconds: float | None) -> bool:
    return seconds is not None and _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1]


def _implied_headings(table: TextTable) -> Sequence[str]:
    """Older programs describe their columns above the table, or not at all."""
    if listed := re.search(r"labels:([^,\n]+)", table.preamble):  # Emotiv
        return listed[1].split()
    return _openbci_headings(table) if table.preamble.startswith("%OpenBCI") else ()


def _openbci_headings(table: TextTable) -> list[str]:
    """A counter and the EEG come first. The time is told by its size."""
    width = len(table.first_row)
    # Before version 4 the count is not given, and at most five columns follow the EEG.
    count = max((n for n in (4, 8, 16) if n + 4 <= width), default=width - 1)
    if declared := re.search(r"^%Number of channels *= *([0-9]{1,4})", table.preamble, re.M):
        count = min(int(declared[1]), width - 1)
    headings = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    for cell in table.first_row[len(headings) :]:
        number = parse_number(cell) or 0
        is_time = "Timestamp" not in headings and any(map(_is_unix_time, (number, number / 1000)))
        headings.append("Timestamp" if is_time else "Other")
    return headings


def _by_headings(table: TextTable, headings: Sequence[str]) -> _Columns:
    above, folded = table.preamble.casefold(), [heading.casefold() for heading in headings]
    unit = "uV" if _IN_MICROVOLTS.search(above) else ""
    channels = {i: _channel(heading, unit) for i, heading in enumerate(headings) if heading}
    eeg = [column for column, channel in channels.items() if channel.kind == "eeg"]
    # Where some columns are clearly EEG, those that merely could be are something else.
    clear = [i for i in eeg if _VENDORS_EEG.match(folded[i]) or is_electrode(channels[i].label)]
    doubtful = [i for i in eeg if i not in clear and len(clear) > 1]
    eeg = [column for column in eeg if column not in doubtful]
    time = next((i for i, heading in enumerate(folded) if _TIME.fullmatch(heading)), None)
    declared = _RATE.search(above)
    if not eeg or (time is None and not declared):
        raise RtbciError(
            f"{table.path} has no column of {'times' if eeg else 'EEG'}. Its headings are "
            f'{listing(headings)}. A table needs a column "time", in seconds, and one for each '
            "electrode."
        )
    in_milliseconds = time is not None and (
        re.search(r"(?<![a-z])ms", folded[time])
        or _is_unix_time((parse_number(table.first_row[time]) or 0) / 1000)
    )
    return _Columns(
        {i: channel for i, channel in channels.items() if i in eeg or channel.kind == "eog"},
        {i: headings[i] for i, channel in channels.items() if channel.kind == "stim"},
        time,
        next((i for i, heading in enumerate(folded) if _COUNTER.fullmatch(heading)), None),
        parse_number(declared[1] or declared[2]) if declared else None,
        1e-3 if in_milliseconds else 1.0,
        doubtful,
    )


def _channel(heading: str, unit: str) -> Channel:
    if (found := _UNIT.fullmatch(heading)) and unit_scale(found[2], "eeg"):
        heading, unit = found.groups()
    return describe_channel({"label": heading, "unit": unit}, "EEG")


def _by_board(table: TextTable) -> _Columns:
    """BrainFlow writes no headings, so the board is told by the table's width and rate."""
    row = [parse_number(cell) for cell in table.first_row if cell]
    boards: list[Board] = []
    if any(map(_is_unix_time, row)):
        boards = [b for b in known_boards() if b.width == len(row) and _is_unix_time(row[b.time])]
    if not boards:
        raise RtbciError(
            f"{table.path} has no headings, and no BrainFlow board writes such a table. Head the "
            'columns: "time", in seconds, and the name of each electrode.'
        )
    if len({board.rate for board in boards}) > 1 and len({board.time for board in boards}) == 1:
        stamps = table.read([boards[0].time], [], Remarks())[0][:, 0]
        rate = delivered_rate(stamps, np.arange(len(stamps)))
        boards = [board for board in boards if abs(rate / board.rate - 1) < 0.01] or boards
    if len({(board.eeg, board.time) for board in boards}) > 1:
        raise RtbciError(
            f"{table.path} could be from the BrainFlow boards {listing(b.name for b in boards)}, "
            'whose EEG lies in different columns. Head the columns: "timestamp", "marker", the '
            'name of each electrode, and "other".'
        )
    board = boards[0]
    channels = board.channels
    if any(other.is_wired_freely or other.channels != channels for other in boards):
        channels = tuple(replace(channel, label="") for channel in channels)
    if len({other.channels[0].scale for other in boards}) > 1:
        channels = tuple(replace(channel, scale=None) for channel in channels)
    signal = dict(zip(board.eeg, channels, strict=True))
    return _Columns(signal, {board.marker: "marker"}, board.time, board.counter)


def _timing(
    path: Path, stamps: Floats | None, numbers: Ints, declared: float | None
) -> tuple[float, Floats, tuple[Span, ...]]:
    """The rate, each sample's time from 0, and the pauses."""
    measured = 0.0
    if stamps is not None and np.isfinite(stamps).all():
        measured = delivered_rate(stamps, numbers)
    if stamps is None or measured < _SLOWEST_RATE:
        if not declared:
            raise RtbciError(
                f"The times in {path} give no sampling rate of {_SLOWEST_RATE:g} Hz or more. They "
                "must be in seconds, with all their decimals, which a spreadsheet may have cut."
            )
        return declared, numbers / declared, ()
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    regular = np.abs(steps - usual) < 0.4 * usual
    if regular.mean() > 0.7 and (steps > 0.4 * usual).mean() > 0.99:
        # No sample ever catches up, so this is the device's own clock, and short holes are losses.
        measured = float(1 / steps[regular].mean())
        periods = np.where(steps < _LONGEST_LOSS_SECONDS, np.rint(steps * measured), 1)
        numbers = np.r_[0, np.cumsum(np.maximum(np.diff(numbers), periods))].astype(np.int64)
    nearest = declared or min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    is_near = abs(measured / nearest - 1) < 0.01
    pace = nearest if is_near else measured
    times, pauses = steady_times(stamps, numbers, pace)
    return float(declared or pace), times, pauses
