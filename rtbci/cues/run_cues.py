"""The cues of one run as calibration and replay use them, with an entry for every marker."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from rtbci.config.sources import TrialConfig
from rtbci.cues.bad_time import merged_spans, sort_out
from rtbci.cues.catches import find_catches
from rtbci.cues.marker_fates import BEGAN_A_TRIAL
from rtbci.cues.markers.marker_samples import as_classes_spell_it
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.cues.timing.display_time import without_display_times
from rtbci.cues.trials import Choice, allowed_streams, choose_cues
from rtbci.data import Entry, LeftOut, MarkerStream, Recording, Span, Spoiled, Trial, Used
from rtbci.errors import listing

IN_UNUSED_STREAM = "in a stream that is not used"


@dataclass(frozen=True)
class RunCues:
    cued: tuple[Trial, ...]
    """Every trial that a marker began, including those that are spoiled."""
    trials: tuple[Trial, ...]
    spoiled: tuple[Spoiled, ...]
    bad_spans: tuple[Span, ...]
    """Time that is neither task nor rest, in order and apart."""
    catches: tuple[Trial, ...]
    end_marks: float | None
    """The seconds after which a cue came again to end its task, if it did."""
    entries: tuple[Entry, ...]
    """One for each marker stream, and one for each of their markers."""
    warnings: tuple[str, ...]


def read_cues(
    recording: Recording,
    classes: Classes,
    config: TrialConfig,
    *,
    window: float,
    reach: float,
    has_fnirs: bool,
) -> RunCues:
    """Find a run's trials, and take out those that cannot be used.

    Parameters
    ----------
    window
        The length of the decoder's window, in seconds.
    reach
        Seconds after a cue that are decoded, even if the task is shorter.
    """
    recording, warnings = as_classes_spell_it(recording, classes), list[str]()
    if not has_fnirs:
        recording, warnings = without_display_times(recording, classes, config, window)
    choice = choose_cues(recording, classes, config)
    cued = choice.fates.trials
    kept, spoiled, bad_spans = sort_out(recording, cued, classes, reach, config.time_offset)
    if spoiled:
        counts = Counter(trial.reason for trial in spoiled)
        causes = listing(f"{count} for {cause}" for cause, count in counts.items())
        warnings.append(f"dropped {len(spoiled)} of {len(cued)} trials: {causes}.")
    entries = (
        *_trial_entries(cued, {cued[trial.number - 1]: trial.reason for trial in spoiled}),
        *choice.fates.entries,
        *_stream_entries(recording, choice, classes, config),
    )
    doubtful = _doubtful_spans(entries, cued, reach, config.time_offset, _extent(recording))
    return RunCues(
        cued=tuple(cued),
        trials=tuple(kept),
        spoiled=spoiled,
        bad_spans=merged_spans([*bad_spans, *doubtful]),
        catches=tuple(find_catches(recording, config)),
        end_marks=choice.fates.end_marks,
        entries=entries,
        warnings=(*choice.fates.warnings, *warnings),
    )


def _trial_entries(cued: Sequence[Trial], spoiled: dict[Trial, str]) -> Iterator[Entry]:
    for trial in cued:
        if trial in spoiled:
            yield LeftOut("marker", trial.label, f"its trial was dropped for {spoiled[trial]}")
        else:
            yield Used("marker", trial.label, BEGAN_A_TRIAL)


def _stream_entries(
    recording: Recording, choice: Choice, classes: Classes, config: TrialConfig
) -> Iterator[Entry]:
    """The marker streams, and those of their markers that were not read as cues."""
    allowed = allowed_streams(recording, config)
    for stream in recording.marker_streams:
        name = stream.info.name
        if not stream.markers:
            yield LeftOut("stream", name, "empty")
        elif _among(stream, choice.streams):
            yield Used("stream", name, "used")
        elif is_own_output(stream.info):
            yield LeftOut("stream", name, "rtbci's own messages")
        elif not _among(stream, allowed):
            yield LeftOut("stream", name, "another marker stream was chosen")
        elif any(classify_marker(text, classes) for text in {m.text for m in stream.markers}):
            chosen = choice.streams[0].info.name
            yield LeftOut("stream", name, f'the cues are taken from "{chosen}"')
        else:
            yield LeftOut("stream", name, "no cue of a class")
        if _among(stream, choice.streams) or not stream.markers:
            yield from stream.left_out
        else:
            unread = [*(m.text for m in stream.markers), *(e.name for e in stream.left_out)]
            yield from (LeftOut("marker", text, IN_UNUSED_STREAM) for text in unread)


def _among(stream: MarkerStream, streams: Sequence[MarkerStream]) -> bool:
    return any(stream is other for other in streams)


def _extent(recording: Recording) -> Span:
    ends = [float(s.times[at]) for s in recording.streams if len(s.times) for at in (0, -1)]
    return min(ends, default=-inf), max(ends, default=inf)


def _doubtful_spans(
    entries: Sequence[Entry], trials: Sequence[Trial], reach: float, offset: float, extent: Span
) -> list[Span]:
    """Where the person may have done a task that has no trial. It must not be scored as rest."""
    spans = []
    for span in (entry.span for entry in entries if isinstance(entry, LeftOut) and entry.span):
        start, stop = span[0] + offset if span[0] > -inf else extent[0], span[1] + offset
        before = bisect_right(trials, start, key=lambda trial: trial.time)
        following = trials[before].time if before < len(trials) else extent[1]
        stop = min(max(stop, start + reach), following)
        if before:
            last = trials[before - 1]
            start = max(start, last.time + max(last.duration or 0, reach))
        if start < stop:
            spans.append((start, stop))
    return spans
