"""SNIRF, read directly: MNE refuses flat probes, uneven timestamps and mixed data types."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rtbci.channels.optics import Point, describe_optical, number_optodes
from rtbci.channels.streams.stream_header import check_limits
from rtbci.cues.markers.patterns import marker_text
from rtbci.data import Channel, Floats, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError
from rtbci.files import decode_text
from rtbci.recordings.readers.fnirs.stims import Aux, Stim, marker_streams
from rtbci.recordings.readers.timestamps import day_of, nominal_rate
from rtbci.recordings.remarks import Remarks

_AMPLITUDE_TYPES = (1, 101)  # continuous wave, and the amplitude of modulated light
_KNOWN_GROUPS = re.compile(r"(data|stim|aux)[0-9]*|probe|metaDataTags")
_PROCESSED = 99999
_TIME_DOMAIN = "time-domain fNIRS"
# The hundreds of a dataType name the technique.
_OTHER_TECHNIQUES = {2: _TIME_DOMAIN, 3: _TIME_DOMAIN, 4: "diffuse correlation spectroscopy"}
_MODULE_KEYS = ("moduleIndex", "sourceModuleIndex", "detectorModuleIndex")
_PREFIXES = {
    "": 1.0, "d": 0.1, "c": 1e-2, "centi": 1e-2, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6,
    "n": 1e-9,
}  # fmt: skip
_UNITS = {"Time": "s|secs?|seconds?", "Length": "m|met(?:er|re)s?"}
_FARTHEST_LIGHT = 0.06  # metres
_SHORTEST_PAIR, _USUAL_PAIR, _LONGEST_PAIR = 0.005, 0.03, 0.15  # A median distance, in metres.


def read_snirf(path: Path) -> list[Recording]:
    with h5py.File(path, "r") as file:
        runs = _numbered(file, "nirs")
        if not runs:
            raise RtbciError(f"{path} is an HDF5 file, but not SNIRF. Export it as SNIRF.")
        return [
            _read_run(run, path, f"run {number}" if len(runs) > 1 else "")
            for number, run in enumerate(runs, 1)
        ]


def _read_run(run: h5py.Group, path: Path, name: str) -> Recording:
    to_seconds = _to_base_unit(run, "Time") or 1.0
    remarks, blocks = Remarks(), []
    for block in _numbered(run, "data"):
        if _is_filled(block, "dataTimeSeries"):
            blocks.append(block)
        else:
            remarks.leave_out("stream", _name(block), "empty")
    if not blocks:
        raise RtbciError(f"{path} is SNIRF, but holds no samples. Export the recording again.")
    streams: list[Stream] = []
    for number, block in enumerate(blocks, 1):
        samples = _samples(block, path)
        times = _times(block, len(samples)) * to_seconds
        channels = tuple(_channels(block, run, samples.shape[1], remarks))
        _check_distances(channels, remarks)
        rate = nominal_rate(times)
        info = StreamInfo(f"data{number}" if len(blocks) > 1 else "", "NIRS", rate, channels)
        streams.append(Stream(info, samples, times))
    unread = [e.reason for e in remarks.left_out if e.reason in _OTHER_TECHNIQUES.values()]
    if unread and all(c.kind == "other" for stream in streams for c in stream.info.channels):
        raise RtbciError(
            f"{path} holds {unread[0]}, which rtbci does not read. Export it as HbO and HbR, or as "
            "continuous-wave amplitudes, with the device's program."
        )
    stims = [_stim(group) for group in _numbered(run, "stim") if _is_filled(group, "data")]
    if to_seconds != 1 and _follow_time_unit(stims, to_seconds, streams[0].times):
        remarks.note("Its stim times are in the TimeUnit, where the format has seconds.")
        for stim in stims:
            stim.rows[:, :2] *= to_seconds
    events = marker_streams(stims, list(_auxiliaries(run, to_seconds, remarks)), remarks)
    for part in run:
        if not _KNOWN_GROUPS.fullmatch(part):
            remarks.leave_out("part", part, "no part of SNIRF")
    day = day_of(_text(run, "metaDataTags/MeasurementDate"))
    return remarks.added_to(Recording(name, tuple(streams), day=day), *events)


def _follow_time_unit(stims: list[Stim], to_seconds: float, times: Floats) -> bool:
    """Whether the stims are in the TimeUnit too, so that most fit only when converted."""
    onsets = np.array([onset for stim in stims for onset in stim.rows[:, 0]])
    as_given, scaled = (
        np.count_nonzero((times[0] <= seconds) & (seconds <= times[-1]))
        for seconds in (onsets, onsets * to_seconds)
    )
    return bool(as_given <= len(onsets) / 2 < scaled)


def _samples(block: h5py.Group, path: Path) -> NDArray[Any]:
    """A row for each time, with any dataOffset added. MATLAB may have transposed the array."""
    series, count = block["dataTimeSeries"], block["time"].size
    is_transposed = series.ndim == 2 and len(series) != count == series.shape[1] > 2
    check_limits(str(path), len(series) if is_transposed else series.size // len(series), 0.0)
    samples: NDArray[Any] = series[()].T if is_transposed else series[()].reshape(len(series), -1)
    if not _is_filled(block, "dataOffset"):
        return samples
    offsets = np.ravel(block["dataOffset"][()]).astype(float)
    if len(offsets) not in (1, samples.shape[1]):
        raise ValueError("its dataOffset does not fit its channels")
    return samples + offsets


def _times(block: h5py.Group, count: int) -> Floats:
    times = np.ravel(block["time"][()]).astype(float)
    if len(times) == 2 and count != 2:  # They are the start and the spacing.
        times = times[0] + times[1] * np.arange(count)
    if len(times) != count or not np.isfinite(times).all():
        raise ValueError("its times do not fit its samples")
    return times


def _channels(
    block: h5py.Group, run: h5py.Group, count: int, remarks: Remarks
) -> Iterator[Channel]:
    if "measurementLists" in block:
        table = {key: np.ravel(value[()]) for key, value in block["measurementLists"].items()}
        rows = [{k: v[i] for k, v in table.items() if len(v) == count} for i in range(count)]
    else:
        rows = [
            {key: np.ravel(value[()])[0] for key, value in entry.items() if value.size}
            for entry in _numbered(block, "measurementList")
        ]
    if len(rows) != count:
        raise ValueError(f"it describes {len(rows)} of its {count} channels")
    optodes, wavelengths = _optodes(run), np.ravel(run["probe/wavelengths"][()])
    has_modules = any(row.get(key) for row in rows for key in _MODULE_KEYS)
    if has_modules and _text(run, "probe/useLocalIndex") not in ("", "0", "0.0", "False"):
        numbered = [_number_globally(rows, side, optodes) for side in ("source", "detector")]
        if optodes and not all(numbered):
            remarks.note("Its optodes are numbered by module, and their positions do not fit that.")
            optodes = {}
    optodes = _at_likely_size(optodes, rows, remarks)
    for row in rows:
        source, detector = _ends(row)
        data_type, index = int(row["dataType"]), int(row.get("wavelengthIndex", 0))
        measure = "intensity" if data_type in _AMPLITUDE_TYPES else f"type {data_type}"
        if data_type == _PROCESSED:
            measure = _string(row.get("dataTypeLabel", ""))
        fields = {"source": source, "detector": detector, "measure": measure}
        fields["unit"] = _string(row.get("dataUnit", ""))
        if 0 < index <= len(wavelengths) and measure.casefold() in ("intensity", "dod", "od"):
            fields["wavelength"] = str(wavelengths[index - 1])
        channel = None if measure.startswith("HRF") else describe_optical(fields, optodes)
        if channel is None:
            channel = Channel(f"{source}-{detector} {measure}", "other")
            reason = _OTHER_TECHNIQUES.get(data_type // 100, "neither light, HbO nor HbR")
            remarks.leave_out("column", channel.label, reason)
        yield channel


def _ends(row: dict[str, Any]) -> tuple[str, str]:
    return f"S{int(row['sourceIndex'])}", f"D{int(row['detectorIndex'])}"


def _number_globally(rows: list[dict[str, Any]], side: str, optodes: dict[str, Point]) -> bool:
    """Number the optodes module by module. Return whether the probe lists just that many."""
    modules = [row.get(f"{side}ModuleIndex") or row.get("moduleIndex") for row in rows]
    if not all(modules):
        raise ValueError(f"it sets useLocalIndex, but does not give the module of every {side}")
    n_modules = int(max(row.get(key, 0) for row in rows for key in _MODULE_KEYS))
    highest = int(max(row[f"{side}Index"] for row in rows))
    listed, spare = divmod(sum(name[0] == side[0].upper() for name in optodes), n_modules)
    fits = listed >= highest and not spare
    per_module = listed if fits else highest
    for row, module in zip(rows, np.array(modules, dtype=int), strict=True):
        row[f"{side}Index"] = int(row[f"{side}Index"]) + (module - 1) * per_module
    return fits


def _optodes(run: h5py.Group) -> dict[str, Point]:
    to_metres = _to_base_unit(run, "Length") or 1e-3
    for size in "32":
        found = [run.get(f"probe/{side}Pos{size}D") for side in ("source", "detector")]
        if all(part is not None and part.size for part in found) and any(map(np.any, found)):
            sources, detectors = (np.atleast_2d(part[()]) * to_metres for part in found)
            if len(sources) == len(detectors) <= 3 < max(sources.shape[1], detectors.shape[1]):
                sources, detectors = sources.T, detectors.T
            return number_optodes(sources, detectors)
    return {}


def _at_likely_size(
    optodes: dict[str, Point], rows: list[dict[str, Any]], remarks: Remarks
) -> dict[str, Point]:
    """Correct a LengthUnit that was left at a default, or every pair would pass for a short one."""
    pairs = map(_ends, rows)
    spans = [math.dist(optodes[a], optodes[b]) for a, b in pairs if a in optodes and b in optodes]
    usual = float(np.median(spans)) if spans else 0.0
    if not usual or _SHORTEST_PAIR <= usual <= _LONGEST_PAIR:
        return optodes
    factor = 10.0 ** round(math.log10(_USUAL_PAIR / usual))
    remarks.note(
        f"By its LengthUnit, a source is {1000 * usual:.3g} mm from its detector, which fits no "
        f"head. That is taken as {1000 * usual * factor:.3g} mm."
    )
    return {name: (x * factor, y * factor, z * factor) for name, (x, y, z) in optodes.items()}


def _check_distances(channels: Sequence[Channel], remarks: Remarks) -> None:
    """Some programs list the optodes' positions in another order than they number them."""
    distances = {channel.pair: channel.distance for channel in channels if channel.distance}
    far = sum(distance > _FARTHEST_LIGHT for distance in distances.values())
    if far > len(distances) / 4:
        remarks.note(
            f"By its probe, {far} of {len(distances)} pairs are over {1000 * _FARTHEST_LIGHT:g} mm "
            "long, which is too far for light. If its positions are wrong, so is the choice of "
            "short pairs: give the distances in fnirs.channel_map."
        )


def _stim(group: h5py.Group) -> Stim:
    told = np.ravel(group["dataLabels"][()]) if _is_filled(group, "dataLabels") else ()
    labels = [_string(label) for label in told]
    rows = np.atleast_2d(group["data"][()]).astype(float)
    # MATLAB may have transposed it. Its third row then holds the values, alike but for the sign.
    if len(labels) > 2:
        is_transposed = rows.shape[1] != len(labels) == len(rows)
    else:
        is_transposed = len(rows) == 3 and rows.shape[1] != 3 and not np.ptp(np.abs(rows[2]))
    rows = rows.T if is_transposed else rows
    rows = np.pad(rows, ((0, 0), (0, max(3 - rows.shape[1], 0))))
    if "states" in group and group["states"].shape == (len(rows), 2):  # Homer3's own switches
        rows[group["states"][:, 1] < 0, 2] = -1
    return Stim(marker_text([_text(group, "name")]) or _name(group), rows, labels)


def _auxiliaries(run: h5py.Group, to_seconds: float, remarks: Remarks) -> Iterator[Aux]:
    for group in _numbered(run, "aux"):
        if not _is_filled(group, "dataTimeSeries"):
            continue
        name = _text(group, "name") or _name(group)
        try:
            values = np.atleast_2d(group["dataTimeSeries"][()]).astype(float)
            columns = values if values.shape[1] > len(values) else values.T
            offset = float(_text(group, "timeOffset") or 0)
            times = (_times(group, columns.shape[1]) + offset) * to_seconds
        except (KeyError, TypeError, ValueError):
            remarks.leave_out("part", name, "an auxiliary channel that is not numbers with times")
            continue
        for number, column in enumerate(columns, 1):
            yield Aux(f"{name} {number}" if len(columns) > 1 else name, column, times)


def _is_filled(group: h5py.Group, name: str) -> bool:
    return name in group and bool(group[name].size)


def _name(group: h5py.Group) -> str:
    return str(group.name).rpartition("/")[2]


def _numbered(group: h5py.Group, prefix: str) -> list[h5py.Group]:
    """The members named prefix, prefix1, prefix2 and so on, in that order."""
    names = [name for name in group if re.fullmatch(rf"{prefix}[0-9]*", name)]
    return [group[name] for name in sorted(names, key=lambda n: int(n[len(prefix) :] or 0))]


def _to_base_unit(run: h5py.Group, quantity: str) -> float | None:
    """The factor to seconds or metres; None if the file names no unit that is known."""
    unit = _text(run, f"metaDataTags/{quantity}Unit").casefold().replace("\u03bc", "u")
    found = re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{_UNITS[quantity]})", unit)
    return _PREFIXES[found[1]] if found else None


def _text(group: h5py.Group, name: str) -> str:
    return _string(np.ravel(group[name][()])[0]) if _is_filled(group, name) else ""


def _string(value: Any) -> str:
    return (decode_text(value) if isinstance(value, bytes) else str(value)).strip()
