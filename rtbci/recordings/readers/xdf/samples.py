"""Decoding one XDF stream's samples, also from chunks that are cut off or damaged.

pyxdf is not used, because it holds every sample twice, completes a cut-off sample with stale
bytes, and loses its place after a broken chunk. The tests check that both read sound files alike.
"""

import struct
from array import array
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from rtbci.data import Floats, StreamInfo
from rtbci.recordings.xdf_format import COUNT_SIZES, read_count, sample_layout


class SampleDecoder:
    """Collects the sample chunks of a stream."""

    def __init__(self, info: StreamInfo, channel_format: str) -> None:
        self.damaged_chunks = 0
        self._columns = len(info.channels)
        self._period = 1 / info.rate if info.rate else 0.0
        self._layout = sample_layout(channel_format, self._columns)
        self._stamps, self._numbers = array("d"), bytearray()  # These grow without a copy.
        self._strings: list[list[str]] = []

    def add(self, content: bytes) -> None:
        """Decode a chunk. Of a broken one, keep the whole samples that come before the damage."""
        count, start = read_count(content)
        if self._copy_table(content[start:], count):
            return
        samples = list(self._split(content, start, count))
        if len(samples) < count or (samples[-1][1] if samples else start) != len(content):
            self.damaged_chunks += 1
            samples = list(takewhile(lambda sample: content[sample[0]] in (0, 8), samples))
        for start, _, values in samples:
            if content[start]:
                self._stamps.extend(struct.unpack_from("<d", content, start + 1))
            else:  # A sample without a timestamp comes one period after the last.
                self._stamps.append((self._stamps[-1] if self._stamps else 0.0) + self._period)
            if isinstance(values, bytes):
                self._numbers += values
            else:
                self._strings.append(values)

    def finish(self) -> tuple[Any, Floats]:
        """The samples, as an array or as rows of strings, and their raw timestamps."""
        stamps = np.frombuffer(self._stamps)
        if self._layout is None:
            return self._strings, stamps
        numbers = np.frombuffer(self._numbers, self._layout["values"].base)
        return numbers.reshape(len(stamps), self._columns), stamps

    def _copy_table(self, body: bytes, count: int) -> bool:
        """Numbers that each have a timestamp are a plain table, and need no loop over samples."""
        if self._layout is None or len(body) != count * self._layout.itemsize:
            return False
        if 0 in body[:: self._layout.itemsize]:
            return False
        table = np.frombuffer(body, self._layout)
        self._stamps.frombytes(table["time"].tobytes())
        self._numbers += table["values"].tobytes()
        return True

    def _split(self, content: bytes, start: int, count: int) -> Iterator[tuple[int, int, Any]]:
        """The start, the end and the values of each sample, up to the first that is not whole."""
        width = None if self._layout is None else self._layout["values"].itemsize
        while count and start < len(content):
            # A sample starts with the size of its timestamp, which is 8 bytes or none.
            first = start + (9 if content[start] else 1)
            values: bytes | list[str]
            if width is None:
                values, end = _read_strings(content, first, self._columns)
            else:
                values, end = content[first : first + width], first + width
            if end > len(content):
                return
            yield start, end, values
            start, count = end, count - 1


def _read_strings(content: bytes, end: int, count: int) -> tuple[list[str], int]:
    """The strings of a sample, and where they end. Broken ones end beyond the content."""
    texts = []
    for _ in range(count):
        if end >= len(content) or content[end] not in COUNT_SIZES:
            return [], len(content) + 1
        length, start = read_count(content, end)
        end = start + length
        texts.append(content[start:end].decode(errors="replace"))
    return texts, end
