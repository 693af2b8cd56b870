"""Homer's .nirs files."""

from pathlib import Path
from typing import Any

import numpy as np

from rtbci.channels.kinds import left_out
from rtbci.channels.optics import Point, number_optodes, optical_channel
from rtbci.channels.stream_header import check_limits
from rtbci.cues.patterns import marker_text
from rtbci.data import Channel, Marker, Recording, Stream, StreamInfo
from rtbci.errors import listing
from rtbci.recordings.readers.mat_file import as_list, load_variables
from rtbci.recordings.readers.timestamps import nominal_rate
from rtbci.recordings.triggers import marker_stream

_TO_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_homer(path: Path) -> list[Recording]:
    file = load_variables(path, "d", "t", "s", "SD", "CondNames", "tIncMan")
    times = np.ravel(file["t"]).astype(float)
    samples = np.reshape(file["d"], (len(times), -1))
    rate = nominal_rate(times)
    check_limits(str(path), samples.shape[1], rate)
    channels, notes = _channels(file["SD"])
    if len(channels) != samples.shape[1] or not np.isfinite(times).all():
        raise ValueError("its measurement list or its times do not fit its samples")

    markers = []
    if np.size(file.get("s", ())):
        names = as_list(file.get("CondNames", ()))
        for column, marks in enumerate(np.reshape(file["s"], (len(times), -1)).T):
            text = marker_text([names[column] if column < len(names) else column + 1])
            # Homer makes a rejected cue negative.
            starts = np.diff(marks > 0, prepend=False) & (marks > 0)
            markers += [Marker(float(time), text) for time in times[starts]]
    if np.size(file.get("tIncMan", ())) == len(times):  # 0 where time was excluded by hand
        edges = np.flatnonzero(np.diff(np.ravel(file["tIncMan"]) == 0, prepend=False, append=False))
        markers += [
            Marker(float(times[start]), "BAD_excluded", float(times[stop - 1] - times[start]))
            for start, stop in edges.reshape(-1, 2)
        ]
    active = np.ravel(file["SD"].get("MeasListAct", ()))
    if len(active) == len(channels) and not active.all():
        bad = {c.pair for c, is_active in zip(channels, active, strict=True) if not is_active}
        notes += (f"Left out {listing(sorted(map(str, bad)))}: marked as bad.",)
        channels = tuple(left_out(c) if c.pair in bad else c for c in channels)
    stream = Stream(StreamInfo("", "NIRS", rate, channels), samples, times)
    marker_streams = (marker_stream("stim", markers),) if markers else ()
    return [Recording("", (stream,), marker_streams, notes)]


def _channels(probe: dict[str, Any]) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
    measurements = np.atleast_2d(probe["MeasList"]).astype(int)
    wavelengths = np.ravel(probe["Lambda"])
    optodes: dict[str, Point] = {}
    notes: tuple[str, ...] = ()
    if np.size(probe.get("SrcPos", ())) and np.size(probe.get("DetPos", ())):
        sources, detectors = np.atleast_2d(probe["SrcPos"]), np.atleast_2d(probe["DetPos"])
        unit = str(probe.get("SpatialUnit", "")).lower()
        if unit not in _TO_METRES:
            spans = sources[measurements[:, 0] - 1] - detectors[measurements[:, 1] - 1] * 1.0
            unit = "cm" if np.median(np.linalg.norm(spans, axis=1)) < 7 else "mm"
            notes = (f"The probe gives no unit of length; its size suggests {unit}.",)
        optodes = number_optodes(sources * _TO_METRES[unit], detectors * _TO_METRES[unit])
    channels = tuple(
        optical_channel(
            f"S{source}-D{detector}",
            "intensity",
            float(wavelengths[wavelength - 1]),
            ends=(optodes.get(f"S{source}"), optodes.get(f"D{detector}")),
        )
        for source, detector, _, wavelength in measurements[:, :4]
    )
    return channels, notes
