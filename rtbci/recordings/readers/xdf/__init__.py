"""XDF files, including those that a crash has cut off or damaged."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.channels.streams.stream_header import is_marker_stream, parse_header
from rtbci.data import Floats, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.timestamps import day_of
from rtbci.recordings.readers.xdf.chunks import read_chunks
from rtbci.recordings.readers.xdf.clock import apply_offsets
from rtbci.recordings.readers.xdf.samples import SampleDecoder
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import sampled_markers, trigger_streams
from rtbci.recordings.xdf_format import NUMBER_TYPES, Tag

MAX_STREAMS, MAX_CHANNELS_IN_ALL, MAX_HEADER_MIB_IN_ALL = 256, 16_384, 32


@dataclass
class _OpenStream:
    info: StreamInfo
    decoder: SampleDecoder
    offsets: list[tuple[float, ...]] = field(default_factory=list)
    has_footer: bool = False


def read_xdf(path: Path) -> list[Recording]:
    remarks = Remarks()
    sources, day = _read_sources(path, remarks)
    if not sources:
        causes = [*remarks.notes, *(f"{e.name}: {e.reason}." for e in remarks.left_out)]
        raise RtbciError(
            f"{path} holds no readable stream. {' '.join(causes) or 'Check the recorder.'}"
        )
    if unfinished := [f'"{source.info.name}"' for source in sources if not source.has_footer]:
        remarks.note(f"The recorder did not finish {listing(unfinished)}; the end may be missing.")
    streams, marker_streams = [], []
    for source in sources:
        samples, times = _timed_samples(source, remarks)
        if is_marker_stream(source.info):
            marker_streams.append(sampled_markers(source.info, samples, times))
        else:
            streams.append(Stream(source.info, samples, times))
    marker_streams += [markers for stream in streams for markers in trigger_streams(stream)]
    return [remarks.added_to(Recording("", tuple(streams), tuple(marker_streams), day=day))]


def _read_sources(path: Path, remarks: Remarks) -> tuple[list[_OpenStream], str | None]:
    """The streams, and the day in the file's header."""
    sources: dict[int, _OpenStream] = {}
    day, headers, skipped = None, [], set()
    for tag, stream_id, content in read_chunks(path, remarks):
        source = sources.get(stream_id)
        if tag == Tag.FILE_HEADER:
            day = day_of(content.partition(b"<datetime>")[2][:40].strip().decode("latin-1"))
        elif source is None and tag == Tag.STREAM_HEADER:
            headers.append(len(content))
            if source := _open(content, stream_id, remarks):
                sources[stream_id] = source
            else:
                skipped.add(stream_id)
            _check_size(path, headers, sources.values())
        elif source is None:
            if stream_id not in skipped and len(skipped) < MAX_STREAMS:
                skipped.add(stream_id)
                remarks.leave_out("stream", f"stream {stream_id}", "it has no header", suspect=True)
        elif tag == Tag.SAMPLES:
            source.decoder.add(content)
        elif tag == Tag.CLOCK_OFFSET and len(content) == 16:
            source.offsets.append(struct.unpack("<dd", content))
        elif tag == Tag.STREAM_FOOTER:
            source.has_footer = True
    return list(sources.values()), day


def _check_size(path: Path, headers: Sequence[int], sources: Iterable[_OpenStream]) -> None:
    """A header of a few bytes can declare thousands of channels, and each costs memory."""
    channels = sum(len(source.info.channels) for source in sources)
    for amount, limit, what in (
        (len(headers), MAX_STREAMS, "streams"),
        (channels, MAX_CHANNELS_IN_ALL, "channels in all"),
        (sum(headers) / (1 << 20), MAX_HEADER_MIB_IN_ALL, "MiB of stream headers"),
    ):
        if amount > limit:
            raise RtbciError(
                f"{path} has over {limit} {what}, which is the limit. Record fewer streams."
            )


def _open(header: bytes, stream_id: int, remarks: Remarks) -> _OpenStream | None:
    """None for a stream that is unusable, or past the limits as audio is. The others are read."""
    try:
        info, channel_format = parse_header(header)
    except RtbciError as error:
        remarks.leave_out("stream", f"stream {stream_id}", str(error).rstrip("."), suspect=True)
        return None
    if channel_format not in ("string", *NUMBER_TYPES):
        remarks.leave_out("stream", info.name, f'"{channel_format}" is no XDF format', suspect=True)
        return None
    return _OpenStream(info, SampleDecoder(info, channel_format))


def _timed_samples(source: _OpenStream, remarks: Remarks) -> tuple[Any, Floats]:
    samples, stamps = source.decoder.finish()
    name = f'Stream "{source.info.name}"'
    if source.decoder.damaged_chunks:
        remarks.note(f"{name} lost samples in {source.decoder.damaged_chunks} broken chunk(s).")
    timed = (stamps > -1e15) & (stamps < 1e15)
    if not timed.all():
        remarks.note(f"{name} lost {np.sum(~timed)} sample(s) whose timestamp is not a time.")
        kept = np.flatnonzero(timed)
        samples = [samples[i] for i in kept] if isinstance(samples, list) else samples[kept]
        stamps = stamps[kept]
    times, resets = apply_offsets(stamps, np.reshape(source.offsets, (-1, 2)))
    if resets and len(times):
        remarks.note(f"{name} had its clock reset {resets} time(s).")
    return samples, times
