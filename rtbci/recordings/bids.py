"""BIDS: which files are a person's runs, and what the sidecars beside a run add to it.

MNE-BIDS finds the sidecars, inherited ones too. The samples come from the format's own reader.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rtbci.channels.kinds import describe_channel, is_unknown_type, left_out, unknown_type_advice
from rtbci.channels.labels import column_name, label_key
from rtbci.channels.maps.map_file import STATUSES, MapEntry, read_map_file
from rtbci.channels.maps.spreadsheet import BadCell
from rtbci.channels.streams.roles import has_signal
from rtbci.channels.units import unit_scale
from rtbci.data import Channel, LeftOut, Recording, Stream
from rtbci.errors import RtbciError, listing
from rtbci.files import in_natural_order
from rtbci.recordings.bids_events import read_events
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import trigger_streams

_RUN = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(eeg|nirs)\.[A-Za-z.]+")
_DATA_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".snirf", ".fif", ".gdf", ".xdf")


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
    if len({run.stem.split("_")[0] for run in runs}) > 1:
        raise RtbciError(f"{path} holds the runs of several people. Give the files of one of them.")
    return runs


def is_sidecar(path: Path) -> bool:
    """Whether a file only describes a run. A pattern such as eeg/* gives those too."""
    return bool(re.fullmatch(r"sub-[^_]+(_[a-z]+-[^_]+)*_[a-z]+\.(tsv|json)", path.name))


def run_name(name: str) -> str | None:
    """What the names of a run's EEG and fNIRS files have in common, if they are named so."""
    found = _RUN.fullmatch(name)
    return found[1] if found else None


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
    for suffix, apply in (("channels", _with_channels), ("events", _with_events)):
        if any(map(has_signal, recording.streams)) and (sidecar := _sidecar(path, suffix)):
            try:
                recording = apply(recording, sidecar)
            except BadCell:  # To go on might use a bad channel, or take a task for rest.
                raise
            except RtbciError as error:
                note = f"Its {suffix}.tsv is not used. {error}"
                recording = replace(recording, notes=(*recording.notes, note))
    return recording


def _runs_below(folder: Path) -> list[Path]:
    places = ("", "eeg/", "nirs/", "ses-*/eeg/", "ses-*/nirs/")
    runs = (file for place in places for file in folder.glob(f"{place}sub-*"))
    named = (run for run in runs if _RUN.fullmatch(run.name))
    return in_natural_order(run for run in named if run.suffix.lower() in _DATA_SUFFIXES)


def _sidecar(path: Path, suffix: str) -> Path | None:
    entities = path.name.split("_")[:-1]
    beside = path.with_name(f"{'_'.join(entities)}_{suffix}.tsv")
    if beside.is_file():
        return beside
    import mne_bids

    try:
        run = mne_bids.get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        found = run.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    except (KeyError, ValueError):  # The name holds an entity that BIDS does not have.
        return None
    # It also offers the sidecar of another run, where this run's name leaves an entity out.
    return Path(found) if found and set(Path(found).name.split("_")[:-1]) <= set(entities) else None


def _described(recording: Recording) -> Stream:
    """The stream that sidecars speak of. An XDF file may hold lesser ones, such as motion."""
    signals = filter(has_signal, recording.streams)
    return max(signals, key=lambda s: sum(c.kind != "other" for c in s.info.channels))


def _with_channels(recording: Recording, sidecar: Path) -> Recording:
    remarks = Remarks()
    own, listed = _described(recording), read_map_file(sidecar, remarks.notes)
    rows = _entry_of_each(own.info.channels, listed)
    if not any(rows):
        raise RtbciError(f"{sidecar} names none of the file's channels. Correct it.")
    channels = [_as_told(*pair) for pair in zip(own.info.channels, rows, strict=True)]
    pairs = zip(channels, rows, strict=True)
    bad = dict.fromkeys(channel.pair or channel.label for channel, row in pairs if _is_bad(row))
    for name in bad:
        remarks.leave_out("column", name, "bad, says channels.tsv", suspect=True)
    remarks.left_out += _retyped(own.info.channels, channels, rows, sidecar)
    channels = [left_out(c) if (c.pair or c.label) in bad else c for c in channels]
    remarks.notes += _doubts(channels, rows, listed)
    stream = replace(own, info=replace(own.info, channels=tuple(channels)))
    known = {events.info.name for events in recording.marker_streams}
    triggers = (events for events in trigger_streams(stream) if events.info.name not in known)
    streams = tuple(stream if other is own else other for other in recording.streams)
    return remarks.added_to(replace(recording, streams=streams), *triggers)


def _doubts(
    channels: Sequence[Channel], rows: Sequence[MapEntry], listed: Sequence[MapEntry]
) -> Iterator[str]:
    """Warnings about what channels.tsv says to no effect."""
    for status in dict.fromkeys(row.get("status", "good") for row in listed):
        if status not in STATUSES:
            names = listing(row.get("label") for row in listed if row.get("status") == status)
            yield f'channels.tsv gives {names} the unknown status "{status}". Use good or bad.'
    for channel, row in zip(channels, rows, strict=True):
        if channel.kind == "eeg" and not channel.scale and "unit" in row:
            yield f'channels.tsv gives the unknown unit "{row["unit"]}". Use V, mV or uV.'
    if strays := [row.get("label") for row in listed if _is_bad(row) and row not in rows]:
        yield f"channels.tsv marks {listing(strays)} as bad, but the file has no such channel."


def _retyped(
    own: Sequence[Channel], told: Sequence[Channel], rows: Sequence[MapEntry], sidecar: Path
) -> list[LeftOut]:
    """The electrodes that the sidecar gives another type. It is refused if a typo leaves none."""
    entries = []
    for column, (before, after, row) in enumerate(zip(own, told, rows, strict=True)):
        if before.kind == "eeg" and after.kind == "other" and not _is_bad(row):
            unknown, name = is_unknown_type(row["type"]), column_name(before.label, column)
            reason = f"of the type {row['type'].upper()}, says channels.tsv"
            if unknown:
                reason = f"in channels.tsv, {unknown_type_advice(row['type'], 'eeg')}"
            entries.append(LeftOut("column", name, reason, suspect=unknown))
    typos = [entry.reason for entry in entries if entry.suspect]
    if typos and all(channel.kind != "eeg" for channel in told):
        raise BadCell(f"No column is EEG, says {sidecar}: {typos[0]}.")
    return entries


def _entry_of_each(channels: Sequence[Channel], listed: list[MapEntry]) -> list[MapEntry]:
    """Match by name or by optodes, or else by place, since BIDS keeps the file's order."""
    by_key = {label_key(describe_channel(row, "NIRS").label): row for row in listed}
    by_key |= {label_key(row.get("label", "")): row for row in listed}
    named = [by_key.get(label_key(c.label), {}) if c.label else {} for c in channels]
    in_place = len(listed) == len(named) and all(
        found in ({}, row) for found, row in zip(named, listed, strict=True)
    )
    return listed if in_place else named


def _is_bad(row: MapEntry) -> bool:
    return row.get("status") == "bad"


def _as_told(channel: Channel, row: MapEntry) -> Channel:
    """The sidecar knows the type best, and the file the unit in which it holds its numbers."""
    if channel.kind == "eeg" and "type" in row:
        kind = describe_channel({"type": row["type"]}, "EEG").kind
        if kind not in ("eeg", "eog"):
            return Channel(channel.label, kind)
        channel = replace(channel, kind=kind)
    return replace(channel, scale=channel.scale or unit_scale(row.get("unit", ""), channel.kind))


def _with_events(recording: Recording, sidecar: Path) -> Recording:
    remarks = Remarks()
    return remarks.added_to(recording, *read_events(sidecar, _described(recording), remarks))
