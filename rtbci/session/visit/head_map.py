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
    """One entry for each signal. A contact's `place` is in head radii, or None if unknown."""
    signals = []
    for role in capture.roles:
        for track in capture.serving(role):
            only = needed(track.channels)
            signal = track.describe(only)
            channels = {channel.pair or channel.label: channel for channel in track.channels}
            for contact in signal["contacts"]:
                contact["place"] = _place(channels[contact["label"]])
            signals.append(signal | {"masked": bool(only)})
    return signals


@cache
def _place(channel: Channel) -> tuple[float, float] | None:
    return flattened(named_position(channel.label) or channel.position)
