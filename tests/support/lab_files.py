"""Small inputs as labs have them, built with none of the project's writers."""

import struct

import numpy as np

from rtbci.channels.stream_header import describe_stream
from rtbci.data import Marker, MarkerStream, Recording, Stream

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def tags(**fields):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in fields.items())


def header(name="amp", type="EEG", channels=2, rate=100, format="float32", desc="", **more):
    """`channels` is a count, or a list of labels or of dicts of fields."""
    listed = [] if isinstance(channels, int) else channels
    nodes = "".join(
        tags(channel=tags(**c) if isinstance(c, dict) else tags(label=c)) for c in listed
    )
    head = tags(
        name=name,
        type=type,
        channel_count=len(listed) or channels,
        nominal_srate=rate,
        channel_format=format,
        **more,
    )
    return (
        f'<?xml version="1.0"?><info>{head}<desc><channels>{nodes}</channels>{desc}</desc></info>'
    )


def info(*args, **fields):
    return describe_stream(header(*args, **fields))


def stream(*args, samples=50, start=0.0, **fields):
    described = info(*args, **fields)
    values = np.zeros((samples, len(described.channels)))
    return Stream(described, values, start + np.arange(samples) / 100)


def marked(**streams):
    """A recording with a marker stream for each list of (time, text[, duration])."""
    marker_streams = tuple(
        MarkerStream(info(name, "Markers", 1, 0, "string"), tuple(Marker(*e) for e in events))
        for name, events in streams.items()
    )
    return Recording("run", (), marker_streams)


def chunk(tag, content, stream_id=None):
    content = content.encode() if isinstance(content, str) else content
    body = struct.pack("<H", tag) + (struct.pack("<I", stream_id) if stream_id else b"") + content
    return struct.pack("<BI", 4, len(body)) + body


def samples_chunk(stream_id, rows, times):
    """A time of None leaves the stamp out."""
    body = struct.pack("<BI", 4, len(rows))
    for row, time in zip(rows, times, strict=True):
        body += b"\0" if time is None else struct.pack("<Bd", 8, time)
        if isinstance(row, np.ndarray):
            body += row.tobytes()
        else:
            body += b"".join(struct.pack("<BI", 4, len(t.encode())) + t.encode() for t in row)
    return chunk(3, body, stream_id)


def xdf(*streams, offsets=(), per_chunk=10, footer=True):
    """Each stream is (header, rows, times); `offsets` are (time, value) of the first."""
    parts = [b"XDF:", chunk(1, "<info><version>1.0</version></info>")]
    parts += [chunk(2, xml, i) for i, (xml, _, _) in enumerate(streams, 1)]
    parts += [chunk(4, struct.pack("<dd", *offset), 1) for offset in offsets]
    for i, (_, rows, times) in enumerate(streams, 1):
        for start in range(0, len(rows), per_chunk):
            part = slice(start, start + per_chunk)
            parts += [chunk(5, BOUNDARY), samples_chunk(i, rows[part], times[part])]
    parts += [chunk(6, "<info/>", i) for i in range(1, len(streams) + 1) if footer]
    return b"".join(parts)
