"""The layout of XDF 1.0 (https://github.com/sccn/xdf/wiki/Specifications)."""

import struct
from enum import IntEnum
from typing import Any

import numpy as np

MAGIC = b"XDF:"
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""The content of a boundary chunk. After damage, a reader can resume behind it."""
COUNT_SIZES = (1, 4, 8)
NUMBER_TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def sample_layout(channel_format: str, columns: int) -> np.dtype[Any] | None:
    """The bytes of one sample that has a timestamp. Strings have no fixed layout."""
    if channel_format == "string":
        return None
    values = ("values", NUMBER_TYPES[channel_format], (columns,))
    return np.dtype([("stamp_bytes", "u1"), ("time", "<f8"), values])


def pack_count(count: int) -> bytes:
    """A count or a length is written as its size in bytes, followed by its value."""
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def read_count(content: bytes, start: int = 0) -> tuple[int, int]:
    """The count that is written at `start`, and where it ends."""
    end = start + 1 + (content[start] if start < len(content) else 0)
    return int.from_bytes(content[start + 1 : end], "little"), end
