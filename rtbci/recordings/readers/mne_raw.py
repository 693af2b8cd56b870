"""What the readers that go through MNE share."""

import math
import re
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from rtbci.channels.kinds import describe_channel
from rtbci.channels.optics import OPTICAL, optical_channel
from rtbci.channels.streams.stream_header import check_limits
from rtbci.cues.bad_time import marks_bad_time
from rtbci.cues.classes import STIM_COLUMNS
from rtbci.data import Channel, Floats, Ints, Marker, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError
from rtbci.recordings.readers.event_columns import classes_in_columns
from rtbci.recordings.readers.flagged_channels import often_flagged
from rtbci.recordings.readers.timestamps import day_of
from rtbci.recordings.remarks import MARKED_BAD, Remarks
from rtbci.recordings.triggers import annotation, marker_stream, trigger_streams

PACK_ABOVE_VALUES = 1 << 24
"""Recordings with more values stay 16-bit integers, if that is how the file holds them."""

_BLOCK_VALUES = 1 << 20
_TRIGGER_CODES = 1 << 16
_CODE_ROUNDING = 0.06
_JUST_PAST_SECONDS = 2.0
_MOLAR_TYPES = ("hbo", "hbr")
_MICRO_TYPES = ("eeg", "eog", *_MOLAR_TYPES)
_TYPE_WORDS = {"ecog": "eeg", "seeg": "eeg", "fnirs_od": "optical density"}


class Storage(NamedTuple):
    """How a file holds a channel."""

    unit: str = "uV"
    factor: float = 1e6
    """From MNE's values to `unit`."""
    step: float | None = None
    """The value of one count in `unit`, if the file holds 16-bit integers."""
    offset: float = 0.0
    """The value of count zero."""


@dataclass
class MneRemarks(Remarks):
    """The remarks on a file that MNE reads, with the warnings that it gave."""

    caught: Sequence[warnings.WarningMessage] = ()

    def add_dropped_events(self, raw: Any, events: Path | Callable[[], list[Marker]]) -> None:
        """MNE drops an event that has no time, or lies outside the samples, with only a warning.

        `events` is the file that lists them all, or a function that reads them.
        """
        warned = "\n".join(str(warning.message) for warning in self.caught)
        untimed = re.search(r"([0-9]+) events have an onset that is NaN", warned)
        for _ in range(int(untimed[1]) if untimed else 0):
            self.leave_out("marker", "", "an event without a time", suspect=True)
        if "outside data range" not in warned:
            return
        end = raw.n_times / raw.info["sfreq"]
        if isinstance(events, Path):
            listed = _as_markers(mne.read_annotations(events, raw.info["sfreq"]), 0.0)
        else:
            listed = events()
        for marker in listed:
            if marker.time > end or marker.time + (marker.duration or 0) < 0:
                # A recorder often marks the end of a session just after its last whole block.
                is_far = not 0 < marker.time < end + _JUST_PAST_SECONDS
                self.leave_out("marker", marker.text, "outside the recorded time", suspect=is_far)


@contextmanager
def quietly() -> Iterator[MneRemarks]:
    """Silence MNE, and collect its warnings."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        mne.utils.logger.addFilter(_never)
        try:
            yield MneRemarks(caught=caught)
        finally:
            mne.utils.logger.removeFilter(_never)


def _never(_record: object) -> bool:
    return False


@contextmanager
def named_as(path: Path, suffix: str) -> Iterator[Path]:
    """Give the file a name with the suffix that MNE insists on."""
    if path.name.endswith(suffix):
        yield path
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        alias = Path(folder, f"recording{suffix}")
        with suppress(OSError):  # Windows lets few users make links.
            alias.symlink_to(path.resolve())
        if not alias.exists():
            shutil.copyfile(path, alias)
        yield alias


def read_raw(raw: Any) -> Recording:
    """An MNE Raw that the user holds. It is not changed."""
    with quietly() as remarks:
        return from_raw(raw, "The Raw", remarks)


def from_raw(
    raw: Any,
    path: Path | str,
    remarks: Remarks,
    storage: Sequence[Storage] | None = None,
    *,
    times: Floats | None = None,
    markers: list[Marker] | None = None,
    codes: Mapping[int, Ints] | None = None,
) -> Recording:
    """A recording with times from 0, read in blocks so that it is never held as float64.

    `times` and `markers` take the place of MNE's, which knows no pauses. So do the `codes` of some
    trigger columns.
    """
    rate, types = float(raw.info["sfreq"]), raw.get_channel_types()
    check_limits(str(path), len(types), rate)
    if not rate > 0 or not raw.n_times:
        raise RtbciError(f"{path} holds no samples. Copy or export it again.")
    if storage is None:
        storage = [
            Storage("", 1.0) if kind == "misc" else Storage("uM" if kind in _MOLAR_TYPES else "uV")
            for kind in types
        ]
    if "misc" in types and set(types) <= {"misc", "stim", "eog"}:  # MNE's default type
        types = ["eeg" if kind == "misc" else kind for kind in types]
        remarks.note('No channel has the type EEG, so those of type "misc" are taken for it.')
    storage = [
        stored if kind in _MICRO_TYPES else stored._replace(factor=1.0)
        for stored, kind in zip(storage, types, strict=True)
    ]
    channels = [_channel(*entry) for entry in zip(raw.info["chs"], types, storage, strict=True)]
    for column in map(raw.ch_names.index, raw.info["bads"]):
        channels[column] = remarks.leave_out_channel(channels[column], MARKED_BAD, suspect=True)
    lost = _often_marked(raw)
    for column in map(raw.ch_names.index, sorted(lost - set(raw.info["bads"]))):
        channels[column] = remarks.leave_out_channel(
            channels[column], "often marked as bad", suspect=True
        )
    samples, channels = _read_samples(raw, channels, storage)
    for column, values in (codes or {}).items():
        samples[:, column] = values
    _round_codes(samples, channels)
    kinds = {channel.kind for channel in channels}
    stream_type = "NIRS" if "eeg" not in kinds and kinds.intersection(OPTICAL) else "EEG"
    info = StreamInfo("", stream_type, rate, tuple(channels))
    stream = Stream(info, samples, np.arange(raw.n_times) / rate if times is None else times)
    annotated = _as_markers(raw.annotations, raw.first_time)
    by_column = classes_in_columns(annotated, _extras(raw), remarks)
    if markers is None:
        named = zip(annotated, raw.annotations.ch_names, strict=True)
        markers = [m for m, own in named if not (own and marks_bad_time(m) and lost >= set(own))]
    return remarks.added_to(
        Recording("", (stream,), day=day_of(raw.info["meas_date"])),
        marker_stream("annotations", [*markers, *_split_status(stream)]),
        marker_stream(STIM_COLUMNS, by_column),
        *trigger_streams(stream),
    )


def _often_marked(raw: Any) -> set[str]:
    """The channels whose own marks of bad time, such as for saturation, would cost many trials."""
    named = zip(_as_markers(raw.annotations, raw.first_time), raw.annotations.ch_names, strict=True)
    if not any(raw.annotations.ch_names):
        return set()
    flags = np.zeros((math.ceil(raw.n_times / raw.info["sfreq"]), len(raw.ch_names)), dtype=bool)
    for marker, names in named:
        if names and marks_bad_time(marker):
            seconds = slice(max(int(marker.time), 0), int(marker.time + (marker.duration or 0)) + 1)
            flags[seconds, [raw.ch_names.index(name) for name in names]] = True
    return set(compress(raw.ch_names, often_flagged(flags, rate=1.0)))


def _round_codes(samples: NDArray[Any], channels: Sequence[Channel]) -> None:
    """A format that scales its numbers to integers gives back a trigger's 2 as 1.99997."""
    for channel, values in zip(channels, samples.T, strict=True):
        if channel.kind == "stim" and values.dtype.kind == "f":
            levels = np.unique(values)
            codes = np.rint(levels)
            if np.abs(levels - codes).max() < _CODE_ROUNDING and np.diff(codes).all():
                values[:] = np.rint(values)


def _split_status(stream: Stream) -> list[Marker]:
    """Clear the bits above the trigger's, which hold BioSemi's state, and give its pauses.

    The lowest of them rises when recording starts again.
    """
    resumed: list[float] = []
    for channel, values in zip(stream.info.channels, stream.samples.T, strict=True):
        if channel.label.casefold() == "status" and values.max() >= _TRIGGER_CODES:
            rises = np.diff(values // _TRIGGER_CODES % 2) > 0
            resumed += stream.times[1:][rises].tolist()
            values %= _TRIGGER_CODES
    return [Marker(time, "New Segment") for time in resumed]


def _channel(entry: Any, mne_type: str, stored: Storage) -> Channel:
    fields = {"label": entry["ch_name"], "type": _TYPE_WORDS.get(mne_type, mne_type)}
    channel = describe_channel({**fields, "unit": stored.unit}, "EEG")
    centre, source, detector = (
        (float(x), float(y), float(z)) if np.isfinite([x, y, z]).all() else None
        for x, y, z in entry["loc"][:9].reshape(3, 3)
    )
    if channel.pair is None:
        return replace(channel, position=centre if centre and any(centre) else None)
    return optical_channel(
        channel.pair, channel.kind, channel.wavelength, scale=channel.scale, ends=(source, detector)
    )


def _as_markers(annotations: Any, start: float) -> list[Marker]:
    rows = zip(annotations.onset, annotations.description, annotations.duration, strict=True)
    return [annotation(onset - start, text, duration) for onset, text, duration in rows]


def _extras(raw: Any) -> Mapping[str, list[Any]]:
    """The further fields of the annotations, as columns."""
    rows = raw.annotations.extras
    return {key: [row.get(key) for row in rows] for key in sorted(set().union(*rows))}


def _read_samples(
    raw: Any, channels: list[Channel], storage: Sequence[Storage]
) -> tuple[NDArray[Any], list[Channel]]:
    if raw.n_times * len(channels) > PACK_ABOVE_VALUES and all(map(_packs, channels, storage)):
        counted = [
            stored._replace(step=1.0, offset=0.0) if channel.kind == "stim" else stored
            for channel, stored in zip(channels, storage, strict=True)
        ]
        if (counts := _read_counts(raw, counted)) is not None:
            return counts, [
                replace(channel, scale=channel.scale and channel.scale * (stored.step or 1))
                for channel, stored in zip(channels, counted, strict=True)
            ]
    samples = np.empty((raw.n_times, len(channels)), np.float32)
    for rows, block in _blocks(raw, storage):
        samples[rows] = block
    return samples, channels


def _packs(channel: Channel, stored: Storage) -> bool:
    """Whether a channel can be held as counts. The filters remove the offset that is lost."""
    if stored.step is None:
        return False
    if channel.kind in ("stim", "other"):
        return True
    return channel.kind in ("eeg", "eog") and channel.scale is not None and stored.step > 0


def _read_counts(raw: Any, storage: Sequence[Storage]) -> NDArray[np.int16] | None:
    """The samples as 16-bit counts, or None if some value is not a whole count."""
    steps, offsets = np.array([(stored.step, stored.offset) for stored in storage]).T
    counts = np.empty((raw.n_times, len(storage)), np.int16)
    for rows, block in _blocks(raw, storage):
        block -= offsets
        block /= steps
        counts[rows] = np.rint(block)
        block -= counts[rows]
        if not np.abs(block, out=block).max() < 0.01:
            return None
    return counts


def _blocks(raw: Any, storage: Sequence[Storage]) -> Iterator[tuple[slice, NDArray[Any]]]:
    factors = np.array([stored.factor for stored in storage])
    length = max(1, _BLOCK_VALUES // len(storage))
    for start in range(0, raw.n_times, length):
        stop = min(start + length, raw.n_times)
        yield slice(start, stop), raw.get_data(start=start, stop=stop).T * factors
