"""The lines that carry one recorder's triggers onto another's.

Each trigger of one side, laid on each of the other, proposes an offset, and the other triggers vote
on it (a Hough transform). The best proposals are refined by least squares. This module only finds
and ranks the lines. Whether the best one can be trusted is for `alignment` to say.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtbci.cues.markers.patterns import classify_marker
from rtbci.data import Bools, Floats, Ints, Span
from rtbci.signal.clock import RATE_SLACK

Name = tuple[str, ...]
"""The texts of the markers that came together."""

SAME_NAMES = 2
FEWEST_OF_A_KIND = 5
"""A trigger that comes this often and finds no partner is not sent to the other side."""

# Over a shorter time, jitter would pass for drift.
_SHORTEST_DRIFT_SECONDS = 60.0
_MOST_DRIFTS_EACH_WAY = 300
_MOST_VOTERS = 24
_MOST_PROPOSALS = 500
_REFINEMENTS = 3
_MATCHES_PER_GARBLED = 20


class Triggers(NamedTuple):
    """What one recorder heard, in order of time, and when its signal began and ended."""

    times: Floats
    names: Sequence[Name]
    start: float
    stop: float


@dataclass(frozen=True)
class Line:
    """From the fNIRS's clock to the EEG's."""

    intercept: float
    drift: float = 0.0

    def __call__(self, times: Floats | float) -> Floats:
        return np.asarray(self.intercept + (1 + self.drift) * times)

    def span(self, span: Span) -> Span:
        return float(self(span[0])), float(self(span[1]))


@dataclass(frozen=True)
class Fit:
    """A line, and the triggers that it brings together."""

    line: Line
    matches: Ints
    """(matches, 2): a trigger's index in the EEG, and its partner's in the fNIRS."""
    residuals: Floats
    """In seconds, one for each match."""
    near_matches: int = 0
    """How many matches there would be at twice the tolerance."""
    displaced: int = 0
    """How many more there would be if any trigger would do that is nearer than the next one."""
    share: float = 0.0
    """Of the triggers of the side that has fewer, those that found a partner."""
    share_in_common: float = 0.0
    """The same, within the time that both sides cover."""
    naming: int = 0
    """`SAME_NAMES`, or 1 if the partners' names correspond, or 0 if names tell nothing."""

    def __len__(self) -> int:
        return len(self.matches)


def find_fits(eeg: Triggers, fnirs: Triggers, tolerance: float) -> list[Fit]:
    """The lines that match many triggers within `tolerance` seconds, with the most matches first.

    No two of them share a match. A line is dropped if the names of the partners contradict it.
    """
    fits: list[Fit] = []
    tried: set[tuple[int, int]] = set()
    for anchor, line in _proposals(eeg.times, fnirs.times, tolerance):
        if anchor not in tried:
            line, matches = _refined(line, eeg.times, fnirs.times, tolerance)
            tried |= _as_set(matches)
            if fit := _judged(line, matches, eeg, fnirs, tolerance):
                fits.append(fit)
    distinct, taken = [], set[tuple[int, int]]()
    for fit in sorted(fits, key=len, reverse=True):
        if taken.isdisjoint(own := _as_set(fit.matches)):
            distinct.append(fit)
            taken |= own
    return distinct


def _as_set(matches: Ints) -> set[tuple[int, int]]:
    return {(i, j) for i, j in matches.tolist()}


def _proposals(
    eeg: Floats, fnirs: Floats, tolerance: float
) -> Iterator[tuple[tuple[int, int], Line]]:
    """Pairs of triggers that may be partners, each with a line through it; most votes first."""
    if not (len(eeg) and len(fnirs)):
        return
    rows, columns = np.arange(len(eeg)), np.arange(len(fnirs))
    voters = min(len(eeg), len(fnirs), _MOST_VOTERS)
    if len(eeg) < len(fnirs):
        rows = np.linspace(0, len(eeg) - 1, voters).astype(int)
    else:
        columns = np.linspace(0, len(fnirs) - 1, voters).astype(int)
    rows, columns = (grid.ravel() for grid in np.meshgrid(rows, columns))
    votes, drifts = np.zeros(len(rows), int), np.zeros(len(rows))
    for drift in _drifts(min(np.ptp(eeg), np.ptp(fnirs)), tolerance):
        offsets = eeg[rows] - (1 + drift) * fnirs[columns]
        order = np.argsort(offsets)
        ordered = offsets[order]
        near = np.searchsorted(ordered, ordered + tolerance) - np.searchsorted(
            ordered, ordered - tolerance
        )
        better = near > votes[order]
        votes[order[better]], drifts[order[better]] = near[better], drift
    for k in np.argsort(-votes, kind="stable")[: _MOST_PROPOSALS * voters]:
        if votes[k] < max(votes.max() / 2, voters / 4):
            return
        i, j = int(rows[k]), int(columns[k])
        yield (i, j), Line(eeg[i] - (1 + drifts[k]) * fnirs[j], drifts[k])


def _drifts(seconds: float, tolerance: float) -> list[float]:
    """From no drift outwards, in steps that move the last trigger by at most the tolerance."""
    if seconds < _SHORTEST_DRIFT_SECONDS:
        return [0.0]
    steps = min(int(np.ceil(RATE_SLACK * seconds / tolerance)), _MOST_DRIFTS_EACH_WAY)
    return sorted(np.linspace(-RATE_SLACK, RATE_SLACK, 2 * steps + 1).tolist(), key=abs)


def _refined(line: Line, eeg: Floats, fnirs: Floats, tolerance: float) -> tuple[Line, Ints]:
    # A proposal goes through one trigger, and so has that trigger's jitter as well.
    matches = _matches(eeg, line(fnirs), 1.5 * tolerance)
    for _ in range(_REFINEMENTS):
        if len(matches):
            line = _least_squares(eeg[matches[:, 0]], fnirs[matches[:, 1]])
            matches = _matches(eeg, line(fnirs), tolerance)
    return line, matches


def _least_squares(eeg: Floats, fnirs: Floats) -> Line:
    ahead, centred, drift = eeg - fnirs, fnirs - fnirs.mean(), 0.0
    if np.ptp(fnirs) >= _SHORTEST_DRIFT_SECONDS:
        slope = centred @ (ahead - ahead.mean()) / (centred @ centred)
        drift = float(np.clip(slope, -RATE_SLACK, RATE_SLACK))
    return Line(float(ahead.mean() - drift * fnirs.mean()), drift)


def _matches(eeg: Floats, moved: Floats, tolerance: float) -> Ints:
    """The triggers that are each other's nearest, and near enough."""

    def nearest(times: Floats, targets: Floats) -> Ints:
        return np.searchsorted((times[1:] + times[:-1]) / 2, targets)

    rows, columns = nearest(eeg, moved), np.arange(len(moved))
    mutual = nearest(moved, eeg[rows]) == columns
    return np.c_[rows, columns][mutual & (np.abs(eeg[rows] - moved) <= tolerance)]


def _judged(
    line: Line, matches: Ints, eeg: Triggers, fnirs: Triggers, tolerance: float
) -> Fit | None:
    moved = line(fnirs.times)
    start, stop = max(eeg.start, float(line(fnirs.start))), min(eeg.stop, float(line(fnirs.stop)))
    in_common = [(t >= start - tolerance) & (t <= stop + tolerance) for t in (eeg.times, moved)]
    shared = [
        _of_shared_kinds(side.names, matched, common)
        for side, matched, common in zip((eeg, fnirs), matches.T, in_common, strict=True)
    ]
    matches = matches[shared[0][matches[:, 0]] & shared[1][matches[:, 1]]]
    names = Counter((eeg.names[i], fnirs.names[j]) for i, j in matches.tolist())
    if not names or (naming := _naming(names)) is None:
        return None
    fewest_in_common = min((s & c).sum() for s, c in zip(shared, in_common, strict=True))
    times = eeg.times[shared[0]], moved[shared[1]]
    return Fit(
        line,
        matches,
        residuals=eeg.times[matches[:, 0]] - moved[matches[:, 1]],
        near_matches=len(_matches(*times, 2 * tolerance)),
        displaced=len(_matches(*times, _usual_gap(eeg.times[matches[:, 0]]) / 2)) - len(matches),
        share=len(matches) / min(side.sum() for side in shared),
        share_in_common=len(matches) / max(fewest_in_common, len(matches)),
        naming=naming,
    )


def _usual_gap(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else np.inf


def _of_shared_kinds(names: Sequence[Name], matched: Ints, in_common: Bools) -> Bools:
    """False for a kind of trigger that only this side gets, such as a key press."""
    counts = Counter(name for name, common in zip(names, in_common, strict=True) if common)
    found = Counter(names[i] for i in matched)
    own = {name for name, n in counts.items() if n >= FEWEST_OF_A_KIND and found[name] < n / 4}
    return np.array([name not in own for name in names])


def _naming(partners: Counter[tuple[Name, Name]]) -> int | None:
    """As `Fit.naming`, or None if neither side's names follow from the other's."""
    needed = partners.total() - partners.total() // _MATCHES_PER_GARBLED
    commonest = [pair for pair, _ in reversed(partners.most_common())]
    readings = (list({pair[side]: pair for pair in commonest}.values()) for side in (0, 1))
    reading = max(readings, key=lambda pairs: sum(partners[pair] for pair in pairs))
    if sum(partners[pair] for pair in reading) < needed:
        return None
    several = all(len({pair[side] for pair in reading}) > 1 for side in (0, 1))
    same = [pair for pair in partners if _are_spelt_alike(*pair)]
    # Many programs call their only trigger "1", whatever was sent.
    telling = several or any(text[:1].isalpha() for _, name in same for text in name)
    return (
        SAME_NAMES if telling and sum(partners[pair] for pair in same) >= needed else int(several)
    )


def _are_spelt_alike(eeg: Name, fnirs: Name) -> bool:
    plain = [text for text in fnirs if not text.startswith("re:")]
    return any(text in fnirs or classify_marker(text, {"same": plain}) for text in eeg)
