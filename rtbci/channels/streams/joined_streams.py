"""One signal that a file holds in several streams: one after another, or side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from rtbci.channels.labels import label_key, tidy_label
from rtbci.channels.optics import LIGHT
from rtbci.data import Channel, Stream, StreamInfo

_RATE_TOLERANCE = 0.01


def joined_end_to_end(streams: Sequence[Stream]) -> list[Stream]:
    """Join the streams in which the same channels go on after a pause. The pause stays a gap."""
    in_order = sorted(streams, key=lambda stream: stream.times[0])
    whole = [_end_to_end(group) for group in _groups(in_order, _continues)]
    places = {id(stream): place for place, stream in enumerate(streams)}
    return sorted(whole, key=lambda stream: places[id((stream.parts or [stream])[0])])


def joined_side_by_side(streams: Sequence[Stream]) -> list[Stream]:
    """Join the streams that each hold one electrode, or some of one probe's channels."""
    return [_side_by_side(group) for group in _groups(streams, _stands_beside)]


def advice_on_single_channels(infos: Sequence[StreamInfo]) -> str | None:
    """What to do where each electrode or pair is a stream, and the streams cannot be joined."""
    if len(infos) < 2 or not all(map(_is_one_site, infos)):
        return None
    return (
        "Each of them holds a single channel. If they are one cap, have the sender put all its "
        "channels into one stream, so that they share their timestamps."
    )


def _groups(
    streams: Sequence[Stream], belongs: Callable[[Sequence[Stream], Stream], bool]
) -> list[list[Stream]]:
    groups: list[list[Stream]] = []
    for stream in streams:
        fitting = [g for g in groups if _same_device(g[0].info, stream.info) and belongs(g, stream)]
        if len(fitting) > 1:  # A sender that is restarted keeps its name.
            fitting = [group for group in fitting if group[0].info.name == stream.info.name]
        if len(fitting) == 1:
            fitting[0].append(stream)
        else:
            groups.append([stream])
    return groups


def _same_device(first: StreamInfo, second: StreamInfo) -> bool:
    same_rate = first.rate > 0 and isclose(first.rate, second.rate, rel_tol=_RATE_TOLERANCE)
    return same_rate and (first.type, first.hostname) == (second.type, second.hostname)


def _continues(group: Sequence[Stream], stream: Stream) -> bool:
    last, channels = group[-1], stream.info.channels
    is_known = last.info.name == stream.info.name or all(channel.label for channel in channels)
    return is_known and channels == last.info.channels and stream.times.min() > last.times.max()


def _end_to_end(parts: Sequence[Stream]) -> Stream:
    if len(parts) == 1:
        return parts[0]
    samples = np.concatenate([part.samples for part in parts])
    times = np.concatenate([part.times for part in parts])
    return Stream(parts[0].info, samples, times, tuple(parts))


def _stands_beside(group: Sequence[Stream], stream: Stream) -> bool:
    """Only streams that were sampled together are joined: spatial filters need that."""
    first, infos = group[0], [*(part.info for part in group), stream.info]
    channels = [channel for info in infos for channel in _labelled(info)]
    labels = {label_key(channel.label) for channel in channels}
    # Light and the haemoglobin computed from it are two signals, not halves of one.
    kinds = {c.kind if c.kind in LIGHT else c.pair is None for c in channels}
    return (
        (all(map(_is_one_site, infos)) or all(channel.pair for channel in channels))
        and len(kinds) == 1
        and len(labels - {""}) == len(channels)
        and len(first.times) == len(stream.times)
        and bool(np.abs(first.times - stream.times).max() < 0.5 / first.info.rate)
    )


def _is_one_site(info: StreamInfo) -> bool:
    pairs = {channel.pair for channel in info.channels}
    return len(info.channels) == 1 or (len(pairs) == 1 and None not in pairs)


def _labelled(info: StreamInfo) -> list[Channel]:
    """A stream's only channel goes by the stream's name, unless it has a label."""
    return [replace(c, label=c.label or tidy_label(info.name)) for c in info.channels]


def _side_by_side(streams: Sequence[Stream]) -> Stream:
    if len(streams) == 1:
        return streams[0]
    channels = tuple(channel for stream in streams for channel in _labelled(stream.info))
    info = replace(streams[0].info, name="", source_id="", channels=channels)
    parts = tuple(part for stream in streams for part in stream.parts or [stream])
    return Stream(info, np.hstack([s.samples for s in streams]), streams[0].times, parts)
