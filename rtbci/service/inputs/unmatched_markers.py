"""Noticing that the markers that come are not the cues that the model expects."""

from collections import Counter

from rtbci.decoding.model import Model
from rtbci.errors import listing

_MOST_SHOWN = 8
_LONGEST_SHOWN = 40
_CUES_THAT_COVER_EVERY_CLASS = 8
"""Until there have been this many, a class may be missing only because its turn has not come."""


class UnmatchedMarkers:
    """Most programs send other markers beside their cues, so those alone are no fault.

    They are suspect only while a class has never been cued.
    """

    def __init__(self) -> None:
        self._cued: Counter[str] = Counter()
        self._unmatched: list[str] = []

    def note(self, text: str, label: str | None) -> None:
        """Take a marker, and the class that it cues, if any."""
        text = text[:_LONGEST_SHOWN]
        if label is not None:
            self._cued[label] += 1
        elif text not in self._unmatched and len(self._unmatched) < _MOST_SHOWN:
            self._unmatched.append(text)

    def warning(self, model: Model, stream: str) -> str | None:
        commanding = [name for name in model.markers if not model.commands.is_rest(name)]
        silent = [name for name in commanding if name not in self._cued]
        too_early = 0 < self._cued.total() < _CUES_THAT_COVER_EVERY_CLASS
        if not (silent and self._unmatched) or too_early:
            return None
        expected = (f"{' or '.join(map(_quoted, model.markers[n]))} for {n}" for n in silent)
        outcome = "" if self._cued else ", so the gate stays shut"
        return (
            f'The stream "{stream}" has sent markers that match no class{outcome}: '
            f"{listing(map(_quoted, self._unmatched))}. The model expects {listing(expected)}. "
            "Send those markers, or choose another stream with --stream markers=NAME."
        )


def _quoted(text: str) -> str:
    return f'"{text}"'
