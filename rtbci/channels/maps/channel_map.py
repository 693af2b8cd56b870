"""What each column of a stream is, given its metadata and the config."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from rtbci.channels.devices.caps import recognise_cap
from rtbci.channels.kinds import USABLE, is_auxiliary, left_out
from rtbci.channels.labels import column_name, label_key, stream_called
from rtbci.channels.maps.map_entries import apply_map
from rtbci.channels.optics import LIGHT
from rtbci.channels.units import unit_scale
from rtbci.config.signals import EegConfig
from rtbci.config.sources import SourceConfig
from rtbci.data import Channel, ChannelKind, Role, StreamInfo
from rtbci.errors import RtbciError, listing, suggest

logger = logging.getLogger(__name__)


class Columns(NamedTuple):
    channels: tuple[Channel, ...]
    """Each usable column has a unique label. The others have the kind "other"."""
    reasons: dict[int, str]
    """Why the config or the cap's layout rules a column out, by its index."""
    warnings: tuple[str, ...] = ()


def describe_columns(info: StreamInfo, role: Role, source: SourceConfig) -> tuple[Channel, ...]:
    """Map the columns of a live stream. It has no account, so the findings are logged."""
    columns = map_columns(info, role, source)
    for warning in columns.warnings:
        logger.warning("%s", warning)
    numbered = enumerate(columns.channels)
    if unused := [column_name(c.label, i) for i, c in numbered if c.kind == "other"]:
        logger.info("Leaving out %s of %s.", listing(unused), stream_called(info))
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
        channels = apply_map(info, role, source.channel_map, warnings)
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


def _on_known_cap(
    channels: list[Channel], info: StreamInfo, source: EegConfig, warnings: list[str]
) -> list[Channel]:
    """Rename pins by their positions, unless the config names the pins themselves."""
    cap = recognise_cap(info.channels)
    if not cap.notes:
        return channels
    chosen = set(map(label_key, () if isinstance(source.channels, str) else source.channels))
    named = chosen | set(map(label_key, source.eog))
    kept = {label_key(channel.label) for channel in cap.channels}
    replaced = {label_key(channel.label) for channel in info.channels} - kept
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


def _label_uniquely(
    channels: Sequence[Channel], usable: Sequence[ChannelKind], warnings: list[str]
) -> list[Channel]:
    taken: set[str] = set()
    labelled = []
    for number, channel in enumerate(channels, 1):
        if channel.kind in usable:
            label = channel.label or f"ch{number}"
            while label_key(label) in taken:
                warnings.append(f'Two columns are labelled "{label}"; the later gets a number.')
                label = f"{label[:60]}#{number}"
            taken.add(label_key(label))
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
            f"No column of {stream_called(info)} is EEG. Check eeg.exclude and the types in any "
            "channel map. If the stream gives its channels another type, name it with --set "
            "eeg.stream=NAME, or describe them with --set eeg.channel_map=FILE."
        )
    unknown = any(channel.kind in LIGHT and not channel.wavelength for channel in channels)
    if unknown or all(channel.kind == "other" for channel in channels):
        raise RtbciError(
            f"The sources, detectors and wavelengths of {stream_called(info)} are not known. "
            "Give them with --set fnirs.channel_map=FILE: a CSV file with the columns source, "
            "detector and wavelength, and a row for each channel."
        )


def _check_distinct(channels: Sequence[Channel], info: StreamInfo) -> None:
    counts = Counter((c.pair, c.kind, c.wavelength) for c in channels if c.pair)
    if repeated := dict.fromkeys(pair for (pair, _, _), count in counts.items() if count > 1):
        raise RtbciError(
            f"The pairs {listing(repeated)} occur twice in {stream_called(info)}, as when two "
            "devices share a stream. Give each optode its own number with "
            "--set fnirs.channel_map=FILE."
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
