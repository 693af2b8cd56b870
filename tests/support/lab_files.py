"""Small inputs as labs have them, built with none of the project's writers."""

import struct

import numpy as np

from rtbci.channels.streams.stream_header import describe_stream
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


def microvolts(stream):
    """The columns that are EEG."""
    scales = {i: c.scale for i, c in enumerate(stream.info.channels) if c.kind == "eeg"}
    return stream.samples[:, list(scales)] * list(scales.values())


def events(recording):
    return [(round(m.time, 3), m.text) for s in recording.marker_streams for m in s.markers]


def noise_raw(seconds=10, labels=("C3", "C4"), annotations=(), rate=100, seed=0):
    """An MNE Raw of 20 µV noise. Annotations are (onset, duration, text)."""
    import mne

    volts = np.random.default_rng(seed).normal(0, 20e-6, (len(labels), seconds * rate))
    raw = mne.io.RawArray(volts, mne.create_info(list(labels), rate, "eeg"), verbose="error")
    notes = mne.Annotations(*zip(*annotations, strict=True)) if annotations else None
    return raw.set_annotations(notes)


def saved(raw, path):
    """Write a Raw in the format of the path's suffix."""
    path.parent.mkdir(parents=True, exist_ok=True)
    (raw.save if path.suffix == ".fif" else raw.export)(path, verbose="error")
    return path


def gdf(path, counts, labels, rate, codes=(), unit=b"uV", unit_code=None):
    """16-bit counts of 0.1 units, as GDF 1.25 or, with a unit code, 2.10.

    `codes` are (onset, duration, code), in seconds.
    """
    samples, n = counts.shape

    def each(value, kind):
        return np.full(n, value, kind).tobytes()

    names = b"".join(label.encode().ljust(16) for label in labels) + b" " * 80 * n
    physical = each(-3276.8, "<f8") + each(3276.7, "<f8")
    if unit_code is None:
        head = b"GDF 1.25".ljust(168) + b"2020010200000000" + struct.pack("<q", 256 * (n + 1))
        head += bytes(44) + struct.pack("<qIII", samples, 1, rate, n) + names + unit.ljust(8) * n
        head += physical + each(-32768, "<i8") + each(32767, "<i8")
        table = b"\3" + rate.to_bytes(3, "little") + struct.pack("<I", len(codes))
    else:
        head = b"GDF 2.10X X".ljust(184, b"\0") + struct.pack("<H", n + 1).ljust(52, b"\0")
        head += struct.pack("<qIIH2x", samples, 1, rate, n) + names + unit.ljust(6) * n
        head += each(unit_code, "<u2") + physical + each(-32768, "<f8") + each(32767, "<f8")
        table = b"\3" + len(codes).to_bytes(3, "little") + struct.pack("<f", rate)
    head += bytes(80 * n) + each(1, "<u4") + each(3, "<u4") + bytes(32 * n)
    onsets, lengths, kinds = np.rint(np.reshape(codes, (-1, 3)) * [rate, rate, 1]).T
    table += (onsets + 1).astype("<u4").tobytes() + kinds.astype("<u2").tobytes()
    table += bytes(2 * len(codes)) + lengths.astype("<u4").tobytes()
    path.write_bytes(head + counts.astype("<i2").tobytes() + table)
    return path
