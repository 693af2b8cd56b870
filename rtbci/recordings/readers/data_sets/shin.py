"""The EEG and NIRS data set of Shin et al. (2017): a cnt.mat and a mrk.mat per modality."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtbci.channels.kinds import describe_channel
from rtbci.channels.optics import optical_channel
from rtbci.channels.units import unit_scale
from rtbci.data import Channel, ChannelKind, Floats, Marker, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError
from rtbci.recordings.readers.formats import shin_files
from rtbci.recordings.readers.mat_file import as_list, load_variables
from rtbci.recordings.triggers import marker_stream

_TASKS = (("left", "right"), ("arithmetic", "rest"))  # Odd runs have the first two.
_CLASS_OF_CODE = {16: 0, 32: 1, 1: 0, 2: 1}
_WAVELENGTHS = {"low": 760.0, "high": 850.0}
_TASK_SECONDS, _DISTANCE, _MOST_MISALIGNMENT = 10.0, 0.03, 0.5
_LIGHT_LABEL = re.compile(r"(.*?)(low|high)WL")
_SOURCE_AND_DETECTOR = re.compile(r"([A-Za-z]+?(?:[0-9]+h?|z))(.+)")


class _Run(NamedTuple):
    stream: Stream
    cue_times: Floats
    classes: list[int]


def read_shin(path: Path) -> list[Recording]:
    """One recording per run, with the other modality if it lies where the archives put it."""
    files = shin_files(path) if path.is_dir() else [path]
    if len(files) == 1:
        files += _other_modality(files[0])
    modalities = [_read_modality(file) for file in files] if len(files) <= 2 else []
    by_type = {runs[0].stream.info.type: runs for runs in modalities}
    if not by_type or len(by_type) != len(files):
        raise RtbciError(f"{path} holds several people or versions. Give one cnt.mat in it.")
    if len({len(runs) for runs in modalities}) > 1:
        raise RtbciError(f"{files[0]} and {files[1]} differ in their runs. Download them again.")
    recordings = []
    ordered = (by_type[stream_type] for stream_type in sorted(by_type))
    for number, (first, *others) in enumerate(zip(*ordered, strict=True), 1):
        names = _TASKS[(number - 1) % 2]
        markers = [
            Marker(float(time), names[index], _TASK_SECONDS)
            for time, index in zip(first.cue_times, first.classes, strict=True)
        ]
        aligned = (_aligned(other, first, f"Run {number} of {path}") for other in others)
        streams = (first.stream, *aligned)
        recordings.append(Recording(f"run {number}", streams, (marker_stream("cues", markers),)))
    return recordings


def _other_modality(file: Path) -> list[Path]:
    """Look under NIRS/ for what lies under EEG/, and the reverse."""
    file = file.resolve()
    for top in file.parents[:3]:
        if modality := re.match(r"eeg|f?nirs", top.name, re.I):
            other = "f?nirs" if modality[0].lower() == "eeg" else "eeg"
            person = [p for p in file.relative_to(top).parts[:-1] if re.search("[0-9]", p)]
            for sibling in sorted(top.parent.iterdir()):
                folder = sibling.joinpath(*person)
                if re.match(other, sibling.name, re.I) and len(found := shin_files(folder)) == 1:
                    return found
    return []


def _read_modality(path: Path) -> list[_Run]:
    marker_file = path.with_name(path.name.replace("cnt", "mrk"))
    if not marker_file.is_file() or marker_file == path:
        raise RtbciError(f"{path} has no mrk.mat beside it. Keep cnt.mat and mrk.mat together.")
    signals = load_variables(path, "cnt")["cnt"]
    if isinstance(signals, dict) and "oxy" in signals:
        pairs = zip(as_list(signals["oxy"]), as_list(signals["deoxy"]), strict=True)
        streams = [_stream({"hbo": oxy, "hbr": deoxy}) for oxy, deoxy in pairs]
    else:
        streams = [_stream({"eeg": run}) for run in as_list(signals)]
    runs, all_cues = [], as_list(load_variables(marker_file, "mrk")["mrk"])
    for stream, cues in zip(streams, all_cues, strict=True):
        classes = [_CLASS_OF_CODE[int(code)] for code in np.ravel(cues["event"]["desc"])]
        runs.append(_Run(stream, np.ravel(cues["time"]) / 1000, classes))
    return runs


def _stream(parts: dict[ChannelKind, dict[str, Any]]) -> Stream:
    channels = tuple(channel for kind, part in parts.items() for channel in _channels(part, kind))
    rate = float(next(iter(parts.values()))["fs"])
    samples = np.hstack([part["x"] for part in parts.values()])
    if samples.shape[1:] != (len(channels),) or not rate > 0:
        raise ValueError("clab and fs do not fit x")
    info = StreamInfo("", "NIRS" if channels[0].pair else "EEG", rate, channels)
    # The toolbox that wrote these files puts the first sample one period after time zero.
    return Stream(info, samples, np.arange(1, len(samples) + 1) / rate)


def _channels(part: dict[str, Any], kind: ChannelKind) -> Iterator[Channel]:
    for label in as_list(part["clab"]):
        if light := _LIGHT_LABEL.fullmatch(label):
            wavelength = _WAVELENGTHS[light[2]]
            yield optical_channel(_pair(light[1]), "intensity", wavelength, distance=_DISTANCE)
        elif kind == "eeg":
            yield describe_channel({"label": label, "unit": "uV"}, "EEG")
        else:
            scale = unit_scale(str(part.get("yUnit", "")), kind)
            yield optical_channel(_pair(label), kind, scale=scale, distance=_DISTANCE)


def _pair(label: str) -> str:
    """Split "AF7Fp1" into "AF7-Fp1"."""
    ends = _SOURCE_AND_DETECTOR.fullmatch(re.sub(r"(de)?oxy$", "", label))
    return f"{ends[1]}-{ends[2]}" if ends else label


def _aligned(run: _Run, reference: _Run, where: str) -> Stream:
    """Move a stream to the reference's clock by the line that fits their cues."""
    if run.classes == reference.classes and len(run.classes) > 1:
        line = np.polyfit(run.cue_times, reference.cue_times, 1)
        if np.abs(np.polyval(line, run.cue_times) - reference.cue_times).max() < _MOST_MISALIGNMENT:
            return replace(run.stream, times=np.polyval(line, run.stream.times).astype(float))
    raise RtbciError(
        f"{where}: the EEG and NIRS markers differ, so the two cannot be aligned. "
        "Check that both are of one person."
    )
