"""The event codes of GDF, which BCI Competition IV and OpenViBE use, in whatever file they come."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf, isclose

from rtbci.data import Marker, Span

FIRST_CUE, UNKNOWN_CUE = 769, "783"

_MEANINGS = ("left", "right", "feet", "tongue")
_CUES = {str(code) for code in range(FIRST_CUE, 781)} | {UNKNOWN_CUE}
_STARTS = ("768", "OVTK_GDF_Start_Of_Trial")
_END = "800"
_REJECTIONS = ("1023", "OVTK_GDF_Rejection")
_ARROW_SECONDS, _TASK_SECONDS = 1.25, 4.0
_SAME_TIME_SECONDS = 0.05


def cues_among(texts: Iterable[str]) -> list[str]:
    """The codes that cue a class, if trials also start as these codes have it."""
    held = set(texts)
    return sorted(held & _CUES - {UNKNOWN_CUE}) if _STARTS[0] in held else []


def cue_code(word: str) -> str | None:
    """The code for a class given by its number or meaning: 769 for "1" or "left"."""
    for number, meaning in enumerate(_MEANINGS):
        if word.casefold() in (str(number + 1), meaning):
            return str(FIRST_CUE + number)
    return None


def with_task_lengths(markers: Sequence[Marker]) -> list[Marker]:
    """Give each cue the length of its task, where the file gives only that of the arrow."""
    result = list(markers)
    starts = [i for i, marker in enumerate(markers) if marker.text == _STARTS[0]]
    for first, following in pairwise([*starts, len(markers)]):
        start = markers[first]
        end = next((m.time for m in markers[first:following] if m.text == _END), None)
        last = end or (start.time + start.duration if start.duration else inf)
        for i in range(first, following):
            cue, left = markers[i], last - markers[i].time
            if cue.text not in _CUES or left <= 0:
                continue
            # In the competition a trial goes on through the pause after the task.
            if end is None and isclose(cue.duration or 0, _ARROW_SECONDS, abs_tol=0.02):
                result[i] = replace(cue, duration=min(left, _TASK_SECONDS))
            elif left < inf and (cue.duration or 0) < 2 * _ARROW_SECONDS:
                result[i] = replace(cue, duration=left)
    return result


def rejected_trials(markers: Sequence[Marker]) -> list[tuple[Span, str]]:
    """The time of each trial in which a code rejects it, from its start to its end or the next."""
    starts = [marker for marker in markers if marker.text in _STARTS]
    spans = []
    for rejection in (marker for marker in markers if marker.text in _REJECTIONS):
        begun = [start for start in starts if start.time <= rejection.time + _SAME_TIME_SECONDS]
        if begun:
            start = begun[-1]
            following = starts[len(begun)].time if len(begun) < len(starts) else inf
            stop = min(start.time + (start.duration or inf), following)
            spans.append(((start.time, stop), rejection.text))
        elif rejection.duration and any(marker.text in _CUES for marker in markers):
            spans.append(((rejection.time, rejection.time + rejection.duration), rejection.text))
    return spans
