"""XDF, as LabRecorder writes it and as crashes leave it."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.channels.stream_header import is_marker_stream, parse_header
from rtbci.cues.patterns import marker_text
from rtbci.data import Floats, Marker, MarkerStream, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.timestamps import day_of
from rtbci.recordings.readers.xdf import chunks
from rtbci.recordings.readers.xdf.clock import apply_offsets
from rtbci.recordings.readers.xdf.samples import NUMBER_TYPES, SampleDecoder
from rtbci.recordings.triggers import level_changes, trigger_streams

MAX_STREAMS, MAX_CHANNELS_IN_ALL, MAX_HEADER_MIB_IN_ALL = 256, 16_384, 32
_NO_HEADER = "Data of a stream with no usable header were skipped."


@dataclass
class _OpenStream:
    info: StreamInfo
    decoder: SampleDecoder
    offsets: list[tuple[float, ...]] = field(default_factory=list)
    has_footer: bool = False


def read_xdf(path: Path) -> list[Recording]:
    notes: list[str] = []
    sources, day = _read_sources(path, notes)
    if not sources:
        raise RtbciError(
            f"{path} holds no readable stream. {' '.join(notes) or 'Check the recorder.'}"
        )
    if unfinished := [f'"{source.info.name}"' for source in sources if not source.has_footer]:
        notes.append(f"The recorder did not finish {listing(unfinished)}; the end may be missing.")
    streams, marker_streams = [], []
    for source in sources:
        samples, times = _timed_samples(source, notes)
        if is_marker_stream(source.info):
            marker_streams.append(MarkerStream(source.info, _markers(source.info, samples, times)))
        else:
            streams.append(Stream(source.info, samples, times))
    marker_streams += [markers for stream in streams for markers in trigger_streams(stream)]
    return [Recording("", tuple(streams), tuple(marker_streams), tuple(dict.fromkeys(notes)), day)]


def _read_sources(path: Path, notes: list[str]) -> tuple[list[_OpenStream], str | None]:
    """The streams, and the day in the file's header."""
    sources: dict[int, _OpenStream] = {}
    day, headers = None, []
    for tag, stream_id, content in chunks.read_chunks(path, notes):
        source = sources.get(stream_id)
        if tag == chunks.FILE_HEADER:
            day = day_of(content.partition(b"<datetime>")[2][:40].strip().decode("latin-1"))
        elif source is None and tag == chunks.STREAM_HEADER:
            headers.append(len(content))
            if source := _open(content, notes):
                sources[stream_id] = source
            _check_size(path, headers, sources.values())
        elif source is None:
            if notes[-1:] != [_NO_HEADER]:
                notes.append(_NO_HEADER)
        elif tag == chunks.SAMPLES:
            source.decoder.add(content)
        elif tag == chunks.CLOCK_OFFSET and len(content) == 16:
            source.offsets.append(struct.unpack("<dd", content))
        elif tag == chunks.STREAM_FOOTER:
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


def _open(header: bytes, notes: list[str]) -> _OpenStream | None:
    """One bad stream, or one past the limits such as audio, does not cost the others."""
    try:
        info, channel_format = parse_header(header)
    except RtbciError as error:
        notes.append(f"A stream was skipped. {error}")
        return None
    if channel_format not in ("string", *NUMBER_TYPES):
        notes.append(f'Stream "{info.name}" was skipped: "{channel_format}" is no XDF format.')
        return None
    return _OpenStream(info, SampleDecoder(info, channel_format))


def _timed_samples(source: _OpenStream, notes: list[str]) -> tuple[Any, Floats]:
    samples, stamps = source.decoder.finish()
    name = f'Stream "{source.info.name}"'
    if source.decoder.damaged_chunks:
        notes.append(f"{name} lost samples in {source.decoder.damaged_chunks} broken chunk(s).")
    timed = (stamps > -1e15) & (stamps < 1e15)
    if not timed.all():
        notes.append(f"{name} lost {np.sum(~timed)} sample(s) whose timestamp is not a time.")
        kept = np.flatnonzero(timed)
        samples = [samples[i] for i in kept] if isinstance(samples, list) else samples[kept]
        stamps = stamps[kept]
    times, resets = apply_offsets(stamps, np.reshape(source.offsets, (-1, 2)))
    if resets and len(times):
        notes.append(f"{name} had its clock reset {resets} time(s).")
    return samples, times


def _markers(info: StreamInfo, samples: Any, times: Floats) -> tuple[Marker, ...]:
    if not isinstance(samples, list) and len(times) > 2 and info.rate:
        # Sent at its declared rate, it is a trigger line and only its changes are events.
        steady = np.ptp(times) * info.rate < 2 * len(times)
        if steady and np.mean(samples[1:] == samples[:-1]) > 0.8:
            changes = (m for levels in samples.T for m in level_changes(levels, times))
            return tuple(sorted(changes, key=lambda marker: marker.time))
    markers = (Marker(float(t), marker_text(row)) for t, row in zip(times, samples, strict=True))
    return tuple(marker for marker in markers if marker.text)
