"""What there is to say about a file, collected while it is read."""

from dataclasses import dataclass, field, replace

from rtbci.channels.kinds import left_out
from rtbci.data import Channel, Item, LeftOut, MarkerStream, Recording

MARKED_BAD = "marked as bad"


@dataclass
class Remarks:
    """A reader's share of a recording's account."""

    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def note(self, warning: str) -> None:
        if warning not in self.notes:
            self.notes.append(warning)

    def leave_out(self, item: Item, name: str, reason: str, *, suspect: bool = False) -> None:
        self.left_out.append(LeftOut(item, name, reason, suspect))

    def leave_out_channel(self, channel: Channel, reason: str, *, suspect: bool = False) -> Channel:
        """Account for a channel, and return it marked as not to be used."""
        self.leave_out("column", channel.label, reason, suspect=suspect)
        return left_out(channel)

    def added_to(self, recording: Recording, *marker_streams: MarkerStream) -> Recording:
        """The recording with these remarks, and with those marker streams that are not empty."""
        filled = (stream for stream in marker_streams if stream.markers or stream.left_out)
        return replace(
            recording,
            marker_streams=(*recording.marker_streams, *filled),
            notes=(*recording.notes, *self.notes),
            left_out=(*recording.left_out, *self.left_out),
        )
