"""Homer's .nirs files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.channels.optics import Point, light_channel, number_optodes
from rtbci.channels.units import TO_METRES
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, Floats, Marker, Recording, Stream, StreamInfo
from rtbci.recordings.readers.fnirs.stims import Aux, Stim, marker_streams
from rtbci.recordings.readers.mat_file import as_list, load_layout
from rtbci.recordings.readers.timestamps import nominal_rate
from rtbci.recordings.remarks import MARKED_BAD, Remarks
from rtbci.recordings.triggers import marker_stream


def read_homer(path: Path) -> list[Recording]:
    remarks = Remarks()
    file = load_layout(path, remarks, "d", "t", "s", "SD", "CondNames", "tIncMan", "aux")
    times = np.ravel(file["t"]).astype(float)
    samples = np.reshape(file["d"], (len(times), -1))
    channels = _channels(file["SD"], remarks)
    if len(channels) != samples.shape[1] or not np.isfinite(times).all():
        raise ValueError("its measurement list or its times do not fit its samples")

    active = np.ravel(file["SD"].get("MeasListAct", ()))
    if len(active) == len(channels):
        bad = {c.pair for c, is_active in zip(channels, active, strict=True) if not is_active}
        channels = tuple(
            remarks.leave_out_channel(c, MARKED_BAD) if c.pair in bad else c for c in channels
        )
    stream = Stream(StreamInfo("", "NIRS", nominal_rate(times), channels), samples, times)
    auxiliaries = [Aux(f"aux{i}", v, times) for i, v in enumerate(_columns(file, "aux"), 1)]
    events = marker_streams(list(_stims(file, times)), auxiliaries, remarks)
    excluded = marker_stream("tIncMan", list(_excluded(file, times)))
    return [remarks.added_to(Recording("", (stream,)), *events, excluded)]


def _columns(file: dict[str, Any], name: str) -> Floats:
    """Shape (columns, samples), of a variable that has a row for each sample."""
    values, count = np.asarray(file.get(name, ()), float), np.size(file["t"])
    if values.size % count and name == "s":
        raise ValueError("its stims do not fit its samples")
    return values.reshape(count, -1).T if values.size and not values.size % count else np.empty(0)


def _stims(file: dict[str, Any], times: Floats) -> Iterator[Stim]:
    """`s` has a column for each condition, which is zero except at its cues."""
    names = as_list(file.get("CondNames", ()))
    for column, values in enumerate(np.nan_to_num(_columns(file, "s"))):
        starts = np.diff(np.sign(values), prepend=0).astype(bool) & (values != 0)
        rows = np.column_stack([times[starts], np.zeros(starts.sum()), values[starts]])
        yield Stim(marker_text([names[column] if column < len(names) else column + 1]), rows)


def _excluded(file: dict[str, Any], times: Floats) -> Iterator[Marker]:
    """`tIncMan` is zero where time was excluded by hand."""
    for included in _columns(file, "tIncMan")[:1]:
        edges = np.flatnonzero(np.diff(included == 0, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            yield Marker(float(times[start]), "BAD_excluded", float(times[stop - 1] - times[start]))


def _channels(probe: dict[str, Any], remarks: Remarks) -> tuple[Channel, ...]:
    measurements = np.atleast_2d(probe["MeasList"]).astype(int)
    wavelengths = np.ravel(probe["Lambda"])
    optodes: dict[str, Point] = {}
    if np.size(probe.get("SrcPos", ())) and np.size(probe.get("DetPos", ())):
        sources, detectors = np.atleast_2d(probe["SrcPos"]), np.atleast_2d(probe["DetPos"])
        unit = str(probe.get("SpatialUnit", "")).lower()
        if unit not in TO_METRES:
            spans = sources[measurements[:, 0] - 1] - detectors[measurements[:, 1] - 1] * 1.0
            unit = "cm" if np.median(np.linalg.norm(spans, axis=1)) < 7 else "mm"
            remarks.note(f"The probe gives no unit of length; its size suggests {unit}.")
        optodes = number_optodes(sources * TO_METRES[unit], detectors * TO_METRES[unit])
    return tuple(
        light_channel(source, detector, float(wavelengths[wavelength - 1]), optodes)
        for source, detector, _, wavelength in measurements[:, :4]
    )
