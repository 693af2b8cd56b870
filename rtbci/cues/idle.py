"""Examples of rest for a model that has no rest cues: windows in which nothing was asked."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Protocol

from rtbci.config.sources import TrialConfig
from rtbci.cues.timing.haemodynamics import response_seconds
from rtbci.data import IdleWindow, Role, Span, Stream, Trial, in_order

REST = "rest"

# The filters have settled this long after a recording begins.
_SETTLING_SECONDS = 4.0


class CuedRun(Protocol):
    @property
    def streams(self) -> Mapping[Role, Stream]: ...
    @property
    def trials(self) -> Sequence[Trial]: ...
    @property
    def catches(self) -> Sequence[Trial]: ...
    @property
    def bad_spans(self) -> Sequence[Span]: ...


def find_idle(
    run: CuedRun,
    config: TrialConfig,
    windows: Mapping[Role, float],
    hop: float,
    offsets: Mapping[Role, float],
) -> tuple[Trial, ...]:
    """As many examples of rest as the run has trials of a class, or all that fit.

    Catch trials come first, since they share a cue with the attempts. Next are the windows that end
    just before a cue, and then earlier ones in the same pauses. The result is in order of time.

    Parameters
    ----------
    windows
        The length of each modality's window, in seconds.
    offsets
        The seconds that bring each stream's timestamps to the clock of the cues.
    """
    if not (config.rest_from_gaps and run.trials):
        return ()
    longest = max(windows.values())
    reach = longest + config.expected_offset

    def is_clean(start: float, stop: float) -> bool:
        return not any(begin < stop and end > start for begin, end in run.bad_spans)

    def by_preference() -> Iterator[list[Trial]]:
        catches = (catch for catch in run.catches if is_clean(catch.time, catch.time + reach))
        yield [Trial(catch.time, REST, catch.duration) for catch in catches]
        pauses = _pauses(run, windows, offsets, reach, hop)
        for back in count(0.0, longest):
            ends = [end for earliest, latest in pauses if (end := latest - back) >= earliest]
            if not ends:
                return
            yield [IdleWindow(end, REST) for end in ends if is_clean(end - longest, end)]

    wanted = round(len(run.trials) / len({trial.label for trial in run.trials}))
    chosen: list[Trial] = []
    for group in by_preference():
        taken = min(wanted - len(chosen), len(group))
        chosen += [group[i * len(group) // taken] for i in range(taken)]
        if len(chosen) == wanted:
            break
    return tuple(in_order(chosen))


def _pauses(
    run: CuedRun,
    windows: Mapping[Role, float],
    offsets: Mapping[Role, float],
    reach: float,
    hop: float,
) -> list[Span]:
    """Before each cue and after the last, the earliest and the latest end of an idle window."""

    def earliest_after(trial: Trial) -> float:
        # An EEG window must hold none of the task. In fNIRS the fall of the response is idle time.
        return trial.time + max(
            response_seconds(trial.duration, reach)
            if role == "fnirs"
            else (trial.duration or reach) + window
            for role, window in windows.items()
        )

    cues = in_order((*run.trials, *run.catches))
    start = max(float(run.streams[role].times[0]) + offset for role, offset in offsets.items())
    stop = min(float(run.streams[role].times[-1]) + offset for role, offset in offsets.items())
    earliest = [start + _SETTLING_SECONDS + max(windows.values()), *map(earliest_after, cues)]
    # The end of a recording may hold talk, or the cap coming off, so keep close to the last trial.
    ends = (*(cue.time for cue in cues), earliest[-1] + 2 * hop)
    latest = [min(time, stop) - hop for time in ends]
    return list(zip(earliest, latest, strict=True))
