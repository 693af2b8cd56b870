"""Finding a model's channels in a stream."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rtbci.channels.devices.caps import recognise_cap
from rtbci.channels.labels import label_key, stream_called
from rtbci.channels.optics import LIGHT, optical_channel, pair_names
from rtbci.data import Bools, Channel, Floats, Ints, Role, StreamInfo, grouped
from rtbci.decoding.model import Input
from rtbci.decoding.stream.haemoglobin import SPECIES, AsLight, as_light, species_of
from rtbci.errors import RtbciError, listing
from rtbci.limits import MAX_RATE
from rtbci.signal.clock import RATE_SLACK

log = logging.getLogger(__name__)

# Lasers of one nominal wavelength lie this near to it. Those of two lie 30 nm or more apart.
_SAME_LIGHT_NM = 14.0


@dataclass(frozen=True)
class Binding:
    """How to read one stream for one model input. Arrays have one entry per required channel."""

    columns: Ints
    scales: Floats
    """The factor to µV or µmol/L, or NaN where no unit is known."""
    is_intensity: Bools
    rate: float
    """The rate that the stream is expected to deliver."""
    as_light: AsLight | None = None
    """For a stream of haemoglobin and a model that was made from light."""


def bind(spec: Input, info: StreamInfo) -> Binding:
    """Match channels by label, or by position where the stream is laid out as at calibration."""
    offered = offered_channels(spec, info)
    haemoglobin = _haemoglobin_in_place_of_light(spec, offered, info)
    wanted = haemoglobin or spec.channels
    columns = _find_columns(spec.role, wanted, offered, info)
    pairs = [(needed, offered[column]) for needed, column in zip(wanted, columns, strict=True)]
    is_intensity = [
        (channel.kind if channel.kind in LIGHT else needed.kind) == "intensity"
        for needed, channel in pairs
    ]
    return Binding(
        np.array(columns),
        np.array([_scale(*pair) for pair in pairs]),
        np.array(is_intensity),
        _rate(spec, info),
        as_light(spec, haemoglobin) if haemoglobin else None,
    )


def _scale(needed: Channel, offered: Channel) -> float:
    if needed.kind not in LIGHT:
        return offered.scale or np.nan
    # A model that learnt densities of no stated base takes them as they come.
    has_base = offered.kind == "od" and (needed.kind == "intensity" or needed.scale)
    return (offered.scale or 1.0) if has_base else 1.0


def _haemoglobin_in_place_of_light(
    spec: Input, offered: tuple[Channel, ...], info: StreamInfo
) -> list[Channel] | None:
    """What to read for each channel, if the model was made from light and the stream has none."""
    kinds = {channel.kind for channel in offered}
    needs_light = all(channel.kind in LIGHT for channel in spec.channels) and species_of(spec)
    if not needs_light or kinds.intersection(LIGHT) or not kinds.intersection(SPECIES):
        return None
    if spec.quality.min_coupling:
        raise RtbciError(
            f"{_name(info)} holds haemoglobin, but the model needs the light itself for "
            "fnirs.min_coupling. Send the light, or calibrate without that setting."
        )
    read = [name for name in SPECIES if name in kinds or name in species_of(spec)]
    return [
        optical_channel(str(pair), read[-1] if place else read[0])
        for pair, own in grouped(spec.channels, lambda channel: channel.pair).items()
        for place in range(len(own))
    ]


def _name(info: StreamInfo) -> str:
    return (name := stream_called(info))[0].upper() + name[1:]


def offered_channels(spec: Input, info: StreamInfo) -> tuple[Channel, ...]:
    """What each column of the stream is to this model."""
    # A self-test offers the model its own channels, which the map does not describe.
    if spec.channel_map and info.channels is not spec.channels:
        return spec.channel_map(info)
    declared = [label_key(channel.label) for channel in info.channels]
    if spec.layout and declared == [label_key(label) for label in spec.layout.declared]:
        pairs = zip(spec.layout.channels, info.channels, strict=True)
        had_base = any(channel.scale for channel in spec.channels if channel.kind in LIGHT)
        return tuple(_as_told(told, own, had_base) for told, own in pairs)
    placed = recognise_cap(info.channels).channels
    needed = {label_key(channel.label) for channel in spec.channels}
    renamed = {k for k, c in zip(declared, placed, strict=True) if k != label_key(c.label)}
    if not needed <= set(declared) or not needed & renamed:
        return placed
    if not needed <= {label_key(channel.label) for channel in placed}:
        return info.channels  # The model was made with the pins' own names.
    if spec.layout:
        return placed
    _warn_of_pins(_name(info), listing(channel.label for channel in spec.channels))
    return info.channels


def _as_told(told: Channel, own: Channel, had_base: bool) -> Channel:
    """Light and its density have the same labels, so a base that came or went tells them apart."""
    is_other_kind = {told.kind, own.kind} == set(LIGHT) and bool(own.scale) != had_base
    return replace(
        told, kind=own.kind if is_other_kind else told.kind, scale=told.scale or own.scale
    )


@cache
def _warn_of_pins(stream: str, labels: str) -> None:
    """This is only a warning, because a model of format 1 must keep its decisions."""
    log.warning(
        "%s numbers its pins in banks, and this model takes the pins %s, which are not those 10-20 "
        "positions. Calibrate again.",
        *(stream, labels),
    )


def _find_columns(
    role: Role, wanted: Sequence[Channel], offered: tuple[Channel, ...], info: StreamInfo
) -> list[int]:
    columns = grouped(range(len(offered)), lambda column: label_key(offered[column].label))
    for key, places in columns.items():  # A column that is in use wins a shared label.
        columns[key] = [column for column in places if offered[column].kind != "other"] or places
    found = {c.label: columns.get(label_key(c.label)) or _alike(c, offered) for c in wanted}
    if missing := [label for label, places in found.items() if not places]:
        labels = [channel.label for channel in offered if channel.label]
        has = listing(labels, most=24) if labels else f"{len(offered)} columns without labels"
        raise RtbciError(
            f"{_name(info)} lacks {listing(missing)}, which the model needs. It has: {has}. "
            "Send those channels under those labels, name its columns with "
            f"--set {role}.channel_map=FILE, choose another stream with --stream {role}=NAME, "
            "or calibrate again."
        )
    if repeated := [label for label, places in found.items() if len(places) > 1]:
        raise RtbciError(
            f"{_name(info)} has several channels named {listing(repeated)}. "
            "Give each its own label."
        )
    if shared := [n for n in grouped(found, lambda label: found[label][0]).values() if n[1:]]:
        raise RtbciError(
            f"{_name(info)} has one channel for {listing(shared[0])}. Give each its own label."
        )
    return [found[channel.label][0] for channel in wanted]


def _alike(needed: Channel, offered: tuple[Channel, ...]) -> list[int]:
    """The columns of an fNIRS channel under another spelling of its pair or its wavelength.

    A vendor's file may hold the nominal wavelengths and whole optodes, while its stream names each
    laser's own wavelength and each part of a split optode.
    """
    if not needed.pair:
        return []
    alike = [
        (column, pair_names(channel.pair))
        for column, channel in enumerate(offered)
        if channel.pair
        and (channel.kind == needed.kind or {channel.kind, needed.kind} <= set(LIGHT))
        and abs((channel.wavelength or 0) - (needed.wavelength or 0)) <= _SAME_LIGHT_NM
    ]
    name, whole = pair_names(needed.pair)
    same = [column for column, (own, _) in alike if own == name]
    return same or [column for column, (own, of) in alike if name == of or own == whole]


def _rate(spec: Input, info: StreamInfo) -> float:
    for known, delivered in ((spec.declared_rate, spec.source_rate), (spec.rate, spec.rate)):
        if abs(info.rate - known) <= RATE_SLACK * known:
            return delivered
    if not spec.rate < info.rate <= MAX_RATE:
        raise RtbciError(
            f"{_name(info)} has a rate of {info.rate:g} Hz, but the model needs {spec.rate:g} Hz "
            f"or more (up to {MAX_RATE:g}). Set the device's rate, or calibrate again at this one."
        )
    return info.rate
