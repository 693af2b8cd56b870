"""Applying a channel map: which column each of its entries describes, and what it says of it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rtbci.channels.kinds import USABLE, describe_channel, is_unknown_type, unknown_type_advice
from rtbci.channels.labels import is_electrode, label_key, stream_called
from rtbci.channels.maps.map_file import (
    FIELDS,
    STATUSES,
    MapEntry,
    field_name,
    read_map_file,
    tidy_entry,
)
from rtbci.channels.optics import LIGHT
from rtbci.channels.scalp import named_position
from rtbci.channels.units import parse_length, parse_number, parse_wavelength
from rtbci.data import ROLE_NAMES, Channel, Role, StreamInfo
from rtbci.errors import RtbciError, listing, suggest

_YES = ("true", "yes", "1")
_OPTICAL_TYPES = ("long", "short", "hbo", "hbr", "hbt")
_SHORT_DISTANCE = "8 mm"  # It is assumed where a map calls a channel short and gives no length.


def apply_map(
    info: StreamInfo,
    role: Role,
    channel_map: str | Sequence[str | dict[str, object]],
    warnings: list[str],
) -> list[Channel]:
    """Every column as the map describes it. It adds to `warnings`."""
    rows = _read_rows(role, channel_map, warnings)
    if len(rows) == len(info.channels) + 1 and not rows[0]:
        rows = rows[1:]  # These were dashes below the header, where units would stand.
    mapped = [_describe_row(row, number, role) for number, row in enumerate(rows, 1)]
    warnings += _doubts(rows, mapped, role)
    channels = [Channel(channel.label, "other") for channel in info.channels]
    is_described = any(channel.kind in USABLE[role] for channel in info.channels)
    columns = _columns(info, role, rows, mapped, warnings)
    for column, new, row in zip(columns, mapped, rows, strict=True):
        if column is None:
            continue
        old = info.channels[column]
        same = label_key(new.label) == label_key(old.label)
        if role == "eeg" and is_described and same and old.kind == "other" and "type" not in row:
            continue  # The file says that it is bad, and merely listing it does not undo that.
        channels[column] = replace(
            new,
            label=new.label or old.label,
            # A file's reader knows best how it stored the samples that it converted.
            scale=(new.scale or old.scale) if info.name else (old.scale or new.scale),
            distance=new.distance or old.distance,
            position=old.position or new.position,
        )
    if nameless := [n for n, c in enumerate(channels, 1) if c.kind == "eeg" and not c.label]:
        warnings.append(f"{role}.channel_map gives no label for column {listing(nameless)}.")
    return channels


def _read_rows(
    role: Role, channel_map: str | Sequence[str | dict[str, object]], warnings: list[str]
) -> list[MapEntry]:
    if isinstance(channel_map, str):
        return read_map_file(Path(channel_map), warnings)
    for key in (key for entry in channel_map if isinstance(entry, dict) for key in entry):
        if field_name(key) is None:
            raise RtbciError(f'{role}.channel_map has no field "{key}". {suggest(key, FIELDS)}')
    return [tidy_entry(entry) for entry in channel_map]


def _describe_row(row: MapEntry, number: int, role: Role) -> Channel:
    for field, parse in (("wavelength", parse_wavelength), ("distance", parse_length)):
        if field in row and not (parse(row[field]) or 0) > 0:
            raise RtbciError(
                f'Channel {number} of {role}.channel_map has the {field} "{row[field]}". '
                "Give wavelengths in nanometres and distances in millimetres."
            )
    declared = row.get("type", "")
    if declared == "short" or row.get("short") in _YES:
        row = {"distance": _SHORT_DISTANCE, **row}
    if {"source", "detector", "wavelength"} <= row.keys():
        row = {**row, "label": ""}  # Some vendors label their two wavelengths Hb and HbO.
    channel = describe_channel(row, "EEG" if role == "eeg" else "NIRS", trust_type=True)
    is_light = declared in ("", "long", "short")
    if is_light and {"source", "detector"} <= row.keys() and not channel.pair:
        raise RtbciError(
            f"Channel {number} of {role}.channel_map has optodes but no wavelength. "
            'Give it one, or the type "hbo", "hbr" or "other".'
        )
    if not row or row.get("status") == "bad":
        return Channel(channel.label, "other")
    return replace(channel, position=named_position(row.get("source", ""), row.get("detector", "")))


def _doubts(rows: Sequence[MapEntry], mapped: Sequence[Channel], role: Role) -> list[str]:
    """Warn of the words in a map that mean nothing here. Refuse it if no channel is left."""
    numbers: dict[str, list[int]] = {}
    has_distances = 2 * sum("distance" in row for row in rows) > len(rows)
    for number, (row, channel) in enumerate(zip(rows, mapped, strict=True), 1):
        doubts = []
        declared = row.get("type", "")
        if channel.kind == "other" and declared not in _OPTICAL_TYPES and is_unknown_type(declared):
            doubts.append(unknown_type_advice(declared, role))
        if channel.kind == "eeg" and "unit" in row and channel.scale is None:
            doubts.append(f'the unit "{row["unit"]}" is unknown. Use V, mV or uV')
        if row.get("status", "good") not in STATUSES:
            doubts.append(f'the status "{row["status"]}" is unknown. Use good or bad')
        if row.get("short", "no") not in (*_YES, "false", "no", "0"):
            doubts.append(f'"{row["short"]}" for short is unknown. Use true or false')
        if channel.kind in LIGHT and not channel.distance and has_distances:
            doubts.append("there is no distance, while other channels have one")
        for doubt in doubts:
            numbers.setdefault(doubt, []).append(number)
    warnings = [f"Channel {listing(n)} of {role}.channel_map: {d}." for d, n in numbers.items()]
    if warnings and all(channel.kind not in USABLE[role] for channel in mapped):
        raise RtbciError(f"No column is {ROLE_NAMES[role]}. {' '.join(warnings[:3])}")
    return warnings


def _columns(
    info: StreamInfo,
    role: Role,
    rows: Sequence[MapEntry],
    mapped: Sequence[Channel],
    warnings: list[str],
) -> Sequence[int | None]:
    """The column of each entry. It is found by number, or else by label, or else by place."""
    count = len(info.channels)
    if any("index" in row or "column" in row for row in rows):
        return _numbered_columns(rows, role, count)
    by_key = {label_key(c.label): i for i, c in enumerate(info.channels) if c.label}
    by_label = [by_key.get(label_key(channel.label)) for channel in mapped]
    matched = [column for column in by_label if column is not None]
    in_place = all(column in (None, place) for place, column in enumerate(by_label))
    distinct = len(set(matched)) == len(matched)
    # A short map describes the first columns, but may not rename electrodes by accident.
    anonymous = not matched and not any(is_electrode(c.label) for c in info.channels)
    eeg = [column for column, channel in enumerate(info.channels) if channel.kind == "eeg"]
    if anonymous and len(rows) == len(eeg):
        return eeg  # A counter among them must not shift the names.
    if in_place and (len(rows) == count or (len(rows) < count and anonymous)):
        return range(len(rows))
    if 2 * len(matched) >= len(rows) > 0 and distinct:
        absent = [c.label for c, column in zip(mapped, by_label, strict=True) if column is None]
        if absent:
            warnings.append(f"{listing(absent)} of the channel map: not in {stream_called(info)}.")
        return by_label
    raise RtbciError(
        f"{role}.channel_map lists {len(rows)} channels, which fit neither the labels nor the "
        f"order of the {count} columns of {stream_called(info)}. Check that it is this stream's "
        'map, and give each channel a "column", counted from 1.'
    )


def _numbered_columns(rows: Sequence[MapEntry], role: Role, count: int) -> list[int]:
    field, first = ("index", 0) if any("index" in row for row in rows) else ("column", 1)
    numbers = [parse_number(row.get(field, "")) for row in rows]
    if field == "index" and 0 not in numbers and count in numbers:
        first = 1  # The last number would not exist if they were counted from 0.
    elif field == "column" and 0 in numbers:
        first = 0
    columns: list[int] = []
    for row, number in zip(rows, numbers, strict=True):
        if field not in row:
            raise RtbciError(
                f"Channel {len(columns) + 1} in {role}.channel_map has no {field}, while others "
                "have. Give it its number, or remove its row."
            )
        if number is None or not number.is_integer() or not 0 <= number - first < count:
            problem = f"is not a whole number from {first} to {count - 1 + first}"
        elif int(number) - first in columns:
            problem = "is given twice"
        else:
            columns.append(int(number) - first)
            continue
        raise RtbciError(
            f'The {field} "{row[field]}" of channel {len(columns) + 1} in '
            f"{role}.channel_map {problem}. Check that it is this stream's map: the stream has "
            f"{count} columns."
        )
    return columns
