"""The cap check, with each electrode in its place."""

from collections.abc import Callable, Sequence
from functools import cache

from rtbci.channels.scalp import flattened, named_position
from rtbci.data import Channel
from rtbci.session.capture import Capture
from rtbci.session.viewer import Message


def describe_cap(
    capture: Capture, needed: Callable[[Sequence[Channel]], Sequence[str]]
) -> list[Message]:
    """One entry for each stream. A contact's `place` is in head radii, or None if unknown."""
    signals = []
    serving = [track for role in capture.roles for track in capture.serving(role)]
    for track in serving + [track for track in capture.tracks if not track.role]:
        only = needed(track.channels)
        signal = track.describe(only)
        places = {channel.pair or channel.label: _place(channel) for channel in track.channels}
        for contact in signal["contacts"]:
            contact["place"] = places.get(contact["label"])
        signals.append(signal | {"masked": bool(only)})
    return signals


@cache
def _place(channel: Channel) -> tuple[float, float] | None:
    return flattened(named_position(channel.label) or channel.position)
