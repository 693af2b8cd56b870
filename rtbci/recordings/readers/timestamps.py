"""Rates, steady times and dates from what files give."""

import re

import numpy as np

from rtbci.data import Floats, Ints, Span
from rtbci.recordings.breaks import UNKNOWN_PAUSE_SECONDS

_ANONYMOUS_DAYS = ("1970-01-01", "1985-01-01", "2000-01-01")
_YEAR_MONTH_DAY = re.compile(r"((?:19|20)[0-9]{2})[-/]([0-9]{1,2})[-/]([0-9]{1,2})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SHORTEST_HOLE_SECONDS = 0.1
_LONGEST_DELAY_SECONDS = 2.0
_SURE_HOLE_SECONDS = 1.5
_SHORTEST_BLOCK = 250


def day_of(moment: object) -> str | None:
    """The date of a datetime, or of text that starts with the year.

    None for the dates that anonymisers write to mean "unknown".
    """
    found = _YEAR_MONTH_DAY.match(str(moment))
    day = found and f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}"
    return day if day not in _ANONYMOUS_DAYS else None


def day_in_words(text: str) -> str | None:
    """The date in text such as "Mon, Nov 10, 2014" or "Do, 16. Feb 2012", if it can be told."""
    dated = re.sub(r"[0-9]+:[0-9:.,]+", "", text).casefold()
    numbers = re.findall("[0-9]+", dated)
    words = re.findall("[a-z]+", dated)
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    if len(numbers) == 2 and len(months) == 1:
        day, year = sorted(numbers, key=len)
        return day_of(f"{year}-{months[0]}-{day}")
    return day_of("-".join(numbers))


def filled_in(stamps: Floats) -> Floats:
    """Times for the rows that lack one, from the rows around them."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return stamps
    rows, step = np.arange(len(stamps)), np.median(np.diff(stamps[known]) / np.diff(known))
    beyond = rows - rows.clip(known[0], known[-1])
    return np.asarray(np.interp(rows, known, stamps[known]) + step * beyond)


def nominal_rate(times: Floats) -> float:
    """Samples per second, not counting holes."""
    steps = np.diff(times)
    if not len(steps) or not np.median(steps) > 0:
        return 0.0
    return float(f"{1 / steps[steps < 3 * np.median(steps)].mean():.7g}")


def delivered_rate(stamps: Floats, numbers: Ints) -> float:
    """Samples per second between pauses, from stamps that may come in bursts.

    `numbers` count the samples. Only the last stamp of a burst is close to its sample's time.
    """
    steps = np.abs(np.diff(stamps))
    flowing = steps[steps < _SURE_HOLE_SECONDS]
    if not flowing.any():
        return 0.0
    ends = np.flatnonzero(np.r_[steps > flowing.mean() / 2, True])
    firsts = np.unique(ends // max(len(stamps) // 100, _SHORTEST_BLOCK), return_index=True)[1]
    marks = np.unique(np.r_[ends[firsts], ends[-1]])
    seconds, counts = np.diff(stamps[marks]), np.diff(numbers[marks])
    usual = np.quantile(seconds / counts, 0.5, method="lower") if len(counts) else 0.0
    steady = np.abs(seconds / counts - usual) < 0.1 * usual
    return float(counts[steady].sum() / seconds[steady].sum()) if usual > 0 else 0.0


def steady_times(stamps: Floats, numbers: Ints, rate: float) -> tuple[Floats, tuple[Span, ...]]:
    """Times from 0 without the jitter of arrival, and the pauses among them.

    A computer stamps samples as they arrive, often in bursts, and a marker in the same row would
    share that error. A late burst catches up again; after a pause, the least delay stays greater.
    """
    delay = stamps - numbers / rate
    changes, reach = np.diff(delay), max(round(_LONGEST_DELAY_SECONDS * rate), 1)
    pauses = np.zeros(len(stamps))
    since = 0
    for i in (np.flatnonzero(np.abs(changes) > _SHORTEST_HOLE_SECONDS) + 1).tolist():
        lasting = delay[i : i + reach].min() - delay[max(i - reach, since) : i].min()
        if stamps[i] < stamps[i - 1] - _SURE_HOLE_SECONDS:  # Two files were joined here.
            pauses[i], since = UNKNOWN_PAUSE_SECONDS, i
        elif lasting > _SHORTEST_HOLE_SECONDS and changes[i - 1] > 0:
            pauses[i], since = lasting, i
    times = numbers / rate + np.cumsum(pauses)
    return times, tuple((float(times[i] - pauses[i]), float(times[i])) for i in pauses.nonzero()[0])
