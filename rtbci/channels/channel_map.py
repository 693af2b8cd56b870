"""The columns of a stream, once the config has had its say."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from rtbci.channels.caps import recognise_cap
from rtbci.channels.kinds import (
    describe_channel,
    is_auxiliary,
    is_unknown_type,
    left_out,
    unknown_type_advice,
)
from rtbci.channels.labels import is_electrode, label_key
from rtbci.channels.map_file import FIELDS, STATUSES, Row, field_name, read_map_file, tidy_row
from rtbci.channels.optics import LIGHT, OPTICAL
from rtbci.channels.scalp import named_position
from rtbci.channels.units import parse_length, parse_number, unit_scale
from rtbci.config.signals import EegConfig
from rtbci.config.sources import SourceConfig
from rtbci.data import ROLE_NAMES, Channel, ChannelKind, Role, StreamInfo
from rtbci.errors import RtbciError, listing, suggest

logger = logging.getLogger(__name__)

USABLE: dict[Role, tuple[ChannelKind, ...]] = {"eeg": ("eeg", "eog"), "fnirs": OPTICAL}
_YES = ("true", "yes", "1")
_OPTICAL_TYPES = ("long", "short", "hbo", "hbr", "hbt")
_SHORT_DISTANCE = "8 mm"  # for a channel that a map calls short and gives no length


class Columns(NamedTuple):
    channels: tuple[Channel, ...]
    """Each usable column has a unique label. The others have the kind "other"."""
    reasons: dict[int, str]
    """Why the config or the cap's layout rules a column out, by its index."""
    warnings: tuple[str, ...] = ()


def describe_columns(info: StreamInfo, role: Role, source: SourceConfig) -> tuple[Channel, ...]:
    """As `map_columns`, for a live stream. It has no account, so the findings are logged."""
    columns = map_columns(info, role, source)
    for warning in columns.warnings:
        logger.warning("%s", warning)
    numbered = enumerate(columns.channels, 1)
    if unused := [c.label or f"column {n}" for n, c in numbered if c.kind == "other"]:
        logger.info("Leaving out %s of %s.", listing(unused), _called(info))
    return columns.channels


def map_columns(info: StreamInfo, role: Role, source: SourceConfig) -> Columns:
    """Every column of a stream after the channel map, the unit and the exclusions."""
    warnings: list[str] = []
    reasons: dict[int, str] = {}

    def note(reason: str) -> None:
        for column, (own, channel) in enumerate(zip(info.channels, channels, strict=True)):
            if own.kind in USABLE[role] and channel.kind not in USABLE[role]:
                reasons.setdefault(column, reason)

    if source.channel_map is not None:
        channels = _apply_map(info, role, _read_rows(role, source.channel_map, warnings), warnings)
        note(f"bad, of another type or not listed in {role}.channel_map")
    elif role == "eeg" and source.stream and all(c.kind != "eeg" for c in info.channels):
        # Naming a stream says that it is EEG, whatever type it gives itself.
        channels = [
            replace(c, kind="eeg") if c.kind == "other" and not is_auxiliary(c.label) else c
            for c in info.channels
        ]
    else:
        channels = list(info.channels)
    given = channels = _label_uniquely(channels, USABLE[role], warnings)
    if isinstance(source, EegConfig):
        channels = _on_known_cap(channels, info, source, warnings)
        note("an external input")
    excluded = _excluded(channels, given, role, source.exclude, warnings)
    reasons |= dict.fromkeys(excluded, f"named in {role}.exclude")
    channels = [
        channel
        if channel.kind in USABLE[role] and column not in excluded
        else Channel(channel.label, "other")
        for column, channel in enumerate(channels)
    ]
    _check_usable(channels, info, role)
    _check_distinct(channels, info)
    if source.unit is not None:
        channels = [_with_unit(channel, role, source.unit) for channel in channels]
    return Columns(tuple(channels), reasons, tuple(warnings))


def _called(info: StreamInfo) -> str:
    return f'stream "{info.name}"' if info.name else "the recording"


def _on_known_cap(
    channels: list[Channel], info: StreamInfo, source: EegConfig, warnings: list[str]
) -> list[Channel]:
    """Apply what is known of the cap, except where the config speaks of its columns as they are."""
    cap = recognise_cap(info.channels)
    if not cap.notes:
        return channels
    chosen = set(map(label_key, () if isinstance(source.channels, str) else source.channels))
    named = chosen | set(map(label_key, source.eog))
    replaced = {label_key(c.label) for c in info.channels} - {
        label_key(c.label) for c in cap.channels
    }
    result = []
    for channel, own, placed in zip(channels, info.channels, cap.channels, strict=True):
        key = label_key(own.label)
        if channel.label == own.label and not chosen & replaced and key not in named & replaced:
            channel = replace(channel, label=placed.label)
        if placed.kind != own.kind and key not in named and source.channel_map is None:
            channel = left_out(channel)
        result.append(channel)
    if result != channels and source.channel_map is None:
        warnings += cap.notes
    return _label_uniquely(result, USABLE["eeg"], warnings)


def _read_rows(
    role: Role, channel_map: str | Sequence[str | dict[str, object]], warnings: list[str]
) -> list[Row]:
    if isinstance(channel_map, str):
        return read_map_file(Path(channel_map), warnings)
    for key in (key for entry in channel_map if isinstance(entry, dict) for key in entry):
        if field_name(key) is None:
            raise RtbciError(f'{role}.channel_map has no field "{key}". {suggest(key, FIELDS)}')
    return [tidy_row(entry) for entry in channel_map]


def _apply_map(
    info: StreamInfo, role: Role, rows: Sequence[Row], warnings: list[str]
) -> list[Channel]:
    if len(rows) == len(info.channels) + 1 and not rows[0]:
        rows = rows[1:]  # dashes below the header, where units would stand
    mapped = [_describe_row(row, number, role) for number, row in enumerate(rows, 1)]
    warnings += _doubts(rows, mapped, role)
    channels = [Channel(channel.label, "other") for channel in info.channels]
    is_described = any(channel.kind in USABLE[role] for channel in info.channels)
    for column, new, row in zip(
        _columns(info, role, rows, mapped, warnings), mapped, rows, strict=True
    ):
        if column is None:
            continue
        old = info.channels[column]
        same = label_key(new.label) == label_key(old.label)
        if role == "eeg" and is_described and same and old.kind == "other" and "type" not in row:
            continue  # listing a channel does not undo the file's word that it is bad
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


def _describe_row(row: Row, number: int, role: Role) -> Channel:
    for field, parse in (("wavelength", _nanometres), ("distance", parse_length)):
        if field in row and not (parse(row[field]) or 0) > 0:
            raise RtbciError(
                f'Channel {number} of {role}.channel_map has the {field} "{row[field]}". '
                "Give wavelengths in nanometres and distances in millimetres."
            )
    declared = row.get("type", "")
    if declared == "short" or row.get("short") in _YES:
        row = {"distance": _SHORT_DISTANCE, **row}
    if {"source", "detector", "wavelength"} <= row.keys():
        row = {**row, "label": ""}  # some vendors label their two wavelengths Hb and HbO
    channel = describe_channel(row, "EEG" if role == "eeg" else "NIRS", trust_type=True)
    if (
        {"source", "detector"} <= row.keys()
        and declared in ("", "long", "short")
        and not channel.pair
    ):
        raise RtbciError(
            f"Channel {number} of {role}.channel_map has optodes but no wavelength. "
            'Give it one, or the type "hbo", "hbr" or "other".'
        )
    if not row or row.get("status") == "bad":
        return Channel(channel.label, "other")
    return replace(channel, position=named_position(row.get("source", ""), row.get("detector", "")))


def _doubts(rows: Sequence[Row], mapped: Sequence[Channel], role: Role) -> list[str]:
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


def _nanometres(text: str) -> float | None:
    return parse_number(text.casefold().removesuffix("nm"))


def _columns(
    info: StreamInfo,
    role: Role,
    rows: Sequence[Row],
    mapped: Sequence[Channel],
    warnings: list[str],
) -> Sequence[int | None]:
    """The column of each row: by its number, else by its label, else by its place."""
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
        return eeg  # a counter among them must not shift the names
    if in_place and (len(rows) == count or (len(rows) < count and anonymous)):
        return range(len(rows))
    if 2 * len(matched) >= len(rows) > 0 and distinct:
        absent = [c.label for c, column in zip(mapped, by_label, strict=True) if column is None]
        if absent:
            warnings.append(f"{listing(absent)} of the channel map: not in {_called(info)}.")
        return by_label
    raise RtbciError(
        f"{role}.channel_map lists {len(rows)} channels, which fit neither the labels nor the "
        f"order of the {count} columns of {_called(info)}. Check that it is this stream's map, "
        'and give each channel a "column", counted from 1.'
    )


def _numbered_columns(rows: Sequence[Row], role: Role, count: int) -> list[int]:
    field, first = ("index", 0) if any("index" in row for row in rows) else ("column", 1)
    numbers = [parse_number(row.get(field, "")) for row in rows]
    if field == "index" and 0 not in numbers and count in numbers:
        first = 1  # it cannot be counted from 0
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


def _label_uniquely(
    channels: Sequence[Channel], usable: Sequence[ChannelKind], warnings: list[str]
) -> list[Channel]:
    taken: Counter[str] = Counter()
    labelled = []
    for number, channel in enumerate(channels, 1):
        if channel.kind in usable:
            label = channel.label or f"ch{number}"
            while taken[label_key(label)]:
                warnings.append(f'Two columns are labelled "{label}"; the later gets a number.')
                label = f"{label[:60]}#{number}"
            taken[label_key(label)] += 1
            channel = replace(channel, label=label)
        labelled.append(channel)
    return labelled


def _excluded(
    channels: Sequence[Channel],
    given: Sequence[Channel],
    role: Role,
    names: Sequence[str],
    warnings: list[str],
) -> set[int]:
    """The columns that the names cover: labels, fNIRS pairs, or patterns with * and ?.

    A column that its cap renamed also answers to the label that it was `given`.
    """
    keys = [
        (label_key(channel.label), label_key(channel.pair or before.label))
        for channel, before in zip(channels, given, strict=True)
    ]
    columns: set[int] = set()
    for name in names:
        glob = label_key(name).replace("[", "[[]")
        found = {i for i, own in enumerate(keys) if any(fnmatchcase(key, glob) for key in own)}
        if not found:
            labels = (channel.label for channel in channels if channel.label)
            warnings.append(f'{role}.exclude: no channel is "{name}". {suggest(name, labels)}')
        columns |= found
    return columns


def _check_usable(channels: Sequence[Channel], info: StreamInfo, role: Role) -> None:
    if role == "eeg" and all(channel.kind != "eeg" for channel in channels):
        raise RtbciError(
            f"No column of {_called(info)} is EEG. Check eeg.exclude and the types in any channel "
            "map, or name the channels with --set eeg.channel_map=FILE."
        )
    unknown = any(channel.kind in LIGHT and not channel.wavelength for channel in channels)
    if unknown or all(channel.kind == "other" for channel in channels):
        raise RtbciError(
            f"The sources, detectors and wavelengths of {_called(info)} are not known. "
            "Give them with --set fnirs.channel_map=FILE: a CSV file with the columns source, "
            "detector and wavelength, and a row for each channel."
        )


def _check_distinct(channels: Sequence[Channel], info: StreamInfo) -> None:
    counts = Counter((c.pair, c.kind, c.wavelength) for c in channels if c.pair)
    if repeated := dict.fromkeys(pair for (pair, _, _), count in counts.items() if count > 1):
        raise RtbciError(
            f"The pairs {listing(repeated)} occur twice in {_called(info)}, as when two devices "
            "share a stream. Give each optode its own number with --set fnirs.channel_map=FILE."
        )


def _with_unit(channel: Channel, role: Role, unit: str) -> Channel:
    if channel.kind not in ("eeg", "eog", "hbo", "hbr"):
        return channel
    scale = unit_scale(unit, channel.kind)
    if scale is None:
        known = "V, mV, uV, nV" if role == "eeg" else "mol/L, mmol/L, umol/L"
        step = "0.1 uV" if role == "eeg" else "0.1 umol/L"
        raise RtbciError(f'{role}.unit is "{unit}". Use {known}, or a step such as "{step}".')
    return replace(channel, scale=scale)
