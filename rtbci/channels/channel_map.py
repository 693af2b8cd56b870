"""The columns of a stream, once the config has had its say."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from rtbci.channels.kinds import describe_channel, is_auxiliary
from rtbci.channels.labels import is_electrode, label_key
from rtbci.channels.map_file import FIELDS, Row, field_name, read_map_file, tidy_row
from rtbci.channels.optics import LIGHT, OPTICAL
from rtbci.channels.scalp import named_position
from rtbci.channels.units import parse_length, parse_number, unit_scale
from rtbci.config.sources import SourceConfig
from rtbci.data import Channel, ChannelKind, Role, StreamInfo
from rtbci.errors import RtbciError, listing, suggest

logger = logging.getLogger(__name__)

USABLE: dict[Role, tuple[ChannelKind, ...]] = {"eeg": ("eeg", "eog"), "fnirs": OPTICAL}
_SHORT_DISTANCE = "8 mm"  # for a channel that a map calls short and gives no length


def describe_columns(info: StreamInfo, role: Role, source: SourceConfig) -> tuple[Channel, ...]:
    """Every column of a stream after the channel map, the unit and the exclusions.

    Each usable column has a unique label. The others have the kind "other".
    """
    if source.channel_map is not None:
        channels = _apply_map(info, role, _read_rows(role, source.channel_map))
    elif role == "eeg" and source.stream and all(c.kind != "eeg" for c in info.channels):
        # Naming a stream says that it is EEG, whatever type it gives itself.
        channels = [
            replace(c, kind="eeg") if c.kind == "other" and not is_auxiliary(c.label) else c
            for c in info.channels
        ]
    else:
        channels = list(info.channels)
    channels = _label_uniquely(channels, USABLE[role])
    excluded = _excluded(channels, role, source.exclude)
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
    left_out = [c.label or f"column {n}" for n, c in enumerate(channels, 1) if c.kind == "other"]
    if left_out:
        logger.info("Leaving out %s of %s.", listing(left_out), _called(info))
    return tuple(channels)


def _called(info: StreamInfo) -> str:
    return f'stream "{info.name}"' if info.name else "the recording"


def _read_rows(role: Role, channel_map: str | Sequence[str | dict[str, object]]) -> list[Row]:
    if isinstance(channel_map, str):
        return read_map_file(Path(channel_map))
    for key in (key for entry in channel_map if isinstance(entry, dict) for key in entry):
        if field_name(key) is None:
            raise RtbciError(f'{role}.channel_map has no field "{key}". {suggest(key, FIELDS)}')
    return [tidy_row(entry) for entry in channel_map]


def _apply_map(info: StreamInfo, role: Role, rows: Sequence[Row]) -> list[Channel]:
    mapped = [_describe_row(row, number, role) for number, row in enumerate(rows, 1)]
    channels = [Channel(channel.label, "other") for channel in info.channels]
    for column, new in zip(_columns(info, role, rows, mapped), mapped, strict=True):
        if column is None:
            continue
        old = info.channels[column]
        channels[column] = replace(
            new,
            label=new.label or old.label,
            # A file's reader knows best how it stored the samples that it converted.
            scale=(new.scale or old.scale) if info.name else (old.scale or new.scale),
            distance=new.distance or old.distance,
            position=old.position or new.position,
        )
    return channels


def _describe_row(row: Row, number: int, role: Role) -> Channel:
    for field, parse in (("wavelength", _nanometres), ("distance", parse_length)):
        if field in row and not (parse(row[field]) or 0) > 0:
            raise RtbciError(
                f'Channel {number} of {role}.channel_map has the {field} "{row[field]}". '
                "Give wavelengths in nanometres and distances in millimetres."
            )
    declared = row.get("type", "").casefold()
    if declared == "short" or row.get("short", "").casefold() in ("true", "yes", "1"):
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
    if channel.kind == "eeg" and "unit" in row and channel.scale is None:
        logger.warning('Channel %d of the map has the unknown unit "%s".', number, row["unit"])
    if not row or row.get("status", "").casefold() == "bad":
        return Channel(channel.label, "other")
    return replace(channel, position=named_position(row.get("source", ""), row.get("detector", "")))


def _nanometres(text: str) -> float | None:
    return parse_number(text.casefold().removesuffix("nm"))


def _columns(
    info: StreamInfo, role: Role, rows: Sequence[Row], mapped: Sequence[Channel]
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
    if in_place and (len(rows) == count or (len(rows) < count and anonymous)):
        return range(len(rows))
    if 2 * len(matched) >= len(rows) > 0 and distinct:
        absent = [c.label for c, column in zip(mapped, by_label, strict=True) if column is None]
        if absent:
            logger.warning("%s of the channel map: not in %s.", listing(absent), _called(info))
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
        if number is None or not number.is_integer() or not 0 <= number - first < count:
            problem = f"is not a whole number from {first} to {count - 1 + first}"
        elif int(number) - first in columns:
            problem = "is given twice"
        else:
            columns.append(int(number) - first)
            continue
        raise RtbciError(
            f'The {field} "{row.get(field, "")}" of channel {len(columns) + 1} in '
            f"{role}.channel_map {problem}. Check that it is this stream's map: the stream has "
            f"{count} columns."
        )
    return columns


def _label_uniquely(channels: Sequence[Channel], usable: Sequence[ChannelKind]) -> list[Channel]:
    taken: Counter[str] = Counter()
    labelled = []
    for number, channel in enumerate(channels, 1):
        if channel.kind in usable:
            label = channel.label or f"ch{number}"
            while taken[label_key(label)]:
                logger.warning('Two columns are labelled "%s"; the later gets a number.', label)
                label = f"{label[:60]}#{number}"
            taken[label_key(label)] += 1
            channel = replace(channel, label=label)
        labelled.append(channel)
    return labelled


def _excluded(channels: Sequence[Channel], role: Role, names: Sequence[str]) -> set[int]:
    """The columns that the names cover: labels, fNIRS pairs, or patterns with * and ?."""
    keys = [(label_key(c.label), label_key(c.pair or c.label)) for c in channels]
    columns: set[int] = set()
    for name in names:
        glob = label_key(name).replace("[", "[[]")
        found = {i for i, own in enumerate(keys) if any(fnmatchcase(key, glob) for key in own)}
        if not found:
            labels = (channel.label for channel in channels if channel.label)
            logger.warning('%s.exclude: no channel is "%s". %s', role, name, suggest(name, labels))
        columns |= found
    return columns


def _check_usable(channels: Sequence[Channel], info: StreamInfo, role: Role) -> None:
    if role == "eeg" and all(channel.kind != "eeg" for channel in channels):
        raise RtbciError(
            f"No column of {_called(info)} is EEG. Check eeg.exclude, or name the channels "
            "with --set eeg.channel_map=FILE."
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
