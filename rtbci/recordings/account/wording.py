"""An account as a few lines of text, and as JSON."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from rtbci.cues.marker_fates import BEGAN_A_TRIAL
from rtbci.cues.run_cues import IN_UNUSED_STREAM
from rtbci.data import Entry, Item, LeftOut, Pairing, Used, grouped
from rtbci.errors import listing
from rtbci.recordings.account.run_account import NOT_SORTED, RunAccount

_MOST_NAMES = 4
_MOST_NAMES_IN_WARNING = 12
_MOST_NAMES_IN_JSON = 1000
_LONGEST_NAME = 40


def summary_lines(runs: Sequence[RunAccount]) -> list[str]:
    """Markers are summed over the runs. Runs with the same columns or streams share a line."""
    entries = [run.entries() for run in runs]
    markers = [entry for run in entries for entry in run if entry.item == "marker"]
    lines = [_pairing_line(r.name, r.pairing) for r in (run.recording for run in runs) if r.pairing]
    if any(run.cues for run in runs) and markers:
        whose = f" of {len(runs)} runs" if len(runs) > 1 else ""
        lines.append(f"Markers{whose}: {_sentences(markers)}")
    elif markers:
        lines.append(f"Markers: {len(markers)} in all, {NOT_SORTED}.")
    settled = [(run, held) for run, held in zip(runs, entries, strict=True) if run.is_settled]
    for describe in (_columns_line, _streams_line):
        by_line = defaultdict(list)
        for run, held in settled:
            if line := describe(grouped(held, lambda entry: entry.item)):
                by_line[line].append(run.recording.name)
        for (title, text), names in by_line.items():
            whose = "each run" if len(names) == len(runs) else listing(names, _MOST_NAMES)
            lines.append(f"{title} of {whose}: {text}" if len(runs) > 1 else f"{title}: {text}")
    return lines


def warning_lines(runs: Sequence[RunAccount]) -> list[str]:
    """A warning that holds for several runs is given once."""
    names = defaultdict(list)
    for run in runs:
        for warning in _warnings(run):
            names[warning].append(run.recording.name)
    # A warning that begins with the name of its run does not need that name before it.
    return [
        text if text.startswith(f"{held[0]} has ") else f"{listing(held, _MOST_NAMES)}: {text}"
        for text, held in names.items()
    ]


def run_as_json(run: RunAccount) -> dict[str, Any]:
    by_item = grouped(run.entries(), lambda entry: entry.item)
    items = {f"{item}s": _items_as_json(by_item.get(item, [])) for item in get_args(Item)}
    pairing = {"pairing": found._asdict()} if (found := run.recording.pairing) else {}
    return {"name": run.recording.name, **pairing, **items, "warnings": _warnings(run)}


def _pairing_line(name: str, pairing: Pairing) -> str:
    offset, covered = f"offset {pairing.offset:z.3f} s", f"Both cover {pairing.seconds:.0f} s."
    if pairing.worst_residual is None:
        return f"Paired {name} with no markers: {offset}. {covered}"
    counts = (("EEG", pairing.missed_by_eeg), ("fNIRS", pairing.missed_by_fnirs))
    missed = "".join(f" The {side} missed {count} trigger(s)." for side, count in counts if count)
    return (
        f"Paired {name} by {pairing.markers} markers: {offset}, "
        f"drift {pairing.drift_ppm:z.0f} ppm, "
        f"worst residual {1000 * pairing.worst_residual:.0f} ms. {covered}{missed}"
    )


def _items_as_json(entries: Sequence[Entry]) -> dict[str, Any]:
    def tally(group: Sequence[Entry]) -> dict[str, Any]:
        names = Counter(entry.name for entry in group).most_common(_MOST_NAMES_IN_JSON)
        return {"count": len(group), "names": dict(names)}

    used, left_out = _split(entries)
    return {
        "total": len(entries),
        "used": [{"use": use} | tally(group) for use, group in used.items()],
        "left_out": [{"reason": reason} | tally(group) for reason, group in left_out.items()],
    }


def _warnings(run: RunAccount) -> list[str]:
    suspects = (e for e in run.entries() if isinstance(e, LeftOut) and e.suspect)
    left_out = (
        f"Left out {_counted(map(_placed, group), _MOST_NAMES_IN_WARNING)}: {reason}."
        for reason, group in grouped(suspects, lambda entry: entry.reason).items()
    )
    return list(dict.fromkeys([*run.warnings, *left_out]))


def _columns_line(by_item: dict[Item, list[Entry]]) -> tuple[str, str] | None:
    return "Columns", _sentences(by_item["column"])


def _streams_line(by_item: dict[Item, list[Entry]]) -> tuple[str, str] | None:
    """Streams need no mention if each is simply used."""
    streams, parts = by_item["stream"], by_item.get("part", [])
    if any(isinstance(entry, LeftOut) or entry.use != "used" for entry in streams):
        return "Streams and other parts" if parts else "Streams", _sentences([*streams, *parts])
    return ("Other parts", _sentences(parts)) if parts else None


def _sentences(entries: Sequence[Entry]) -> str:
    """How many things there are, how many serve what, and why the others are left out."""
    used, left_out = _split(entries)
    uses = [f"{len(group)} {use}{_classes(use, group)}" for use, group in used.items()]
    head = listing(uses)
    if left_out:
        head = f"{len(entries)} in all, of which {head}" if uses else "none used"
    return " ".join([f"{head}.", *_reasons(left_out)])


def _classes(use: str, group: Sequence[Used]) -> str:
    if use != BEGAN_A_TRIAL:
        return ""
    counts = sorted(Counter(entry.name for entry in group).items())
    return f" ({listing(f'{count} of {_quoted(name)}' for name, count in counts)})"


def _reasons(left_out: dict[str, list[LeftOut]]) -> Iterator[str]:
    warned = 0
    for reason, group in left_out.items():
        if all(entry.suspect for entry in group):
            warned += len(group)
        elif reason in (IN_UNUSED_STREAM, NOT_SORTED):
            yield f"Left out {len(group)}: {reason}."
        else:
            yield f"Left out {_counted(map(_name, group), _MOST_NAMES)}: {reason}."
    if warned:
        yield f"Left out {warned} with a warning."


def _counted(names: Iterable[str], most: int) -> str:
    counts = Counter(names).most_common()
    return listing((name if n == 1 else f"{name} ({n})" for name, n in counts), most)


def _name(entry: Entry) -> str:
    if not entry.name:
        return f"unnamed {entry.item}"
    return _quoted(entry.name) if entry.item in ("marker", "stream") else entry.name[:_LONGEST_NAME]


def _quoted(text: str) -> str:
    return f'"{text[:_LONGEST_NAME]}"'


def _placed(entry: LeftOut) -> str:
    return f"{_name(entry)} ({entry.place})" if entry.place else _name(entry)


def _split(entries: Sequence[Entry]) -> tuple[dict[str, list[Used]], dict[str, list[LeftOut]]]:
    used = grouped((e for e in entries if isinstance(e, Used)), lambda entry: entry.use)
    return used, grouped((e for e in entries if isinstance(e, LeftOut)), lambda e: e.reason)
