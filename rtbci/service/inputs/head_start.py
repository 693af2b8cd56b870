"""Searching the network while the rest of the daemon is still loading."""

from typing import NamedTuple

from rtbci.lsl.inlets import SCAN_SECONDS, Inlet, LiveStream, discover

_MOST_PREPARED = 8


class HeadStart(NamedTuple):
    streams: list[LiveStream]
    inlets: dict[str, Inlet]
    """The inlets by uid. They are not open yet, but are already measuring their clock offsets."""


def search_ahead() -> HeadStart:
    """Make the two searches that precede a connection, without knowing yet what is wanted."""
    streams = discover(SCAN_SECONDS)
    if not streams:
        return HeadStart([], {})
    inlets = {stream.uid: Inlet(stream) for stream in streams[:_MOST_PREPARED]}
    return HeadStart(discover(SCAN_SECONDS, streams), inlets)
