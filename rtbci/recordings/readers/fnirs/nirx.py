"""The folders that NIRx's NIRStar and Aurora write. The folder or a file in it may be given.

They are read directly, because MNE refuses any NIRStar but version 15, and a folder that lacks a
file or holds two runs.
"""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.channels.optics import Point, light_channel, number_optodes
from rtbci.channels.streams.stream_header import check_limits
from rtbci.channels.units import numbers_among, parse_number
from rtbci.data import Bools, Floats, Marker, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.files import read_text
from rtbci.recordings.readers.flagged_channels import flagged_spans, often_flagged
from rtbci.recordings.readers.formats import nirx_run_name, nirx_runs
from rtbci.recordings.readers.mat_file import load_variables
from rtbci.recordings.readers.text_table import open_table
from rtbci.recordings.readers.timestamps import day_in_words
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

Pair = tuple[int, int]
"""A source and a detector, counted from 1."""

# A value is a table between two "#", or the rest of the line. Aurora puts one on the next line.
_SETTING = re.compile(r'^([\w -]+)=(?:"?# *\n([^#]*)#|\n?(?![\w -]+=|\[)(.*))', re.M)
_USUAL_WAVELENGTHS = (760.0, 850.0)
_SHORT_METRES = 0.008
# The probe file has the MRI coordinates of a template head. This rotation and shift, which are
# MNE's for fsaverage, put the origin between the ears.
_TO_HEAD = np.array(
    [
        [0.9999935422, 0.0035518703, 0.0002020244, -0.0017627306],
        [-0.0035576138, 0.9983891729, 0.0566261817, 0.0310943690],
        [-0.0000005861, -0.0566262990, 0.9983954909, 0.0395972485],
    ]
)


class _Header:
    """The settings in a .hdr file, by their names in lower case."""

    def __init__(self, path: Path) -> None:
        found = _SETTING.findall(read_text(path, "NIRx header"))
        self._values = {
            key.casefold().replace(" ", ""): (table or line).strip().strip('"')
            for key, table, line in found
        }

    def text(self, key: str) -> str:
        return self._values.get(key, "")

    def numbers(self, key: str) -> list[float]:
        return numbers_among(self.text(key).split())

    def columns(self) -> dict[Pair, int]:
        """The column of each pair in the files of light."""
        if key := re.findall(r"([0-9]+)-([0-9]+):([0-9]+)", self.text("s-d-key")):
            return {(int(s), int(d)): int(column) - 1 for s, d, column in key}
        from_zero = re.findall(r"([0-9]+)-([0-9]+)", self.text("channelindices"))
        return {(int(s) + 1, int(d) + 1): column for column, (s, d) in enumerate(from_zero)}

    def masked(self) -> list[Pair]:
        """The pairs that the operator chose, of all that the device measures."""
        return [
            (source, detector)
            for source, row in enumerate(self.text("s-d-mask").split("\n"), 1)
            for detector, cell in enumerate(row.split(), 1)
            if parse_number(cell)
        ]


def read_nirx(path: Path) -> list[Recording]:
    headers = nirx_runs(path)
    if not headers:
        raise RtbciError(f"{path} needs its .hdr, .wl1 and .wl2 files. Keep them together.")
    if len(headers) == 1:
        return [_read_run(headers[0], "")]
    return [
        _read_run(h, h.stem if h.parent == path else f"{h.parent.name} {h.stem}") for h in headers
    ]


def _read_run(path: Path, name: str) -> Recording:
    header, remarks = _Header(path), Remarks()
    columns, rates = header.columns(), header.numbers("samplingrate")
    if not columns or not rates or rates[0] <= 0:
        raise ValueError("its header gives no sampling rate, or no list of channels")
    chosen, optodes = _probe(path)
    if unknown := [f"S{s}-D{d}" for s, d in chosen if (s, d) not in columns]:
        remarks.note(f"Its probe file has {listing(unknown)}, which were not recorded.")
    pairs = [pair for pair in chosen or header.masked() or columns if pair in columns]
    if len(pairs) < len(columns):
        remarks.leave_out("part", f"{len(columns) - len(pairs)} more pairs", "not in the montage")
    distances = {} if optodes else _distances(header, pairs)
    wavelengths = _wavelengths(header, remarks)
    channels = tuple(
        light_channel(source, detector, wavelength, optodes, distances.get((source, detector)))
        for source, detector in pairs
        for wavelength in wavelengths
    )
    rate = rates[0]
    check_limits(str(path), len(channels), rate)
    samples, saturated = _light(path, len(wavelengths), [columns[p] for p in pairs], remarks)
    lost = often_flagged(saturated, rate)
    samples[saturated & lost] = np.nan
    channels = tuple(
        remarks.leave_out_channel(channel, "often saturated", suspect=True) if is_lost else channel
        for channel, is_lost in zip(channels, lost, strict=True)
    )
    stream = Stream(StreamInfo("", "NIRS", rate, channels), samples, np.arange(len(samples)) / rate)
    markers = list(_triggers(path, header, rate, remarks))
    for start, seconds in flagged_spans(np.asarray(saturated[:, ~lost].any(axis=1)), rate):
        markers.append(Marker(start, "BAD_SATURATED", seconds))
    recording = Recording(name, (stream,), day=day_in_words(header.text("date")))
    return remarks.added_to(recording, marker_stream("annotations", markers))


def _beside(header: Path, ending: str) -> Path | None:
    """The run's file with this ending. In a folder of one run, it may have been renamed."""
    files = [file for file in header.parent.iterdir() if not file.name.startswith(".")]
    found = [file for file in files if file.name.casefold().endswith(ending)]
    run = nirx_run_name(header)
    own_names = (run, f"{run}_", f"{run}_lsl")
    own = [file for file in found if file.name.casefold()[: -len(ending)] in own_names]
    alone = sum(file.suffix.casefold() == ".hdr" for file in files) == 1
    shared = found if len(found) == 1 and (alone or "probeinfo" in ending) else []
    return min(own or shared, default=None)


def _probe(header: Path) -> tuple[list[Pair], dict[str, Point]]:
    """The montage's pairs and optodes, or none if there is no probe file."""
    if file := _beside(header, "probeinfo.json"):
        probes, to_metres = json.loads(read_text(file, "probe file"))["probeInfo"]["probes"], 1e-3
    elif file := _beside(header, "probeinfo.mat"):
        probes, to_metres = load_variables(file, "probeInfo")["probeInfo"]["probes"], 1e-2
    else:
        return [], {}
    sources, detectors = (
        np.reshape(probes[key], (-1, 3)) * to_metres @ _TO_HEAD[:, :3].T + _TO_HEAD[:, 3]
        for key in ("coords_s3", "coords_d3")
    )
    pairs = [(int(s), int(d)) for s, d in np.reshape(probes["index_c"], (-1, 2))]
    return pairs, number_optodes(sources, detectors)


def _distances(header: _Header, pairs: Sequence[Pair]) -> dict[Pair, float]:
    """The distances typed into NIRStar, in metres. Its default is 30 mm even for a short pair."""
    typed, short = header.numbers("chandis"), header.numbers("shortdetindex")
    if len(set(typed)) == 1:
        typed = typed[:1] * len(pairs)
    listed = zip(pairs, typed, strict=True) if len(typed) == len(pairs) else ()
    distances = {pair: mm / 1000 for pair, mm in listed if mm > 0}
    return distances | {p: min(distances.get(p, 1), _SHORT_METRES) for p in pairs if p[1] in short}


def _wavelengths(header: _Header, remarks: Remarks) -> Sequence[float]:
    """Old versions of NIRStar give only their count. Aurora's devices all have the usual two."""
    given = header.numbers("wavelengths")
    if len(given) > 1:
        return given
    if given:
        remarks.note("Its header gives no wavelengths, so NIRx's usual 760 and 850 nm are assumed.")
    return _USUAL_WAVELENGTHS


def _light(
    header: Path, count: int, columns: Sequence[int], remarks: Remarks
) -> tuple[Floats, Bools]:
    """The samples, with the wavelengths of a pair side by side, and which of them saturated.

    A device that flags saturation writes NaN, and keeps the values in a second file.
    """
    parts: list[Floats] = []
    flagged: list[Any] = []
    for number in range(1, count + 1):
        file = _beside(header, f".wl{number}")
        if file is None:
            raise RtbciError(
                f"{header} has no .wl{number} file beside it. Keep its files together."
            )
        parts.append(_table(file, columns, remarks))
        unflagged = _beside(header, f".nosatflags_wl{number}")
        flagged.append(np.isnan(parts[-1]) & bool(unflagged))
        if unflagged:
            parts[-1] = _table(unflagged, columns, remarks)
    length = min(map(len, [*parts, *flagged]))
    if max(map(len, parts)) > length + 1:
        remarks.note(f"Its files differ in length, so only the first {length} rows are used.")
    samples, saturated = (
        np.stack([part[:length] for part in each], axis=2).reshape(length, -1)
        for each in (parts, flagged)
    )
    return samples, saturated


def _table(path: Path, columns: Sequence[int], remarks: Remarks) -> Floats:
    table = open_table(path, delimiters="\t ")
    if table is None or len(table.first_row) <= max(columns):
        raise ValueError(f"{path.name} does not have the columns that the header lists")
    return table.read(columns, [], remarks)[0].astype(np.float32)


def _triggers(path: Path, header: _Header, rate: float, remarks: Remarks) -> Iterator[Marker]:
    """Read the file of events, which people correct, or else the header's copy of them."""
    files = (_beside(path, ending) for ending in (".evt", ".tri"))
    texts = {file.name: read_text(file, "file of events") for file in files if file}
    name = next((name for name, text in texts.items() if text.strip()), path.name)
    for number, line in enumerate(texts.get(name, header.text("events")).split("\n"), 1):
        place = f"line {number} of {name}" if name in texts else f"event {number} in {name}"
        if event := _event(line, Path(name).suffix.casefold()):
            yield Marker(event[0] / rate, str(event[1]), place=place)
        elif line.strip():
            remarks.leave_out("marker", line[:30], f"{place} gives no frame and code", suspect=True)


def _event(line: str, suffix: str) -> tuple[int, int] | None:
    """The frame and the code of one trigger."""
    if suffix == ".tri":
        # A date and time of seven numbers come before the frame. Aurora 2021.9.6 added three more.
        numbers = re.findall("[0-9]+", line)
        place = {9: 8, 12: 10}.get(len(numbers))
        return (int(numbers[7]), int(numbers[place])) if place else None
    cells = re.split(r"[\s;]+", line.strip())
    whole = list(map(int, numbers_among(cells)))
    if len(whole) < max(len(cells), 2):
        return None
    if suffix == ".hdr":  # A line holds the seconds, the code and the frame.
        return (whole[2], whole[1]) if len(whole) == 3 else None
    frame, *bits = whole
    return (frame, sum(bit << i for i, bit in enumerate(bits))) if set(bits) <= {0, 1} else None
