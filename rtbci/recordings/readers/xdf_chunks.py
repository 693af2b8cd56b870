"""The framing of an XDF file: whole chunks only, and word of what lay between them."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER = 2, 3, 4, 6
MAGIC = b"XDF:"

_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_BLOCK = 1 << 20
_LARGEST_CHUNK = 1 << 32


def pack_chunk(tag: int, stream_id: int, content: bytes) -> bytes:
    return struct.pack("<BQHI", 8, len(content) + 6, tag, stream_id) + content


def split_count(content: bytes) -> tuple[int, int]:
    """The variable-length integer that starts `content`, and its size in bytes."""
    size = content[0] if content else 0
    return int.from_bytes(content[1 : 1 + size], "little"), 1 + size


def read_chunks(path: Path, notes: list[str]) -> Iterator[tuple[int, int, bytes]]:
    """The tag, stream id and content of each chunk that belongs to a stream.

    The last chunk of a file that was cut off is short. Losses are added to `notes`.
    """
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_zipped else path.open("rb") as file:
        if file.read(4) != MAGIC:
            raise ValueError('it does not start with "XDF:"')
        try:
            yield from _chunks(file, notes)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            notes.append("The compressed file is cut off or damaged; what came before was read.")


def _chunks(file: BufferedIOBase, notes: list[str]) -> Iterator[tuple[int, int, bytes]]:
    while size := file.read(1):
        start = file.tell() - 1
        head = file.read(size[0] + 2)
        length, tag = int.from_bytes(head[:-2], "little"), int.from_bytes(head[-2:], "little")
        framed = size[0] in (1, 4, 8) and 2 <= length < _LARGEST_CHUNK and 0 < tag < 256
        content = _read_up_to(file, length - 2) if framed else b""
        whole = framed and len(content) == length - 2
        if not whole and _skip_to_boundary(file, start + 1):
            notes.append(f"The file is damaged: {file.tell() - start} bytes were skipped.")
            continue
        if len(content) >= 4 and (tag == SAMPLES or (whole and tag in (2, 4, 6))):
            yield tag, int.from_bytes(content[:4], "little"), content[4:]
        if not whole:
            notes.append(f"The file is cut off or damaged at byte {start}; the rest is lost.")
            return


def _read_up_to(file: BufferedIOBase, length: int) -> bytes:
    """Read in blocks, so that a false length allocates no more than the file holds."""
    blocks = []
    while length > 0 and (block := file.read(min(length, _BLOCK))):
        blocks.append(block)
        length -= len(block)
    return b"".join(blocks)


def _skip_to_boundary(file: BufferedIOBase, position: int) -> bool:
    file.seek(position)
    tail = b""
    while block := file.read(_BLOCK):
        block = tail + block
        if (found := block.find(_BOUNDARY)) >= 0:
            file.seek(file.tell() - len(block) + found + len(_BOUNDARY))
            return True
        tail = block[-len(_BOUNDARY) :]
    return False
