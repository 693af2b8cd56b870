"""Whether the triggers of two recordings fit in exactly one way."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtbci.errors import RtbciError, listing
from rtbci.recordings.pairing.clock_fit import Fit, Line, find_fits
from rtbci.recordings.pairing.heard import Heard, tolerance_of

# Fewer triggers fit some other run too easily, and more are needed if they are only a part.
_FEWEST_MATCHES, _FEWEST_OF_A_PART = 4, 12
_MATCHES_PER_LATE_TRIGGER = 15
_LEAST_SHARE, _LEAST_SHARE_IN_COMMON = 0.5, 0.75
_NEARLY_ALL = 0.8
_CLEAR_LEAD = 1.5
_NARROW_LEAD = 2
_ROUGH_SECONDS = 3.0
_NO_MATCHES = np.empty((0, 2), np.int64)


class Alignment(NamedTuple):
    """The one way in which two recordings go together, and what to warn of."""

    fit: Fit
    warnings: tuple[str, ...] = ()


class Candidate:
    """An EEG and an fNIRS recording that may be of one run."""

    def __init__(self, eeg: Heard, fnirs: Heard) -> None:
        self.eeg, self.fnirs = eeg, fnirs
        self.tolerance = tolerance_of(eeg, fnirs)
        self.triggers = (eeg.triggers(self.tolerance), fnirs.triggers(self.tolerance))

    @cached_property
    def _lines(self) -> list[Fit]:
        return find_fits(*self.triggers, self.tolerance)

    @cached_property
    def fits(self) -> list[Fit]:
        """The ways in which the two fit, with the most matches first. There may be none."""
        sound = list(filter(_is_sound, self._lines))
        if not sound:
            return []
        naming = max(fit.naming for fit in sound)
        best, *rivals = (fit for fit in self._lines if fit.naming == naming)
        # Two runs of one protocol have a similar rhythm, so some line always matches a part.
        stands_out = all(len(best) >= _CLEAR_LEAD * len(rival) for rival in rivals)
        if _is_sound(best) and (best.share >= _NEARLY_ALL or stands_out):
            return [best, *rivals]
        return []

    @property
    def is_one_run(self) -> bool:
        """Whether the markers alone show that the two belong together.

        A recorder may miss a trigger, but it seldom moves one. Another run's are moved.
        """
        if not self.fits:
            return False
        best = self.fits[0]
        eeg, fnirs = (side.times for side in self.triggers)
        is_whole = len(best) >= _NEARLY_ALL * min(len(eeg), len(fnirs))
        enough = _FEWEST_MATCHES if is_whole else _FEWEST_OF_A_PART
        return len(best) >= enough and best.displaced <= len(best) // _MATCHES_PER_LATE_TRIGGER

    def by_hand(self, *more: str) -> str:
        """How the user names the two as a pair."""
        if self.eeg.is_file and self.fnirs.is_file:
            return "@".join([f"{self.eeg.label}+{self.fnirs.label}", *more])
        return f"the tuple ({', '.join([self.eeg.label, self.fnirs.label, *more])})"

    def offset(self, line: Line) -> float:
        """The seconds from the EEG's first sample to the fNIRS's."""
        return float(line(self.fnirs.start)) - self.eeg.start

    def settle(self, offset: float | None = None) -> Alignment:
        """The only fit, or the one at about the `offset` that the user gave."""
        if offset is not None:
            return self._near(offset)
        if not self.fits:
            raise RtbciError(
                f"The markers of {self.eeg.label} and {self.fnirs.label} do not fit each other: "
                f"{self._counts()}. Check that they are of one run, and that neither was paused or "
                f"lost samples. If you know their offset, {self._remedy()}"
            )
        best, *rivals = self.fits
        # Jitter must not decide, so a rival is also given the triggers that it nearly matches.
        if equals := [fit for fit in rivals if fit.near_matches >= len(best)]:
            offsets = sorted((self.offset(fit.line) for fit in (best, *equals)), key=abs)
            raise RtbciError(
                f"The markers of {self.eeg.label} and {self.fnirs.label} fit in more than one way, "
                f"as evenly spaced cues do: {self._counts()}, and the offset may be "
                f"{listing((f'{seconds:z.1f} s' for seconds in offsets), 6)}. To say which, "
                + self._remedy()
            )
        return Alignment(best, tuple(self._doubts(best, rivals)))

    def _near(self, offset: float) -> Alignment:
        def distance(fit: Fit) -> float:
            return abs(self.offset(fit.line) - offset)

        sound = [fit for fit in self._lines if _is_sound(fit) and distance(fit) <= _ROUGH_SECONDS]
        if sound:
            return Alignment(min(sound, key=distance))
        line = Line(self.eeg.start + offset - self.fnirs.start)
        warning = f"No markers confirm the offset of {offset:g} s, so it is used as given."
        if self.fits:
            warning += f" They fit one of {self.offset(self.fits[0].line):z.1f} s."
        return Alignment(Fit(line, _NO_MATCHES, np.empty(0)), (warning,))

    def _doubts(self, best: Fit, rivals: Sequence[Fit]) -> list[str]:
        """They name no file, since a report shows them and a file's name may be a person's."""
        if len(best) < _FEWEST_MATCHES:
            return [f"The pairing rests on only {len(best)} marker(s). Check the offset."]
        if rivals and len(best) - len(rivals[0]) <= _NARROW_LEAD:
            return [
                "The markers repeat so evenly that an offset of "
                f"{self.offset(rivals[0].line):z.1f} s fits {len(rivals[0])} of them, against "
                f"{len(best)} for {self.offset(best.line):z.1f} s. The offset is wrong if one file "
                "missed the first trigger and the other the last. To settle it, give the pair as "
                "EEG_FILE+FNIRS_FILE@SECONDS, with the seconds by which the fNIRS began later."
            ]
        return []

    def _counts(self) -> str:
        eeg, fnirs = (len(side.times) for side in self.triggers)
        return f"the EEG has {eeg} trigger(s) and the fNIRS {fnirs}"

    def _remedy(self) -> str:
        pair = self.by_hand("SECONDS")
        return f"give {pair}, with the seconds by which the fNIRS began after the EEG."


def _is_sound(fit: Fit) -> bool:
    return fit.share >= _LEAST_SHARE and fit.share_in_common >= _LEAST_SHARE_IN_COMMON
