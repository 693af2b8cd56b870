"""Cutting an XDF file into its chunks, and stepping over the damage between them."""

import gzip
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

from rtbci.errors import RtbciError
from rtbci.recordings.readers.formats import is_gzip
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.xdf_format import BOUNDARY_MARK, COUNT_SIZES, MAGIC, Tag, read_count

MAX_DAMAGED_PLACES = 1000
MAX_EXPANSION = 100
"""A compressed file may unpack to this many times its size, or to 64 MiB."""
MAX_ZIPPED_CHUNK_BYTES = 128 << 20

_BLOCK = 1 << 16
_LARGEST_CHUNK = 1 << 32
_ABOUT_STREAMS = (Tag.STREAM_HEADER, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER)


def read_chunks(path: Path, remarks: Remarks) -> Iterator[tuple[int, int, bytes]]:
    """The tag, stream id and content of the file's header and of each chunk of a stream.

    The last chunk of a file that was cut off is short. Losses are added to `remarks`.
    """
    is_zipped = is_gzip(path)
    with gzip.open(path) if is_zipped else path.open("rb") as file:
        reader = _Reader(file, path, is_zipped)
        if reader.take(4) != MAGIC:
            raise ValueError('it does not start with "XDF:"')
        yield from _chunks(reader, remarks)
        if reader.is_cut_off:
            remarks.note("The compressed file is cut off or damaged; what came before was read.")


class _Reader:
    """Reads forward only, so that no length in the file can make it read anything twice."""

    def __init__(self, file: BufferedIOBase, path: Path, is_zipped: bool) -> None:
        self.path, self.position, self.is_cut_off = path, 0, False
        self._file, self._ahead = file, bytearray()
        self._most = max(MAX_EXPANSION * path.stat().st_size, 64 << 20)
        self._most_ahead = MAX_ZIPPED_CHUNK_BYTES if is_zipped else self._most

    def peek(self, count: int) -> bytes:
        while len(self._ahead) < count and self._fill():
            pass
        with memoryview(self._ahead) as view:
            return bytes(view[:count])

    def take(self, count: int) -> bytes:
        """The next `count` bytes, or what is left."""
        content = self.peek(count)
        self._drop(len(content))
        return content

    def boundary_within(self, count: int) -> bool:
        searched = 0
        while self._ahead.find(BOUNDARY_MARK, searched, count) < 0:
            searched = max(len(self._ahead) - len(BOUNDARY_MARK), 0)
            if len(self._ahead) >= count or not self._fill():
                return False
        return True

    def skip_past_boundary(self) -> bool:
        while (found := self._ahead.find(BOUNDARY_MARK)) < 0:
            self._drop(max(len(self._ahead) - len(BOUNDARY_MARK), 0))
            if not self._fill():
                return False
        self._drop(found + len(BOUNDARY_MARK))
        return True

    def _drop(self, count: int) -> None:
        del self._ahead[:count]
        self.position += count

    def _fill(self) -> bool:
        try:
            block = b"" if self.is_cut_off else self._file.read1(_BLOCK)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            block, self.is_cut_off = b"", True
        self._ahead += block
        if len(self._ahead) > self._most_ahead or self.position + len(self._ahead) > self._most:
            raise RtbciError(
                f"{self.path} unpacks to over {MAX_EXPANSION} times its size, or to a chunk of "
                f"over {MAX_ZIPPED_CHUNK_BYTES >> 20} MiB; those are the limits. If it is a real "
                "recording, unpack it first."
            )
        return bool(block)


def _chunks(reader: _Reader, remarks: Remarks) -> Iterator[tuple[int, int, bytes]]:
    skipped: list[int] = []
    unknown_tags = set()
    while head := reader.peek(11):
        start, (length, size) = reader.position, read_count(head)
        tag = int.from_bytes(head[size : size + 2], "little")
        framed = head[0] in COUNT_SIZES and 2 <= length < _LARGEST_CHUNK and 0 < tag < 256
        is_boundary = tag == Tag.BOUNDARY and length == 2 + len(BOUNDARY_MARK)
        # No chunk holds a boundary, so a length that reaches past one is false.
        if framed and (is_boundary or not reader.boundary_within(size + length)):
            reader.take(size + 2)
            content = reader.take(length - 2)
            whole = len(content) == length - 2
            if tag == Tag.FILE_HEADER:
                yield tag, 0, content
            elif len(content) >= 4 and (tag == Tag.SAMPLES or (whole and tag in _ABOUT_STREAMS)):
                yield tag, int.from_bytes(content[:4], "little"), content[4:]
            elif tag > Tag.STREAM_FOOTER and tag not in unknown_tags:
                unknown_tags.add(tag)
                remarks.leave_out("part", f"chunks with the tag {tag}", "no part of XDF 1.0")
            if whole:
                continue
        elif reader.skip_past_boundary():
            skipped.append(reader.position - start)
            if len(skipped) > MAX_DAMAGED_PLACES:
                raise RtbciError(
                    f"{reader.path} is damaged in over {MAX_DAMAGED_PLACES} places, which is the "
                    "limit. Copy it again."
                )
            continue
        remarks.note(f"The file is cut off or damaged at byte {start}; the rest is lost.")
        break
    if skipped:
        places = f" in {len(skipped)} places" if len(skipped) > 1 else ""
        remarks.note(f"The file is damaged: {sum(skipped)} bytes were skipped{places}.")
