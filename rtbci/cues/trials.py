"""From a recording's markers to its trials."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from rtbci.channels.roles import is_named, stream_names
from rtbci.config.sources import TrialConfig
from rtbci.cues import graz
from rtbci.cues.own_outputs import is_own_output
from rtbci.cues.patterns import (
    BOOKKEEPING,
    Classes,
    classify_marker,
    json_fields,
    marker_text,
    matching_classes,
)
from rtbci.cues.repeats import is_boundary, merge_cues
from rtbci.data import Marker, MarkerStream, Recording, Trial
from rtbci.errors import RtbciError, listing

__all__ = ["classify_marker", "count_markers", "find_trials", "marker_text", "resolve_classes"]

logger = logging.getLogger(__name__)

SIDECAR = "events.tsv"
"""Starts the name of a marker stream that BIDS keeps beside the file, and that corrects it."""

_SAME_EVENT_SECONDS = 0.25
_MOST_GUESSED_CLASSES = 8
_FEWEST_IDS = 5
_HOUSEKEEPING = ("bad_", "bad ", "edge ", "boundary", "new segment", "syncstatus")


def find_trials(recording: Recording, classes: Classes, config: TrialConfig) -> list[Trial]:
    """The trials of a recording in order of time, with `config.time_offset` added."""
    found = [
        (stream, trials)
        for stream in _allowed(recording, config)
        if (trials := _trials(stream.markers, classes, config))
    ]
    if not found:
        return []
    told = [pair for pair in found if _is_sidecar(pair[0])]
    if _labels(told) == _labels(found):
        found = told
    labels = [{trial.label for trial in trials} for _, trials in found]
    if len(found) > 1 and sum(map(len, labels)) == len(set().union(*labels)):  # a class each
        return _trials([m for stream, _ in found for m in stream.markers], classes, config)
    most = max(map(len, labels))
    found = [pair for pair, held in zip(found, labels, strict=True) if len(held) == most]
    if all(_agree(found[0][1], trials) for _, trials in found[1:]):
        return max((trials for _, trials in found), key=lambda t: t[0].duration is not None)
    names = stream_names([stream.info for stream, _ in found])
    counts = (f'"{name}" ({len(t)} trials)' for name, (_, t) in zip(names, found, strict=True))
    raise RtbciError(
        f"The marker streams {listing(counts)} of {recording.name} disagree. "
        f'Choose one with --set trials.marker_stream="{names[0]}".'
    )


def resolve_classes(
    recordings: Sequence[Recording], classes: Classes, config: TrialConfig
) -> dict[str, tuple[str, ...]]:
    """Check that every class occurs. With none given, take the markers if they leave no doubt."""
    counts: Counter[str] = Counter()
    for recording in recordings:
        streams = _allowed(recording, config)
        if recording.marker_streams and not streams:
            names = stream_names([stream.info for stream in recording.marker_streams])
            raise RtbciError(
                f'{recording.name} has no marker stream "{config.marker_stream}". '
                f"Set trials.marker_stream to one of: {listing(names)}."
            )
        counts += count_markers(streams)
    if not counts:
        raise RtbciError(
            f"There are no markers in {listing(r.name for r in recordings)}, so there are no "
            "trials to learn from. Record the cues too, for example with `rtbci record`."
        )
    if not classes:
        classes = _guess_classes(recordings, counts, config)
        logger.info("Taking the markers %s as the classes.", listing(f'"{t}"' for t in classes))
    resolved = {name: tuple(patterns) for name, patterns in classes.items()}
    for name in _absent(resolved, counts):
        resolved[name] = tuple(_respelled(p, counts) for p in resolved[name])
    if absent := _absent(resolved, counts):
        asked = listing(f'"{pattern}"' for pattern in resolved[absent[0]])
        fields = ', and {"KEY": "VALUE"} for JSON' if any(map(json_fields, counts)) else ""
        raise RtbciError(
            f'No marker matches {asked}, given for class "{absent[0]}". {_found(counts)} '
            f"Name one with --classes NAME=MARKER,...; * stands for any text{fields}."
        )
    return resolved


def count_markers(streams: Iterable[MarkerStream]) -> Counter[str]:
    """How often each marker occurs; streams that mirror each other count once."""
    counts: Counter[str] = Counter()
    for stream in (stream for stream in streams if not is_own_output(stream.info)):
        counts |= Counter(m.text for m in stream.markers if not m.text.startswith(BOOKKEEPING))
    return counts


def _is_sidecar(stream: MarkerStream) -> bool:
    return stream.info.name.startswith(SIDECAR)


def _labels(found: Iterable[tuple[MarkerStream, Sequence[Trial]]]) -> set[str]:
    return {trial.label for _, trials in found for trial in trials}


def _allowed(recording: Recording, config: TrialConfig) -> list[MarkerStream]:
    wanted = config.marker_stream
    cues = [stream for stream in recording.marker_streams if not is_own_output(stream.info)]
    return [stream for stream in cues if wanted is None or is_named(stream.info, wanted)]


def _trials(markers: Sequence[Marker], classes: Classes, config: TrialConfig) -> list[Trial]:
    ordered = graz.with_task_lengths(sorted(markers, key=lambda marker: marker.time))
    labels = {text: classify_marker(text, classes) for text in {m.text for m in ordered}}
    cues = [Trial(m.time, label, m.duration) for m in ordered if (label := labels[m.text])]
    trials = merge_cues(cues, ordered, config.duration)
    return [replace(trial, time=trial.time + config.time_offset) for trial in trials]


def _agree(first: Sequence[Trial], second: Sequence[Trial]) -> bool:
    return len(first) == len(second) and all(
        a.label == b.label and abs(a.time - b.time) <= _SAME_EVENT_SECONDS
        for a, b in zip(first, second, strict=True)
    )


def _absent(classes: Classes, texts: Iterable[str]) -> list[str]:
    seen = set()
    for text in texts:
        names = matching_classes(text, classes)
        if len(names) > 1:
            raise RtbciError(
                f'The marker "{text}" matches the classes {listing(names)}. '
                "Narrow their patterns in --classes, so that each marker cues one class."
            )
        seen.update(names)
    return [name for name in classes if name not in seen]


def _respelled(pattern: str, counts: Counter[str]) -> str:
    """What a pattern that matches no marker can only mean."""
    code = graz.cue_code(pattern.strip())
    meant = code if code in counts else _as_json_pattern(pattern, counts)
    if meant:
        logger.info('Reading the marker "%s" as %s.', pattern, meant)
    return meant or pattern


def _as_json_pattern(pattern: str, texts: Iterable[str]) -> str | None:
    """Let "left" stand for {"cue": "left"}, if those markers differ only in numbers and ids."""
    value = marker_text([pattern])
    holders = [fields for fields in map(json_fields, texts) if value in fields.values()]
    keys = {key for fields in holders for key in fields if fields[key] == value}
    words = {key for fields in holders for key in fields if fields[key][:1].isalpha()}
    wordings = (len({fields.get(key) for fields in holders}) for key in words)
    is_one_event = all(n == 1 or n == len(holders) >= _FEWEST_IDS for n in wordings)
    if len(keys) != 1 or not is_one_event:
        return None
    return json.dumps({keys.pop(): value}, ensure_ascii=False)


def _possible_cues(held: Counter[str], runs: int) -> dict[str, int]:
    """The markers of one stream that could cue a class, with their counts."""
    return {
        text: held[text]
        for text in graz.cues_among(held) or held
        if held[text] > runs  # A marker that comes once a run is its start or its end.
        and not is_boundary(text)
        and not text.casefold().removeprefix("comment/").startswith(_HOUSEKEEPING)
    }


def _likely_cues(cues: dict[str, int], fewest: int) -> tuple[str, ...]:
    """The possible cues of one stream if they look like classes, and nothing if in doubt."""
    # A marker twice as frequent as another is more likely a fixation cross than a class.
    balanced = cues and max(cues.values()) < 1.8 * min(cues.values())
    return tuple(sorted(cues)) if balanced and fewest <= len(cues) <= _MOST_GUESSED_CLASSES else ()


def _guess_classes(
    recordings: Sequence[Recording], counts: Counter[str], config: TrialConfig
) -> Classes:
    by_stream: dict[str, Counter[str]] = {}
    for stream in chain.from_iterable(_allowed(recording, config) for recording in recordings):
        by_stream.setdefault(stream.info.name, Counter()).update(count_markers([stream]))
    possible = {name: _possible_cues(held, len(recordings)) for name, held in by_stream.items()}
    # Beside a stream with several cues, a stream with one marker is more likely a heartbeat.
    fewest = 1 if config.rest_from_gaps or all(len(c) <= 1 for c in possible.values()) else 2
    likely = {name: _likely_cues(cues, fewest) for name, cues in possible.items()}
    own = {cues for name, cues in likely.items() if cues and not name.startswith(SIDECAR)}
    told = likely.get(config.marker_stream or SIDECAR) or likely.get(f"{SIDECAR} value")
    guess = next(iter(own)) if len(own) == 1 else told
    if guess:
        return {text: (text,) for text in guess}
    common = sorted([text for text, _ in counts.most_common(3) if text.isalnum()][-2:])
    example = f"a={common[0]},b={common[1]}" if len(common) == 2 else "left=1,right=2"
    raise RtbciError(
        f"It is not clear which markers cue the classes. {_found(counts)} "
        f"Name them with --classes NAME=MARKER,..., as in --classes {example}. "
        "One class is enough, and is learnt against idle time, as in --classes imagine=re:[1-8]."
    )


def _found(counts: Counter[str]) -> str:
    entries = (f'"{text[:80]}" ({count})' for text, count in counts.most_common())
    return f"Markers found: {listing(entries, most=20)}."
