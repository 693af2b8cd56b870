"""What becomes of each marker in a list: it begins a trial, ends one, or is left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import median

from rtbci.config.sources import TrialConfig
from rtbci.cues.bad_time import marks_bad_time
from rtbci.cues.catches import CATCH
from rtbci.cues.markers import graz
from rtbci.cues.markers.patterns import BOOKKEEPING, Classes, classify_marker
from rtbci.cues.near_misses import is_stray_row, near_misses
from rtbci.cues.timing.end_marks import class_ended_by, find_pairing, pair_up
from rtbci.cues.timing.repeats import SLOWEST_REPEAT_SECONDS, merge_cues
from rtbci.data import Entry, LeftOut, Marker, Trial, Used, in_order

BEGAN_A_TRIAL, ENDED_A_TRIAL = "began a trial", "ended one"
_REPEAT = "a repeat within a trial"
_LEAST_PAIRED_SHARE = 0.75


@dataclass
class MarkerFates:
    """Trials, and an entry for every marker that did not begin one."""

    trials: list[Trial] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    end_marks: float | None = None
    """The seconds after which a cue came again to end its task, if it did."""


def read_markers(markers: Sequence[Marker], classes: Classes, config: TrialConfig) -> MarkerFates:
    """Each marker gives exactly one trial or one entry. Trials have `config.time_offset` added."""
    # They are copied so that each has an identity, even if a reader lists one object twice.
    ordered = graz.with_task_lengths(in_order(map(replace, markers)))
    counts = Counter(marker.text for marker in ordered)
    ends = {text: class_ended_by(text, classes) for text in counts}
    labels = {text: None if ends[text] else classify_marker(text, classes) for text in counts}
    fates, closing = MarkerFates(), set[int]()
    cues = _with_named_ends(ordered, labels, ends, closing)
    cues = _with_second_marks(cues, ordered, config, fates)

    unread = iter(cues)
    begun = [Trial(cue.time, labels[cue.text] or "", cue.duration) for cue in cues]
    for merged in merge_cues(begun, ordered, config.duration):
        first, *repeats = islice(unread, merged.n_cues)
        fates.entries += [LeftOut("marker", m.text, _REPEAT) for m in repeats]
        closing.add(id(merged.closing))
        if merged.aborted:
            fates.entries.append(LeftOut("marker", first.text, "its trial was aborted"))
        else:
            fates.trials.append(replace(merged.trial, time=first.time + config.time_offset))

    meant, lengths = near_misses(counts, classes), Counter(cue.duration for cue in cues)
    for marker in (marker for marker in ordered if not labels[marker.text]):
        if id(marker) in closing:
            fates.entries.append(Used("marker", marker.text, ENDED_A_TRIAL))
        elif cue := meant.get(marker.text):
            reason = f'nearly the cue "{cue}". Correct it, or add it to the class'
            fates.entries.append(_doubtful(marker, reason))
        elif is_stray_row(marker, counts[marker.text], lengths, len(cues)):
            reason = "it lasts as long as the cues, but has no class. Check its spelling"
            fates.entries.append(_doubtful(marker, reason))
        else:
            fates.entries.append(_without_class(marker))
    return fates


def _with_named_ends(
    markers: Sequence[Marker],
    labels: dict[str, str | None],
    ends: dict[str, str | None],
    closing: set[int],
) -> list[Marker]:
    """The cues, each lasting until a marker such as "left_end". Those are added to `closing`."""
    cues: list[Marker] = []
    running = None
    for marker in markers:
        if labels[marker.text]:
            cues.append(marker)
            running = labels[marker.text]
        elif running and ends[marker.text] == running and marker.time > cues[-1].time:
            cues[-1] = replace(cues[-1], duration=marker.time - cues[-1].time)
            closing.add(id(marker))
            running = None
    return cues


def _with_second_marks(
    cues: list[Marker], markers: Sequence[Marker], config: TrialConfig, fates: MarkerFates
) -> list[Marker]:
    """The cues that begin a task, where the same marker also ends it."""
    seconds = None if isinstance(config.end_marks, str) else config.end_marks
    if config.end_marks == "auto" and (pairing := find_pairing(cues, markers)):
        task = config.duration or median(cue.duration or 0 for cue in cues)
        if pairing.seconds <= max(SLOWEST_REPEAT_SECONDS, 0.8 * task):
            # A second mark that comes too soon to end the task only repeats the cue.
            kept = [cue for cue, _ in pair_up(cues, pairing.seconds)] if pairing.certain else cues
            fates.entries += _repeats(cues, kept)
            return kept
        found = f"The cues come in pairs, up to {pairing.seconds:g} s apart."
        if pairing.certain:
            seconds = pairing.seconds
            fates.warnings.append(
                f"{found} The second of each is taken for the end of the task. If it is a trial "
                "of its own, use --set trials.end_marks=none."
            )
        else:
            fates.warnings.append(
                f"{found} Each is taken for a trial. If the second marks the end of the task, use "
                f"--set trials.end_marks={pairing.seconds:g}; if not, trials.end_marks=none."
            )
    pairs = pair_up(cues, seconds) if seconds else []
    whole = sum(end is not None for _, end in pairs)
    # A model that was calibrated on pairs may be replayed on a run that has none.
    if not whole or 2 * whole < _LEAST_PAIRED_SHARE * (whole + len(pairs)):
        return cues
    fates.end_marks = seconds
    starts = []
    for start, end in pairs:
        if end:
            starts.append(replace(start, duration=end.time - start.time))
            fates.entries.append(Used("marker", end.text, ENDED_A_TRIAL))
        elif start is pairs[-1][0]:  # The recording was stopped during the last task.
            starts.append(start)
        else:
            reason = "the other mark of its pair is missing, so it may be a start or an end"
            fates.entries.append(_doubtful(start, reason, around=seconds or 0.0))
    fates.entries += _repeats(cues, [marker for pair in pairs for marker in pair if marker])
    return starts


def _repeats(cues: Sequence[Marker], kept: Sequence[Marker]) -> list[LeftOut]:
    known = set(map(id, kept))
    return [LeftOut("marker", cue.text, _REPEAT) for cue in cues if id(cue) not in known]


def _doubtful(marker: Marker, reason: str, around: float = 0.0) -> LeftOut:
    """A marker that may have been a cue. If its task has no length, it may last until the next."""
    stop = marker.time + (around or marker.duration or float("inf"))
    place = marker.place or f"at {marker.time:.1f} s"
    return LeftOut("marker", marker.text, reason, True, place, (marker.time - around, stop))


def _without_class(marker: Marker) -> Entry:
    if marker.text == CATCH:
        return Used("marker", marker.text, "began a catch trial")
    if marks_bad_time(marker):
        return Used("marker", marker.text, "marked time as bad")
    if marker.text.startswith(BOOKKEEPING):
        return LeftOut("marker", marker.text, "the protocol's bookkeeping")
    return LeftOut("marker", marker.text, "not the cue of a class")
