"""The files of fNIR Devices' and Biopac's imagers, as COBI Studio and fnirSoft write them.

A `.nir` file holds light, an `.oxy` file haemoglobin, and the `.mrk` files beside them markers.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import compress, dropwhile, islice
from pathlib import Path

import numpy as np

from rtbci.channels.maps.spreadsheet import is_error_value
from rtbci.channels.optics import optical_channel
from rtbci.channels.units import numbers_among, parse_number
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, Floats, Marker, MarkerStream, Recording
from rtbci.errors import RtbciError
from rtbci.files import read_lines, read_text
from rtbci.recordings.readers.fnirs.exports import timed_stream
from rtbci.recordings.readers.text_table import open_table
from rtbci.recordings.readers.timestamps import day_in_words
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

_HEADED = re.compile(r"Other:")
_START_CODE = re.compile(r"^Start Code:(.*)", re.M)
_MARKER_FILE = re.compile(r"(_[bc]|_mark[0-9]+)?", re.I)
_DEVICE = re.compile(r"_dev[0-9]+.*", re.I)
_LONG, _SHORT = 0.025, 0.01  # metres
_SATURATED = 4000
_LEAST_ABOVE_AMBIENT, _MOST_DARK_SHARE = 1.1, 0.25
_HEADBAND = tuple((i // 4 + 1, i // 4 * 2 + i % 4 + 1, _LONG) for i in range(16))
_SENSORS = {
    4: _HEADBAND[:4],
    5: (*_HEADBAND[:4], (1, 5, _SHORT)),
    6: ((1, 1, _LONG), (1, 2, _LONG), (2, 3, _LONG), (2, 4, _LONG), (1, 5, _SHORT), (2, 6, _SHORT)),
    16: _HEADBAND,
    18: (*_HEADBAND, (1, 11, _SHORT), (4, 12, _SHORT)),
}
"""The source, detector and distance of each pair, by their count. The files do not give them."""


def read_fnirsoft(path: Path) -> list[Recording]:
    path = _signal_file(path) if path.suffix.casefold() == ".mrk" else path
    table, remarks = open_table(path, _HEADED, "\t; ,"), Remarks()
    if table is None:
        raise RtbciError(
            f"{path} is not a table of samples from COBI Studio or fnirSoft, or holds none. Give "
            "the .nir file as it was recorded, or export the recording as SNIRF."
        )
    title = table.preamble.partition("\n")[0]
    is_light = path.suffix.casefold() != ".oxy" and "hbo" not in title.casefold()
    width = len(" ".join(table.first_row).split()) - 1
    count, spare = divmod(width, 3 if is_light else 2)
    if spare > 1 or not count:
        raise ValueError(f"it has {width} columns of light, and not three for each pair")
    channels = list(_channels(count, is_light, remarks))
    if spare:
        remarks.leave_out("column", f"column {width + 1}", "the device's own clock")
    numbers, _ = table.read(range(len(channels) + 1), [], remarks, skip=_is_status)
    if is_light:
        numbers = _from_first_contact(numbers, remarks)
        channels = _without_dark_pairs(channels, numbers[:, 1:], remarks)
    stream = timed_stream(table, channels, numbers[:, 1:], numbers[:, 0])
    start = _start_code(table.preamble)
    marker_streams = tuple(_markers(file, start, remarks) for file in _marker_files(path, start))
    if not marker_streams:
        remarks.note(f"Its marker file {path.stem}.mrk is not beside it, so it has no cues.")
    day = day_in_words(" ".join(table.field("Start Time:")))
    return [remarks.added_to(Recording("", (stream,), marker_streams, day=day))]


def _is_status(row: Sequence[str]) -> bool:
    """Lines such as "-2 Baseline Started", and the baseline's means, which have the time 0."""
    return row[0].startswith("-") or parse_number(row[0]) == 0


def _from_first_contact(numbers: Floats, remarks: Remarks) -> Floats:
    """Recording often starts before the sensor is put on, while the room's light saturates it."""
    is_saturated = np.median(numbers[:, 2::3], axis=1) > _SATURATED
    first = int(is_saturated.argmin())
    if first:
        reason = "ambient light saturates the sensor"
        remarks.leave_out("part", f"the first {numbers[first, 0]:.0f} s", reason)
    return numbers[first:]


def _without_dark_pairs(channels: list[Channel], light: Floats, remarks: Remarks) -> list[Channel]:
    """Leave out a pair that often reads no more with its LED on than off, as when it slips."""
    weaker, ambient = np.minimum(light[:, ::3], light[:, 2::3]), light[:, 1::3]
    is_dark = np.mean(weaker < _LEAST_ABOVE_AMBIENT * ambient, axis=0) > _MOST_DARK_SHARE
    if is_dark.mean() >= 0.5:  # The middle column is then not what it is taken for.
        return channels
    dark = {channel.pair for channel in compress(channels[::3], is_dark)}
    leave_out = partial(remarks.leave_out_channel, reason="no brighter than ambient light")
    return [leave_out(c, suspect=True) if c.pair in dark else c for c in channels]


def _channels(count: int, is_light: bool, remarks: Remarks) -> Iterator[Channel]:
    pairs = [(f"S{source}-D{detector}", span) for source, detector, span in _SENSORS.get(count, ())]
    for pair, distance in pairs or [(f"CH{number + 1}", _LONG) for number in range(count)]:
        if is_light:
            yield optical_channel(pair, "intensity", 730.0, distance=distance)
            yield remarks.leave_out_channel(Channel(f"{pair} ambient", "other"), "ambient light")
            yield optical_channel(pair, "intensity", 850.0, distance=distance)
        else:
            yield optical_channel(pair, "hbr", scale=1.0, distance=distance)
            yield optical_channel(pair, "hbo", scale=1.0, distance=distance)


def _start_code(header: str) -> list[float]:
    """The computer's clocks at the start, which the files of one recording share."""
    found = _START_CODE.search(header)
    return numbers_among(re.split(r"[\s;]+", found[1])) if found else []


def _start_code_of(path: Path) -> list[float]:
    with closing(read_lines(path)) as lines:
        return _start_code("".join(islice(lines, 10)))


def _beside(path: Path, *suffixes: str) -> list[Path]:
    files = sorted(path.parent.iterdir())
    return [file for suffix in suffixes for file in files if file.suffix.casefold() == suffix]


def _is_named_for(marker_file: Path, signal_file: Path) -> bool:
    """run.mrk and run_C.mrk belong to run.nir, and run_Mark1.mrk to run_Dev1_P1.nir."""
    name, stem = marker_file.stem.casefold(), signal_file.stem.casefold()
    return any(
        name.startswith(root) and _MARKER_FILE.fullmatch(name[len(root) :])
        for root in (stem, _DEVICE.sub("", stem))
    )


def _marker_files(path: Path, start: list[float]) -> list[Path]:
    """Find the marker files by their names or, where those were changed, by their start code."""
    files, others = _beside(path, ".mrk"), _beside(path, ".nir", ".oxy")
    own = {other.stem.casefold() for other in others} - {path.stem.casefold()}
    if named := [f for f in files if _is_named_for(f, path) and f.stem.casefold() not in own]:
        return named
    strays = (file for file in files if not any(_is_named_for(file, other) for other in others))
    return [file for file in strays if start and _start_code_of(file) == start]


def _signal_file(marker_file: Path) -> Path:
    for file in _beside(marker_file, ".nir", ".oxy"):
        if marker_file.name in (f.name for f in _marker_files(file, _start_code_of(file))):
            return file
    raise RtbciError(
        f"{marker_file} holds only markers. Give the .nir file, and keep it beside it."
    )


def _markers(path: Path, start: list[float], remarks: Remarks) -> MarkerStream:
    """A row gives a time and a code.

    A file with no header holds the keys that were pressed in COBI Studio, timed by the computer's
    second clock, which the start code gives in milliseconds.
    """
    text = read_text(path, "marker file")
    lines = list(enumerate(text.split("\n"), 1))
    zero = 0.0
    if not re.match(r"\s*[0-9]", text):
        lines = list(dropwhile(lambda line: not re.match(r"\s*[0-9.]", line[1]), lines))
        if start and _start_code(text) not in ([], start):
            remarks.note(f"{path.name} has another start code, so it may be of another run.")
    elif len(start) > 1:
        zero = start[1] / 1000
    markers = []
    for number, line in lines:
        time, code, *_ = *re.split(r"[\s;]+", line.strip()), ""
        seconds, place = parse_number(time), f"line {number} of {path.name}"
        if seconds is not None and seconds >= 0 and code and not is_error_value(code):
            markers.append(Marker(seconds - zero, marker_text([code]), place=place))
        elif time and not time.startswith("-"):
            remarks.leave_out("marker", code, f"{place} gives no time and code", suspect=True)
    ending = re.search(r"_([bc]|mark[0-9]+)$", path.stem, re.I)
    return marker_stream(f"mrk {ending[1]}" if ending else "mrk", markers)
