"""The cap check, with each electrode in its place."""

from collections.abc import Sequence
from functools import cache

from rtbci.channels.scalp import flattened, named_position
from rtbci.data import ROLE_NAMES, Channel
from rtbci.session.cap_check import Contact
from rtbci.session.streams.track import Track
from rtbci.session.viewer import Message


def describe_cap(track: Track, only: Sequence[str]) -> Message:
    """A stream and its contacts. A contact's `place` is in head radii, or None if unknown."""
    info, judged = track.stream.info, {contact.label: contact for contact in track.contacts(only)}
    contacts = [
        judged.get(name) or Contact(name, "unused")
        for name, is_used in track.sensors.items()
        if name in judged or (judged and not is_used and not only)
    ]
    places = {channel.pair or channel.label: _place(channel) for channel in track.channels}
    return {
        "name": info.name,
        "rate": info.rate,
        "role": track.role and ROLE_NAMES[track.role],
        "masked": bool(only),
        "unmapped": track.unmapped,
        "contacts": [
            contact._asdict() | {"place": places.get(contact.label)} for contact in contacts
        ],
    }


@cache
def _place(channel: Channel) -> tuple[float, float] | None:
    return flattened(named_position(channel.label) or channel.position)
