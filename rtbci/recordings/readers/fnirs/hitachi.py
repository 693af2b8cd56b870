"""The CSV exports of Hitachi's ETG systems.

A measurement is several files: one of raw light for each probe (`*_MES_Probe1.csv`), or one for
each probe and species of haemoglobin (`*_HBA_Probe1_Oxy.csv`). Any of them may be given.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.channels.optics import optical_channel
from rtbci.channels.streams.stream_header import check_limits
from rtbci.channels.units import parse_number
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, ChannelKind, Floats, Marker, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.fnirs.exports import PATH_MM, note_smoothing
from rtbci.recordings.readers.text_table import TextTable, Words, held_values, open_table
from rtbci.recordings.readers.timestamps import day_of, filled_in
from rtbci.recordings.remarks import MARKED_BAD, Remarks
from rtbci.recordings.triggers import marker_stream

_HEADED = re.compile(r"\W*Probe ?([0-9]{1,2})(?: ?\((\w+)\))?\W+CH", re.I)
_CHANNEL = re.compile(r"CH ?([0-9]{1,4})(?: ?\(([0-9.,]+)\))?", re.I)
_KINDS: dict[str, ChannelKind] = {"": "intensity", "oxy": "hbo", "deoxy": "hbr"}
_PART_OF_NAME = re.compile(r"probe ?[0-9]+|(de)?oxy(hb)?|total(hb)?|(?<![a-z])hb[ort]?(?![a-z])")
_FILTERS = ("Moving Average[s]", "LPF[Hz]", "HPF[Hz]")
_FLAGS = ("BodyMovement", "RemovalMark", "PreScan")
_UNUSED = {"Time": "the time of day"} | dict.fromkeys(_FLAGS, "the device's own flag")
_MARK_SLACK_SECONDS = 1.0


@dataclass(frozen=True)
class _Part:
    """One file of a measurement."""

    table: TextTable
    probe: int
    kind: ChannelKind
    """Total haemoglobin is of the kind "other"."""

    @property
    def start(self) -> tuple[str, ...]:
        """When the measurement began, which all its files agree on."""
        cells = zip(self.table.headings, self.table.first_row, strict=False)
        return (*self.table.field("Date"), *(cell for name, cell in cells if name == "Time"))


def read_hitachi(path: Path) -> list[Recording]:
    remarks = Remarks()
    parts = _parts_of_measurement(path, remarks)
    table = parts[0].table
    period = parse_number(table.value("Sampling Period[s]"))
    if not period or period < 0:
        raise ValueError('it gives no "Sampling Period[s]"')
    if parts[0].kind != "intensity":
        _check_haemoglobin(parts, remarks)

    described = [dict(_channels(part, remarks)) for part in parts]
    channels = tuple(channel for columns in described for channel in columns.values())
    check_limits(str(path), len(channels), 1 / period)
    read = [_read(part, list(cols), remarks) for part, cols in zip(parts, described, strict=True)]
    rows, _, marks = min(read, key=lambda contents: len(contents[0]))
    if any(not np.array_equal(rows, other[: len(rows)]) for other, _, _ in read):
        raise RtbciError(
            f"The rows of {listing(part.table.path.name for part in parts)} differ. Export them "
            "again, or put the files of different measurements in different folders."
        )
    if len({len(other) for other, _, _ in read}) > 1:
        remarks.note(f"Its files differ in length, so only the first {len(rows)} rows are used.")
    times = (rows - rows[0]) * period
    samples = np.hstack([block[: len(rows)] for _, block, _ in read])
    stream = Stream(StreamInfo("", "NIRS", 1 / period, channels), samples, times)
    for heading in table.headings[1:]:
        if heading and heading != "Mark" and not _CHANNEL.fullmatch(heading):
            remarks.leave_out("column", heading, _UNUSED.get(heading, "not understood"))
    recording = Recording("", (stream,), day=day_of("".join(table.field("Date"))))
    return [remarks.added_to(recording, marker_stream("Mark", _markers(table, marks, times)))]


def _open(path: Path) -> _Part | None:
    table = open_table(path, _HEADED)
    found = table and _HEADED.match(",".join(table.headings))
    if not table or not found:
        return None
    return _Part(table, int(found[1]), _KINDS.get((found[2] or "").casefold(), "other"))


def _parts_of_measurement(path: Path, remarks: Remarks) -> list[_Part]:
    """The files beside `path` that differ in name only by probe or species, and began with it."""
    given = _open(path)
    if given is None:
        raise RtbciError(
            f"{path} is a Hitachi export, but has no table of a probe's channels. Give the file "
            "of raw light (MES) or of haemoglobin (Oxy)."
        )
    name = _PART_OF_NAME.sub("", path.name.casefold())
    parts = {(given.probe, given.kind): given}
    for other in sorted(path.parent.iterdir()):
        is_named_alike = _PART_OF_NAME.sub("", other.name.casefold()) == name and other.is_file()
        part = _open(other) if is_named_alike and other.name != path.name else None
        if part and (part.kind == "intensity") == (given.kind == "intensity"):
            if part.start == given.start:
                parts.setdefault((part.probe, part.kind), part)
            else:
                remarks.leave_out("part", other.name, "it began at another time", suspect=True)
    used = [parts[key] for key in sorted(parts) if parts[key].kind != "other"]
    if not used:
        raise RtbciError(f"{path} holds total haemoglobin only. Give the Oxy and Deoxy files.")
    if len({part.probe for part in used}) > 1:
        remarks.note(
            f"The probes in {listing(part.table.path.name for part in used)} are read as one cap. "
            "If they were on different people, put each person's files in a folder of their own."
        )
    return used


def _check_haemoglobin(parts: Sequence[_Part], remarks: Remarks) -> None:
    table = parts[0].table
    if "integral" in "".join(table.field("AnalyzeMode")).casefold():
        raise RtbciError(
            f"{table.path} holds the average of its blocks (AnalyzeMode Integral). Export it in "
            "the mode Continuous, or give the file of raw light (MES)."
        )
    for part in parts:
        if sum(other.probe == part.probe for other in parts) == 1:
            missing = "Deoxy" if part.kind == "hbo" else "Oxy"
            remarks.note(
                f"{part.table.path.name} has no {missing} file beside it. Put that there, under "
                f'the same name but for "{missing}", or use --set fnirs.species={part.kind}.'
            )
    settings = {name: parse_number(table.value(name)) or 0 for name in _FILTERS}
    # A moving average over one sample is how the program says that there is none.
    if settings[_FILTERS[0]] <= 0.1:
        del settings[_FILTERS[0]]
    note_smoothing([f"{name} {value:g}" for name, value in settings.items() if value], remarks)


def _channels(part: _Part, remarks: Remarks) -> Iterator[tuple[int, Channel]]:
    """Each column of signal, and what it holds."""
    table = part.table
    found = {i: m for i, name in enumerate(table.headings) if (m := _CHANNEL.fullmatch(name))}
    numbers = sorted({int(match[1]) for match in found.values()})
    pairs = dict(zip(numbers, _pair_names(part, numbers), strict=True))
    flags = table.field("Exception Ch")
    bad = {number for number, flag in zip(numbers, flags, strict=False) if parse_number(flag)}
    nominal = [nm for cell in table.field("Wave[nm]") if (nm := parse_number(cell))]
    for column, match in found.items():
        wavelength = parse_number(match[2] or "")
        if part.kind == "intensity" and not wavelength:
            raise ValueError(f"its column {match[0]} names neither a wavelength nor a species")
        # Each laser differs a little from its nominal wavelength, which is what labels it.
        wavelength = min(nominal, key=lambda nm: abs(nm - (wavelength or 0)), default=wavelength)
        scale = None if part.kind == "intensity" else 1.0
        channel = optical_channel(pairs[int(match[1])], part.kind, wavelength, scale=scale)
        is_bad = int(match[1]) in bad
        yield column, remarks.leave_out_channel(channel, MARKED_BAD) if is_bad else channel


def _pair_names(part: _Part, numbers: Sequence[int]) -> list[str]:
    """The source and detector of each channel, numbered as MNE numbers them.

    A holder is a grid in which sources and detectors alternate. Its channels are counted along
    the first row, then down to the second row, then along that, and so on.
    """
    grid = re.match(r"([0-9]{1,2})x([0-9]{1,2})", "".join(part.table.field("Mode")), re.I)
    rows, columns = map(int, grid.groups()) if grid else (0, 0)
    links = []
    for first in range(0, rows * columns, columns or 1):
        links += [(i, i + 1) for i in range(first, first + columns - 1)]
        links += [(i, i + columns) for i in range(first, first + columns)]
    links = [link for link in links if link[1] < rows * columns]
    if not links or len(numbers) % len(links) or numbers[-1] - numbers[0] >= len(numbers):
        probe = f"P{part.probe} " if part.probe > 1 else ""
        return [f"{probe}CH{number}" for number in numbers]
    holders, names = len(numbers) // len(links), []
    sources, detectors = (rows * columns + 1) // 2, rows * columns // 2
    for holder in range((part.probe - 1) * holders, part.probe * holders):
        for link in links:
            source, detector = sorted(link, key=lambda i: sum(divmod(i, columns)) % 2)
            source, detector = source // 2 + holder * sources, detector // 2 + holder * detectors
            names.append(f"S{source + 1}-D{detector + 1}")
    return names


def _read(part: _Part, columns: Sequence[int], remarks: Remarks) -> tuple[Floats, Floats, Words]:
    """The number of each row, the samples as light or in µmol/L, and the marks."""
    marked = [i for i, heading in enumerate(part.table.headings) if heading == "Mark"]
    numbers, words = part.table.read([0, *columns], marked, remarks)
    rows = np.rint(filled_in(numbers[:, 0]))
    if not (np.diff(rows) > 0).all():
        raise ValueError("its rows are not numbered in order")
    factor = 1.0 if part.kind == "intensity" else 1000 / PATH_MM  # from mmol/L times mm
    return rows, numbers[:, 1:] * factor, words[marked[0]] if marked else {}


def _markers(table: TextTable, marks: Words, times: Floats) -> list[Marker]:
    """The device marks a block that it times at both ends. Such a pair is one marker.

    The header gives the lengths of the blocks A, B, ..., whose marks are 1, 2, ...
    """
    timed = "".join(table.field("StimType")).upper() == "STIM"
    listed = table.field("A")[::2] if timed else ()
    lengths = {str(number): parse_number(cell) or 0.0 for number, cell in enumerate(listed, 1)}
    markers: list[Marker] = []
    for rows, cell in held_values(marks):
        if rows[0] >= len(times):
            break
        time, text = float(times[rows[0]]), marker_text([cell])
        start = markers[-1] if markers and markers[-1].duration is None else None
        due = start.time + lengths[text] if start and start.text == text in lengths else -np.inf
        if start and abs(time - due) < _MARK_SLACK_SECONDS:
            markers[-1] = Marker(start.time, text, round(time - start.time, 6))
        else:
            markers.append(Marker(time, text))
    return markers
