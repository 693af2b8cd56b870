"""Finding a model's channels in a stream."""

import logging
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rtbci.channels.devices.caps import recognise_cap
from rtbci.channels.labels import label_key, stream_called
from rtbci.channels.optics import LIGHT
from rtbci.data import Bools, Channel, Floats, Ints, StreamInfo, grouped
from rtbci.decoding.model import Input
from rtbci.errors import RtbciError, listing
from rtbci.limits import MAX_RATE
from rtbci.signal.clock import RATE_SLACK

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Binding:
    """How to read one stream for one model input. Arrays have one entry per required channel."""

    columns: Ints
    scales: Floats
    """The factor to µV or µmol/L, or NaN where no unit is known."""
    is_intensity: Bools
    rate: float
    """The rate that the stream is expected to deliver."""


def bind(spec: Input, info: StreamInfo) -> Binding:
    """Match channels by label, or by position where the stream is laid out as at calibration."""
    offered = offered_channels(spec, info)
    columns = _find_columns(spec, offered, info)
    found = [offered[column] for column in columns]
    scales = [
        1.0 if needed.kind in LIGHT else channel.scale or np.nan
        for needed, channel in zip(spec.channels, found, strict=True)
    ]
    is_intensity = [
        (channel.kind if channel.kind in LIGHT else needed.kind) == "intensity"
        for needed, channel in zip(spec.channels, found, strict=True)
    ]
    return Binding(np.array(columns), np.array(scales), np.array(is_intensity), _rate(spec, info))


def _name(info: StreamInfo) -> str:
    return (name := stream_called(info))[0].upper() + name[1:]


def offered_channels(spec: Input, info: StreamInfo) -> tuple[Channel, ...]:
    """What each column of the stream is to this model."""
    declared = [label_key(channel.label) for channel in info.channels]
    if spec.layout and declared == [label_key(label) for label in spec.layout.declared]:
        pairs = zip(spec.layout.channels, info.channels, strict=True)
        return tuple(replace(told, scale=told.scale or own.scale) for told, own in pairs)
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


@cache
def _warn_of_pins(stream: str, labels: str) -> None:
    """This is only a warning, because a model of format 1 must keep its decisions."""
    log.warning(
        "%s numbers its pins in banks, and this model takes the pins %s, which are not those 10-20 "
        "positions. Calibrate again.",
        *(stream, labels),
    )


def _find_columns(spec: Input, offered: tuple[Channel, ...], info: StreamInfo) -> list[int]:
    columns = grouped(range(len(offered)), lambda column: label_key(offered[column].label))
    for key, places in columns.items():  # A column that is in use wins a shared label.
        columns[key] = [column for column in places if offered[column].kind != "other"] or places
    found = {channel.label: columns.get(label_key(channel.label), []) for channel in spec.channels}
    if missing := [label for label, places in found.items() if not places]:
        labels = [channel.label for channel in offered if channel.label]
        has = listing(labels, most=24) if labels else f"{len(offered)} columns without labels"
        raise RtbciError(
            f"{_name(info)} lacks {listing(missing)}, which the model needs. It has: {has}. "
            "Send those channels under those labels, choose another stream with "
            f"--stream {spec.role}=NAME, or calibrate again."
        )
    if repeated := [label for label, places in found.items() if len(places) > 1]:
        raise RtbciError(
            f"{_name(info)} has several channels named {listing(repeated)}. "
            "Give each its own label."
        )
    return [found[channel.label][0] for channel in spec.channels]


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
