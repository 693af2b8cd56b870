"""From a recording's marker streams to its trials."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rtbci.channels.streams.roles import is_named, stream_names
from rtbci.config.sources import TrialConfig
from rtbci.cues.marker_fates import MarkerFates, read_markers
from rtbci.cues.markers.marker_samples import as_classes_spell_it
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.cues.markers.patterns import BOOKKEEPING, Classes
from rtbci.cues.timing.repeats import ECHO_SECONDS
from rtbci.data import MarkerStream, Recording, Trial
from rtbci.errors import RtbciError, listing

SIDECAR = "events.tsv"
"""The marker streams of BIDS have names that start with this. They outrank the file's own."""


class Choice(NamedTuple):
    """The marker streams that give a recording's trials, and what their markers say."""

    streams: list[MarkerStream]
    fates: MarkerFates


def find_trials(recording: Recording, classes: Classes, config: TrialConfig) -> list[Trial]:
    """The trials of a recording in order of time, with `config.time_offset` added."""
    return choose_cues(as_classes_spell_it(recording, classes), classes, config).fates.trials


def choose_cues(recording: Recording, classes: Classes, config: TrialConfig) -> Choice:
    """Read the marker stream that holds the cues, or several if each holds classes of its own."""

    def together(streams: list[MarkerStream]) -> Choice:
        markers = [marker for stream in streams for marker in stream.markers]
        return Choice(streams, read_markers(markers, classes, config))

    allowed = allowed_streams(recording, config)
    found = [choice for stream in allowed if (choice := together([stream])).fates.trials]
    if not found:
        return together(allowed)
    told = [choice for choice in found if choice.streams[0].info.name.startswith(SIDECAR)]
    if _labels(told) == _labels(found):
        found = told
    counts = [len(_labels([choice])) for choice in found]
    if len(found) > 1 and sum(counts) == len(_labels(found)):
        return together([choice.streams[0] for choice in found])
    found = [choice for choice, count in zip(found, counts, strict=True) if count == max(counts)]
    if all(_agree(found[0].fates.trials, choice.fates.trials) for choice in found[1:]):
        return max(found, key=lambda choice: choice.fates.trials[0].duration is not None)
    names = stream_names([choice.streams[0].info for choice in found])
    sizes = (f'"{n}" ({len(c.fates.trials)} trials)' for n, c in zip(names, found, strict=True))
    raise RtbciError(
        f"The marker streams {listing(sizes)} of {recording.name} disagree. "
        f'Choose one with --set trials.marker_stream="{names[0]}".'
    )


def count_markers(streams: Iterable[MarkerStream]) -> Counter[str]:
    """How often each marker occurs; streams that mirror each other count once."""
    counts: Counter[str] = Counter()
    for stream in (stream for stream in streams if not is_own_output(stream.info)):
        counts |= Counter(m.text for m in stream.markers if not m.text.startswith(BOOKKEEPING))
    return counts


def allowed_streams(recording: Recording, config: TrialConfig) -> list[MarkerStream]:
    """The marker streams in which cues are looked for."""
    wanted = config.marker_stream
    cues = [stream for stream in recording.marker_streams if not is_own_output(stream.info)]
    return [stream for stream in cues if wanted is None or is_named(stream.info, wanted)]


def _labels(choices: Iterable[Choice]) -> set[str]:
    return {trial.label for choice in choices for trial in choice.fates.trials}


def _agree(first: Sequence[Trial], second: Sequence[Trial]) -> bool:
    return len(first) == len(second) and all(
        a.label == b.label and abs(a.time - b.time) <= ECHO_SECONDS
        for a, b in zip(first, second, strict=True)
    )
