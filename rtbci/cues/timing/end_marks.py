"""Markers that end a task and could be taken for a cue: "left_end", or "left" sent again."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.cues.timing.repeats import ECHO_SECONDS, is_boundary
from rtbci.data import Marker, grouped, in_order

_END_WORD = r"(?i:end(?:ed)?|stop(?:ped)?|off(?:set)?|finish(?:ed)?|done)"
_NAMED_END = re.compile(
    rf"(?P<before>.+?)(?P<joint>[ _/:.,-]+|(?<=[a-z0-9])(?=[A-Z])){_END_WORD}"
    rf"|{_END_WORD}(?P<link>[ _/:.,-]+|(?<=[a-z])(?=[A-Z]))(?P<after>.+)"
)
_START_WORDS = ("start", "started", "begin", "on", "onset")
_SLACK = 1.2
"""Two intervals count as different if one is this many times the other."""
_NEARLY_ALL = 0.9
_FEWEST_PAIRS, _FEWEST_PAIRS_BY_ORDER = 4, 8


class Pairing(NamedTuple):
    """Evidence that each task is marked at its start and again at its end."""

    seconds: float
    """How long the longest task lasts."""
    certain: bool


def start_spellings(text: str) -> list[str]:
    """The markers that this one would end, by its name: "left" or "left_start" for "left_end"."""
    named = _NAMED_END.fullmatch(text) if len(text) < 200 else None
    if not named:
        return []
    if stem := named["before"]:
        return [stem, *(stem + named["joint"] + word for word in _START_WORDS)]
    return [named["after"], *(word + named["link"] + named["after"] for word in _START_WORDS)]


def class_ended_by(text: str, classes: Classes) -> str | None:
    """The class whose task a marker ends, by its name. A class that lists it takes it as a cue."""
    starts = start_spellings(text)
    if not starts or any(text.casefold() == p.casefold() for ps in classes.values() for p in ps):
        return None
    ended = next(filter(None, (classify_marker(start, classes) for start in starts)), None)
    return ended if classify_marker(text, classes) in (None, ended) else None


def is_second_mark(first: Marker, marker: Marker, seconds: float) -> bool:
    """Whether a marker ends the task that `first` began, where tasks last up to `seconds`."""
    elapsed = marker.time - first.time
    return marker.text == first.text and ECHO_SECONDS < elapsed <= _SLACK * seconds


def pair_up(cues: Sequence[Marker], seconds: float) -> list[tuple[Marker, Marker | None]]:
    """Each cue that begins a task, with the one that ends it. Echoes of either are passed over."""
    pairs: list[tuple[Marker, Marker | None]] = []
    for cue in _without_echoes(cues):
        if pairs and pairs[-1][1] is None and is_second_mark(pairs[-1][0], cue, seconds):
            pairs[-1] = (pairs[-1][0], cue)
        else:
            pairs.append((cue, None))
    return pairs


def find_pairing(cues: Sequence[Marker], markers: Sequence[Marker]) -> Pairing | None:
    """Look for cues that come in pairs, as many fNIRS programs mark a block.

    It is certain if the pairs have a rhythm of their own: the time within a pair is clearly
    shorter or longer than the time between pairs. If only the order of the classes shows pairs,
    or the file gives the cues a shorter length, the study may have cued each class twice.

    Parameters
    ----------
    cues, markers
        Both sorted by time. `markers` is the whole stream.
    """
    cues = list(_without_echoes(cues))
    boundaries = sum(is_boundary(marker.text) for marker in markers)
    if len(cues) < 2 * _FEWEST_PAIRS or boundaries > _NEARLY_ALL * len(cues):
        return None
    for seconds in _likely_lengths(cues):
        pairs = _whole_pairs(cues, seconds)
        if len(pairs) >= _FEWEST_PAIRS and _has_rhythm(cues, markers, seconds):
            longest = max(end.time - start.time for start, end in pairs)
            own_length = median(cue.duration or seconds for cue in cues)
            return Pairing(round(longest, 2), certain=_SLACK * own_length >= seconds)
    firsts = cues[::2]
    twos = list(zip(firsts, cues[1::2], strict=False))
    if len(twos) >= _FEWEST_PAIRS_BY_ORDER and all(a.text == b.text for a, b in twos):
        # Long blocks of one class also fall into pairs, but no pair then stands alone.
        triples = zip(firsts, firsts[1:], firsts[2:], strict=False)
        if sum(a.text != b.text != c.text for a, b, c in triples) >= 2:
            return Pairing(round(max(b.time - a.time for a, b in twos), 2), certain=False)
    return None


def _without_echoes(cues: Sequence[Marker]) -> Iterator[Marker]:
    for before, cue in pairwise([Marker(float("-inf"), ""), *cues]):
        if cue.text != before.text or cue.time - before.time > ECHO_SECONDS:
            yield cue


def _likely_lengths(cues: Sequence[Marker]) -> list[float]:
    """The time from the first cue to its twin, the usual such time, and the longest."""
    steps = [b.time - a.time for a, b in pairwise(cues) if a.text == b.text]
    in_turn = [b.time - a.time for a, b in zip(cues[::2], cues[1::2], strict=False)]
    return [steps[0], median(steps), max(in_turn)] if steps else []


def _whole_pairs(cues: Sequence[Marker], seconds: float) -> list[tuple[Marker, Marker]]:
    """The pairs, if nearly every cue is in one."""
    pairs = [(start, end) for start, end in pair_up(cues, seconds) if end]
    return pairs if 2 * len(pairs) >= _NEARLY_ALL * len(list(_without_echoes(cues))) else []


def _has_rhythm(cues: Sequence[Marker], markers: Sequence[Marker], seconds: float) -> bool:
    """Whether the gaps between pairs are nearly all longer than the pairs, or all shorter."""
    texts, blocks = {cue.text for cue in cues}, list(cues)
    others = grouped((m for m in markers if m.text not in texts), lambda marker: marker.text)
    for group in others.values():
        # Markers of no class that also come in such pairs are part of the rhythm.
        if any(seconds < _SLACK * (b.time - a.time) for a, b in _whole_pairs(group, seconds)):
            blocks += group
    pairs = _whole_pairs(in_order(blocks), seconds)
    if len(pairs) < _FEWEST_PAIRS:
        return False
    lengths = [end.time - start.time for start, end in pairs]
    gaps = [following[0].time - pair[1].time for pair, following in pairwise(pairs)]
    shortest, longest = min(lengths), max(lengths)
    longer = sum(gap > _SLACK * longest for gap in gaps)
    shorter = sum(_SLACK * gap < shortest for gap in gaps)
    return max(longer, shorter) >= _NEARLY_ALL * len(gaps)
