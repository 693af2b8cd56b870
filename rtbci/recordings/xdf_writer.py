"""Writing XDF files."""

import contextlib
import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbci.channels.streams.stream_header import stream_xml, well_formed
from rtbci.data import Channel, Floats, Recording, StreamInfo
from rtbci.errors import RtbciError
from rtbci.files import write_failure
from rtbci.recordings.xdf_format import (
    BOUNDARY_MARK,
    MAGIC,
    NUMBER_TYPES,
    Tag,
    pack_count,
    sample_layout,
)

_SAMPLES_PER_CHUNK = 4096


@dataclass
class _Track:
    layout: np.dtype[Any] | None
    """None for a stream of strings."""
    count: int = 0
    first: float = 0.0
    last: float = 0.0


class XdfWriter:
    """A new XDF file that is readable at every moment.

    Each chunk goes to the operating system whole and at once, so killing the process loses
    nothing that was written. A failed write raises RtbciError and leaves the earlier chunks.

    Parameters
    ----------
    started
        The time that goes into the file's header, as LabRecorder writes it.
    """

    def __init__(self, path: Path, started: datetime | None = None) -> None:
        self._path = path
        self._tracks: dict[int, _Track] = {}
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError as error:
            raise RtbciError(
                f"{path} exists, and a recording is never overwritten. Choose another name."
            ) from error
        except OSError as error:
            raise write_failure(self._path, error) from error
        date = f"<datetime>{started:%Y-%m-%dT%H:%M:%S%z}</datetime>" if started else ""
        header = f'<?xml version="1.0"?><info><version>1.0</version>{date}</info>'
        self._append(MAGIC + _chunk(Tag.FILE_HEADER, header.encode()))

    def add_stream(self, xml: str) -> int:
        """Declare a stream by its <info> document, and return its id."""
        xml = well_formed(xml)
        info = ElementTree.fromstring(xml)
        columns = int(info.findtext("channel_count", ""))
        layout = sample_layout(info.findtext("channel_format", ""), columns)
        stream_id = len(self._tracks) + 1
        self._append(_chunk(Tag.STREAM_HEADER, struct.pack("<I", stream_id), xml.encode()))
        self._tracks[stream_id] = _Track(layout)
        return stream_id

    def write_samples(
        self, stream_id: int, samples: NDArray[Any] | Sequence[Sequence[Any]], raw_times: ArrayLike
    ) -> None:
        """Append samples (n, channels), numbers or strings, stamped on the sender's clock."""
        times = np.asarray(raw_times, dtype=np.float64)
        if not len(times):
            return
        track = self._tracks[stream_id]
        if track.layout is None:
            body = _pack_strings(samples, times)
        else:
            records = np.empty(len(times), track.layout)
            records["stamp_bytes"], records["time"], records["values"] = 8, times, samples
            body = records.tobytes()
        self._append(
            _chunk(Tag.SAMPLES, struct.pack("<I", stream_id), pack_count(len(times)), body)
        )
        if not track.count:
            track.first = float(times[0])
        track.last = float(times[-1])
        track.count += len(times)

    def write_clock_offset(self, stream_id: int, collected_at: float, offset: float) -> None:
        """Note that at `collected_at` on the sender's clock, ours was `offset` seconds ahead."""
        self._append(_chunk(Tag.CLOCK_OFFSET, struct.pack("<Idd", stream_id, collected_at, offset)))

    def flush(self) -> None:
        """Put what was written on the disk, behind a mark at which readers can resume."""
        self._append(_chunk(Tag.BOUNDARY, BOUNDARY_MARK))
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise write_failure(self._path, error) from error

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file:
            self.flush()
            for stream_id, track in self._tracks.items():
                footer = (
                    f'<?xml version="1.0"?><info><first_timestamp>{track.first}</first_timestamp>'
                    f"<last_timestamp>{track.last}</last_timestamp>"
                    f"<sample_count>{track.count}</sample_count></info>"
                ).encode()
                self._append(_chunk(Tag.STREAM_FOOTER, struct.pack("<I", stream_id), footer))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _append(self, content: bytes) -> None:
        whole = self._file.tell()
        unwritten = memoryview(content)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(whole)
                self._file.seek(whole)
            raise write_failure(self._path, error) from error


def write_recording(recording: Recording, path: Path) -> None:
    """Save a recording as a new XDF file."""
    with XdfWriter(path) as writer:
        for stream in recording.streams:
            xml = stream_xml(stream.info, channel_format_of(stream.samples))
            _write_stream(writer, xml, stream.samples, stream.times)
        for events in recording.marker_streams:
            xml = stream_xml(as_text_markers(events.info), "string")
            times = np.array([marker.time for marker in events.markers])
            _write_stream(writer, xml, [[marker.text] for marker in events.markers], times)


def channel_format_of(samples: NDArray[Any]) -> str:
    """The LSL and XDF number type that holds these samples."""
    return next((name for name, code in NUMBER_TYPES.items() if samples.dtype == code), "double64")


def as_text_markers(info: StreamInfo) -> StreamInfo:
    """Describe markers as a Recording holds them, whatever they came as: one irregular string."""
    return replace(info, type="Markers", rate=0.0, channels=(Channel("", "other"),))


def _write_stream(
    writer: XdfWriter, xml: str, samples: NDArray[Any] | list[list[str]], times: Floats
) -> None:
    stream_id = writer.add_stream(xml)
    # The times are on the recorder's clock already; readers still expect to be told so.
    writer.write_clock_offset(stream_id, times[0] if len(times) else 0.0, 0.0)
    for start in range(0, len(times), _SAMPLES_PER_CHUNK):
        part = slice(start, start + _SAMPLES_PER_CHUNK)
        writer.write_samples(stream_id, samples[part], times[part])


def _pack_strings(rows: NDArray[Any] | Sequence[Sequence[Any]], times: Floats) -> bytes:
    parts = []
    for row, time in zip(rows, times, strict=True):
        parts.append(struct.pack("<Bd", 8, time))
        for value in row:
            text = value if isinstance(value, bytes) else str(value).encode(errors="replace")
            parts += [pack_count(len(text)), text]
    return b"".join(parts)


def _chunk(tag: Tag, *parts: bytes) -> bytes:
    return b"".join((pack_count(2 + sum(map(len, parts))), struct.pack("<H", tag), *parts))
