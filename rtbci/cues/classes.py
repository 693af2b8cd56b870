"""Settling which markers cue the classes: checking those that are given, or guessing them."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Sequence

from rtbci.channels.streams.roles import stream_names
from rtbci.config.sources import TrialConfig
from rtbci.cues.markers import graz
from rtbci.cues.markers.marker_samples import as_classes_spell_it
from rtbci.cues.markers.patterns import Classes, json_fields, marker_text, matching_classes
from rtbci.cues.timing.end_marks import start_spellings
from rtbci.cues.timing.repeats import is_boundary
from rtbci.cues.trials import SIDECAR, allowed_streams, count_markers
from rtbci.data import Recording
from rtbci.errors import RtbciError, listing

logger = logging.getLogger(__name__)

STIM_COLUMNS = "stim columns"
"""The marker stream that holds what a SNIRF or Homer file says about its cues besides a name."""

_MOST_GUESSED_CLASSES = 8
_FEWEST_IDS = 5
_HOUSEKEEPING = ("bad_", "bad ", "edge ", "boundary", "new segment", "syncstatus")


def resolve_classes(
    recordings: Sequence[Recording], classes: Classes, config: TrialConfig
) -> dict[str, tuple[str, ...]]:
    """Check that every class occurs. With none given, take the markers if they leave no doubt."""
    counts: Counter[str] = Counter()
    for recording in recordings:
        streams = allowed_streams(as_classes_spell_it(recording, classes), config)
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
        classes = guess_classes(recordings, config)
        if not classes:
            raise _in_doubt(counts)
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
    folded = {text.casefold() for text in held}
    return {
        text: held[text]
        for text in graz.cues_among(held) or held
        if held[text] > runs  # A marker that comes once a run is its start or its end.
        and not is_boundary(text)
        and not any(start.casefold() in folded for start in start_spellings(text))
        and not text.casefold().removeprefix("comment/").startswith(_HOUSEKEEPING)
    }


def _likely_cues(cues: dict[str, int], fewest: int) -> tuple[str, ...]:
    """The possible cues of one stream if they look like classes, and nothing if in doubt."""
    # A marker twice as frequent as another is more likely a fixation cross than a class.
    balanced = cues and max(cues.values()) < 1.8 * min(cues.values())
    return tuple(sorted(cues)) if balanced and fewest <= len(cues) <= _MOST_GUESSED_CLASSES else ()


def guess_classes(
    recordings: Sequence[Recording], config: TrialConfig
) -> dict[str, tuple[str, ...]]:
    """A class for each marker that looks like a cue. There is none where that is in doubt."""
    by_stream: dict[str, Counter[str]] = {}
    for stream in (s for recording in recordings for s in allowed_streams(recording, config)):
        by_stream.setdefault(stream.info.name, Counter()).update(count_markers([stream]))
    possible = {name: _possible_cues(held, len(recordings)) for name, held in by_stream.items()}
    details = _likely_cues(possible.pop(STIM_COLUMNS, {}), 2)
    # Beside a stream with several cues, a stream with one marker is more likely a heartbeat.
    fewest = 1 if config.rest_from_gaps or all(len(c) <= 1 for c in possible.values()) else 2
    likely = {name: _likely_cues(cues, fewest) for name, cues in possible.items()}
    own = {cues for name, cues in likely.items() if cues and not name.startswith(SIDECAR)}
    told = likely.get(config.marker_stream or SIDECAR) or likely.get(f"{SIDECAR} value")
    guess = next(iter(own)) if len(own) == 1 else told or ()
    if len(guess) < 2 and details:
        guess = details
    return {text: (text,) for text in guess}


def _in_doubt(counts: Counter[str]) -> RtbciError:
    common = sorted([text for text, _ in counts.most_common(3) if text.isalnum()][-2:])
    example = f"a={common[0]},b={common[1]}" if len(common) == 2 else "left=1,right=2"
    return RtbciError(
        f"It is not clear which markers cue the classes. {_found(counts)} "
        f"Name them with --classes NAME=MARKER,..., as in --classes {example}. "
        "One class is enough, and is learnt against idle time, as in --classes imagine=re:[1-8]."
    )


def _found(counts: Counter[str]) -> str:
    entries = (f'"{text[:80]}" ({count})' for text, count in counts.most_common())
    return f"Markers found: {listing(entries, most=20)}."
