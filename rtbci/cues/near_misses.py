"""Markers that are nearly a cue, such as "left." or "rigth" among "left" and "right"."""

import re
from collections import Counter

from rtbci.cues.bad_time import marks_bad_time
from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.data import Marker

_NUMBER = re.compile(r"[-+0-9., ]*")
_WILDCARD = re.compile(r"^re:|[*?{]")
_SHORTEST_WORD = 4  # Shorter words, such as "LH" and "RH", often differ by one letter on purpose.
_LONGEST_TYPED = 40
_MOST_TYPED_CUES = 100


def near_misses(counts: Counter[str], classes: Classes) -> dict[str, str]:
    """The cue that each mistyped marker was probably meant to be.

    A typo takes the place of a cue. If the two together come much more often than any cue does,
    the marker is an event of its own, such as "light" before every "right".
    """
    typed = [text for text in counts if len(text) <= _LONGEST_TYPED]
    others = [text for text in typed if not classify_marker(text, classes)]
    # A cue that is mistyped throughout a run is known only from its pattern.
    literal = (p for patterns in classes.values() for p in patterns if not _WILDCARD.search(p))
    cues = sorted({*literal, *typed}.difference(others))
    if not 0 < len(cues) <= _MOST_TYPED_CUES:
        return {}
    most = max(counts[cue] for cue in cues)
    return {
        text: cue
        for text in others
        for cue in cues
        if counts[text] + counts[cue] <= 1.5 * most + 1 and _is_near(text, cue)
    }


def is_stray_row(marker: Marker, count: int, lengths: Counter[float | None], n_cues: int) -> bool:
    """Whether a typed event has a name of its own, yet lasts exactly as long as the trials."""
    is_lone = bool(marker.place and marker.duration) and count == 1 and not marks_bad_time(marker)
    return is_lone and lengths[marker.duration] > 1 and 2 * lengths[marker.duration] > n_cues


def _is_near(text: str, cue: str) -> bool:
    if _NUMBER.fullmatch(text) and _NUMBER.fullmatch(cue):
        return text.strip(".,") == cue
    first, second = ("".join(filter(str.isalnum, word.casefold())) for word in (text, cue))
    if first == second:
        return bool(first)
    # What is left once the common start and the common end are taken away is the typo.
    while first and second and first[0] == second[0]:
        first, second = first[1:], second[1:]
    while first and second and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
    one_slip = max(len(first), len(second)) == 1 or (len(first) == 2 and first == second[::-1])
    return one_slip and (first + second).isalpha() and _is_word_typo(text, cue)


def _is_word_typo(text: str, cue: str) -> bool:
    """Not "task_A" for "task_B", or "handL" for "handR", where the letter is a name of its own."""
    ours, theirs = (set(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+", t)) for t in (cue, text))
    return max(map(len, ours - theirs), default=0) >= _SHORTEST_WORD
