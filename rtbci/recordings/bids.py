"""BIDS: which files are a person's runs, and what the sidecars beside a run add to it.

MNE-BIDS finds the sidecars, inherited ones too. The samples come from the format's own reader.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rtbci.channels.kinds import describe_channel, left_out
from rtbci.channels.labels import label_key
from rtbci.channels.map_file import Row, read_map_file
from rtbci.channels.roles import has_signal
from rtbci.channels.units import parse_number, unit_scale
from rtbci.cues.trials import SIDECAR
from rtbci.data import Channel, MarkerStream, Recording
from rtbci.errors import RtbciError, listing
from rtbci.files import read_text
from rtbci.limits import MAX_CLASSES
from rtbci.recordings.readers.triggers import annotation, marker_stream, trigger_streams

MAX_EVENTS_BYTES = 16 << 20

_RUN = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(eeg|nirs)\.[A-Za-z.]+")
_DATA_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".snirf", ".fif", ".gdf", ".xdf")
_ONSET = re.compile(r'(?<![^\t\n;, "])onset *+(?![^\t\n;,"])', re.IGNORECASE)
_NO_VALUE = ("", "n/a", "nan", "-")


def people_in(root: Path) -> dict[str, list[Path]]:
    """Each person's runs, if `root` is the root of a data set."""
    folders = sorted(root.glob("sub-*/")) if root.is_dir() else []
    return {folder.name: runs for folder in folders if (runs := _runs_below(folder))}


def runs_in(path: Path) -> list[Path]:
    """The runs in the folder of a person, of a session, or of a data set of one person."""
    people = people_in(path)
    if len(people) > 1:
        raise RtbciError(
            f"{path} is a BIDS data set of {len(people)} people. Give one of them, such as "
            f"{path / next(iter(people))}, or give the data set to `rtbci compare`."
        )
    runs = next(iter(people.values()), None) or (_runs_below(path) if path.is_dir() else [])
    for level, remedy in (
        (-1, "EEG and fNIRS in files of their own, which share no clock"),
        (0, "the runs of several people"),
    ):
        if len({run.stem.split("_")[level] for run in runs}) > 1:
            raise RtbciError(f"{path} holds {remedy}. Give the files of one of them.")
    return runs


def is_sidecar(path: Path) -> bool:
    """Whether a file only describes a run. A pattern such as eeg/* gives those too."""
    return bool(re.fullmatch(r"sub-[^_]+(_[a-z]+-[^_]+)*_[a-z]+\.(tsv|json)", path.name))


def entity(name: str, key: str) -> str | None:
    """The label in a BIDS file name, such as "mi" for the key "task"."""
    found = re.search(rf"_{key}-([^_]+)_", name) if _RUN.match(name) else None
    return found[1] if found else None


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """Apply channels.tsv and events.tsv, if the file is named as BIDS names a run."""
    if not _RUN.fullmatch(path.name):
        return recording
    if session := entity(path.name, "ses"):
        recording = replace(recording, day=f"ses-{session}")
    is_one_signal = len(recording.streams) == 1 and has_signal(recording.streams[0])
    for suffix, apply in (("channels", _with_channels), ("events", _with_events)):
        if is_one_signal and (sidecar := _sidecar(path, suffix)):
            try:
                recording = apply(recording, sidecar)
            except RtbciError as error:
                recording = _noted(recording, f"Its {suffix}.tsv is not used. {error}")
    return recording


def _runs_below(folder: Path) -> list[Path]:
    places = ("", "eeg/", "nirs/", "ses-*/eeg/", "ses-*/nirs/")
    runs = (file for place in places for file in folder.glob(f"{place}sub-*"))
    return sorted(
        (run for run in runs if _RUN.fullmatch(run.name) and run.suffix.lower() in _DATA_SUFFIXES),
        key=lambda run: re.sub("[0-9]+", lambda digits: digits[0].zfill(12), run.name),
    )


def _sidecar(path: Path, suffix: str) -> Path | None:
    entities = path.name.split("_")[:-1]
    beside = path.with_name(f"{'_'.join(entities)}_{suffix}.tsv")
    if beside.is_file():
        return beside
    import mne_bids

    try:
        run = mne_bids.get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        found = run.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    except (KeyError, ValueError):  # an entity that BIDS does not have
        return None
    # It also offers the sidecar of another run, where this run's name leaves an entity out.
    return Path(found) if found and set(Path(found).name.split("_")[:-1]) <= set(entities) else None


def _noted(recording: Recording, note: str) -> Recording:
    return replace(recording, notes=(*recording.notes, note))


def _with_channels(recording: Recording, sidecar: Path) -> Recording:
    (stream,) = recording.streams
    by_key = {label_key(row.get("label", "")): row for row in read_map_file(sidecar)}
    rows = [by_key.get(label_key(channel.label), {}) for channel in stream.info.channels]
    if not any(rows):
        raise RtbciError(f"{sidecar} names none of the file's channels. Correct it.")
    channels = [_as_told(*pair) for pair in zip(stream.info.channels, rows, strict=True)]
    bad = dict.fromkeys(
        channel.pair or channel.label
        for channel, row in zip(channels, rows, strict=True)
        if row.get("status", "").casefold() == "bad"
    )
    if bad:
        recording = _noted(recording, f"Left out {listing(bad)}: bad, says {sidecar.name}.")
        channels = [left_out(c) if (c.pair or c.label) in bad else c for c in channels]
    stream = replace(stream, info=replace(stream.info, channels=tuple(channels)))
    known = {events.info.name for events in recording.marker_streams}
    triggers = (events for events in trigger_streams(stream) if events.info.name not in known)
    return replace(
        recording, streams=(stream,), marker_streams=(*recording.marker_streams, *triggers)
    )


def _as_told(channel: Channel, row: Row) -> Channel:
    """The sidecar knows the type best, and the file the unit in which it holds its numbers."""
    if channel.kind == "eeg" and "type" in row:
        kind = describe_channel({"type": row["type"]}, "EEG").kind
        if kind not in ("eeg", "eog"):
            return Channel(channel.label, kind)
        channel = replace(channel, kind=kind)
    return replace(channel, scale=channel.scale or unit_scale(row.get("unit", ""), channel.kind))


def _with_events(recording: Recording, sidecar: Path) -> Recording:
    text = read_text(sidecar, "table of events", MAX_EVENTS_BYTES)
    heading = _ONSET.search(text)
    if heading is None:
        raise RtbciError(f'{sidecar} has no column "onset". Correct it.')
    above = text[: heading.start()].count("\n")
    text = text.split("\n", above)[-1]
    delimiter = next((d for d in "\t;," if d in text.partition("\n")[0]), "\t")
    try:
        header, *lines = csv.reader(io.StringIO(text), delimiter=delimiter)
    except csv.Error as error:
        raise RtbciError(f"Cannot read {sidecar}: {error}. Correct it.") from error
    header = [heading.strip().casefold() for heading in header]
    rows = []
    for number, cells in enumerate(lines, above + 2):
        pairs = zip(header, map(str.strip, cells), strict=False)
        row = {key: cell for key, cell in pairs if cell.casefold() not in _NO_VALUE}
        for key in ("onset", "duration"):
            if key in row and parse_number(row[key]) is None:
                raise RtbciError(f'Row {number} of {sidecar} has the {key} "{row[key][:40]}".')
        if "onset" in row:
            rows.append(row)
    events = _event_streams(header, rows, float(recording.streams[0].times[0]))
    return replace(recording, marker_streams=(*recording.marker_streams, *events))


def _event_streams(header: list[str], rows: list[Row], start: float) -> Iterator[MarkerStream]:
    """One for trial_type, one for value, and one for any other column of a few words."""
    columns = [key for key in ("trial_type", "value") if any(key in row for row in rows)]
    for key in header[:100]:
        words = {row[key] for row in rows if key in row}
        is_wordy = any(parse_number(word) is None for word in words)
        if key not in (*columns, "hed") and is_wordy and len(words) <= MAX_CLASSES:
            columns.append(key)
    for key in columns:
        markers = [
            annotation(start + _number(row, "onset"), row[key], _number(row, "duration"))
            for row in rows
            if key in row
        ]
        yield marker_stream(SIDECAR if key == columns[0] else f"{SIDECAR} {key}", markers)


def _number(row: Row, key: str) -> float:
    return parse_number(row.get(key, "")) or 0.0
