"""What a reader has to say about a file, collected while it reads."""

from dataclasses import dataclass, field, replace

from rtbci.data import Item, LeftOut, Recording


@dataclass
class Remarks:
    """The reader's share of a recording's account."""

    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def note(self, warning: str) -> None:
        if warning not in self.notes:
            self.notes.append(warning)

    def leave_out(self, item: Item, name: str, reason: str, *, suspect: bool = False) -> None:
        self.left_out.append(LeftOut(item, name, reason, suspect))

    def added_to(self, recording: Recording) -> Recording:
        notes, left_out = (*self.notes, *recording.notes), (*self.left_out, *recording.left_out)
        return replace(recording, notes=notes, left_out=left_out)
