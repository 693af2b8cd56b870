"""Decoding one XDF stream's samples with pyxdf.

Left to itself, pyxdf holds every sample twice, completes a cut-off one with stale bytes and
parses whatever XML it meets. So it is given a few megabytes of sample chunks at a time, under a
header of ours and between two known samples that show whether it kept its place.
"""

import io
import logging
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyxdf

from rtbci.channels.streams.stream_header import stream_xml
from rtbci.data import Floats, StreamInfo
from rtbci.recordings.readers.xdf.chunks import (
    MAGIC,
    SAMPLES,
    STREAM_HEADER,
    pack_chunk,
    split_count,
)

logging.getLogger("pyxdf").addHandler(logging.NullHandler())  # The account reports losses.

NUMBER_TYPES = {"double64": "float64"} | {
    name: name for name in ("float32", "int8", "int16", "int32", "int64")
}
_BATCH_BYTES = 1 << 22
_END_STAMP = -1234.5


class SampleDecoder:
    """Collects the sample chunks of a stream."""

    def __init__(self, info: StreamInfo, channel_format: str) -> None:
        self.damaged_chunks = 0
        self._columns = len(info.channels)
        self._dtype = None if channel_format == "string" else np.dtype(NUMBER_TYPES[channel_format])
        bare = StreamInfo("stream", "", info.rate, ())
        xml = stream_xml(bare, channel_format).replace("count>0<", f"count>{self._columns}<")
        self._header = MAGIC + pack_chunk(STREAM_HEADER, 1, xml.encode())
        self._blank = (
            b"\1\0" if self._dtype is None else bytes(self._dtype.itemsize)
        ) * self._columns
        self._pending: list[bytes] = []
        self._pending_bytes = 0
        self._last_stamp = 0.0
        self._stamps, self._numbers = bytearray(), bytearray()  # These grow without a copy.
        self._strings: list[list[str]] = []

    def add(self, content: bytes) -> None:
        if split_count(content)[0] * (1 + len(self._blank)) > len(content):
            self._salvage(content)
            return
        self._pending.append(content)
        self._pending_bytes += len(content)
        if self._pending_bytes >= _BATCH_BYTES:
            self._flush()

    def finish(self) -> tuple[Any, Floats]:
        """The samples, as an array or as rows of strings, and their raw timestamps."""
        self._flush()
        stamps = np.frombuffer(self._stamps)
        if self._dtype is None:
            return self._strings, stamps
        return np.frombuffer(self._numbers, self._dtype).reshape(len(stamps), self._columns), stamps

    def _flush(self) -> None:
        chunks, self._pending, self._pending_bytes = self._pending, [], 0
        self._decode_or_split(chunks)

    def _decode_or_split(self, chunks: Sequence[bytes]) -> None:
        if not chunks or self._copy_stamped(chunks) or self._decode(chunks):
            return
        if len(chunks) == 1:
            self._salvage(chunks[0])
            return
        self._decode_or_split(chunks[: len(chunks) // 2])
        self._decode_or_split(chunks[len(chunks) // 2 :])

    def _salvage(self, content: bytes) -> None:
        """Keep the whole samples that start a broken chunk."""
        self._flush()
        self.damaged_chunks += 1
        declared, start = split_count(content)
        count, end = 0, start
        while count < declared and end < len(content) and content[end] in (0, 8):
            following = end + 1 + content[end]
            if self._dtype is None:
                for _ in range(self._columns):
                    following += sum(split_count(content[following : following + 9]))
            else:
                following += len(self._blank)
            if following > len(content):
                break
            count, end = count + 1, following
        if count:
            self._decode([struct.pack("<BQ", 8, count) + content[start:end]])

    def _copy_stamped(self, chunks: Sequence[bytes]) -> bool:
        """Numbers that each have a stamp are a plain table, and need no loop over samples."""
        if self._dtype is None:
            return False
        record = np.dtype([("flag", "u1"), ("stamp", "<f8"), ("values", "u1", len(self._blank))])
        counts, starts = zip(*map(split_count, chunks), strict=True)
        bodies = [memoryview(chunk)[start:] for chunk, start in zip(chunks, starts, strict=True)]
        if any(len(b) != n * record.itemsize for b, n in zip(bodies, counts, strict=True)):
            return False
        table = np.frombuffer(b"".join(bodies), record)
        if not len(table) or (table["flag"] != 8).any():
            return False
        self._last_stamp = table["stamp"][-1]
        self._stamps += table["stamp"].tobytes()
        self._numbers += np.ascontiguousarray(table["values"]).tobytes()
        return True

    def _decode(self, chunks: Sequence[bytes]) -> bool:
        # The first known sample also gives the time that a sample with no stamp follows.
        first, last = (
            struct.pack("<BBBd", 1, 1, 8, stamp) + self._blank
            for stamp in (self._last_stamp, _END_STAMP)
        )
        packed = (pack_chunk(SAMPLES, 1, content) for content in (first, *chunks, last))
        try:
            with np.errstate(all="ignore"):
                (stream,), _ = pyxdf.load_xdf(
                    io.BytesIO(b"".join((self._header, *packed))),
                    synchronize_clocks=False,
                    dejitter_timestamps=False,
                )
        except Exception:  # Once pyxdf has lost its place, it may fail in any way.
            return False
        stamps, samples = stream["time_stamps"], stream["time_series"][1:-1]
        if len(stamps) != 2 + sum(split_count(c)[0] for c in chunks) or stamps[-1] != _END_STAMP:
            return False
        self._last_stamp = stamps[-2]
        self._stamps += stamps[1:-1].tobytes()
        if self._dtype is None:
            self._strings += samples
        else:
            self._numbers += samples.tobytes()
        return True
