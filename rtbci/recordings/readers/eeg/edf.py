"""EDF and BDF, continuous or with pauses."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any

import mne
import numpy as np

from rtbci.channels.kinds import describe_channel
from rtbci.channels.units import parse_number
from rtbci.data import Floats, Ints, Marker, Recording
from rtbci.files import decode_text
from rtbci.recordings.readers.flagged_channels import flagged_spans
from rtbci.recordings.readers.mne_raw import MneRemarks, Storage, from_raw, named_as, quietly
from rtbci.recordings.triggers import annotation

HEADER_BYTES = 256
_BYTES_BEFORE_UNIT = 96  # of each channel: its label and its transducer
_SHORTEST_PAUSE_SECONDS = 0.05
# In BioSemi's Status, bits 0-15 are the trigger and bit 16 marks a new start. The rest is state.
_TRIGGER_BITS, _BIOSEMI_STATE, _CMS_IN_RANGE = 0x01FFFF, 0xFE0000, 1 << 20
_MOST_OUT_OF_RANGE = 0.9
_BAD_CMS = "BAD_CMS"
_ANNOTATION = re.compile(rb"([+-][0-9]+\.?[0-9]*)(?:\x15([0-9]+\.?[0-9]*))?\x14(.*)", re.DOTALL)


def read_edf(path: Path) -> list[Recording]:
    with quietly() as remarks, named_as(path, ".edf") as alias:
        return [_read(partial(mne.io.read_raw_edf, alias), path, remarks, sample_bytes=2)]


def read_bdf(path: Path) -> list[Recording]:
    with quietly() as remarks, named_as(path, ".bdf") as alias:
        return [_read(partial(mne.io.read_raw_bdf, alias), path, remarks, sample_bytes=3)]


def unit_fields(path: Path, channels: int) -> list[bytes]:
    """Each channel's unit as the header has it, since MNE reads an unknown one as volts."""
    with path.open("rb") as file:
        file.seek(HEADER_BYTES + _BYTES_BEFORE_UNIT * channels)
        return [file.read(8) for _ in range(channels)]


def unit_text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1").strip()


def _read(read_raw: Any, path: Path, remarks: MneRemarks, *, sample_bytes: int) -> Recording:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES).decode("latin-1")
    records, seconds = parse_number(header[236:244]), parse_number(header[244:252])
    if records is None or seconds is None:
        raise ValueError("its header is not valid")
    raw = _open(read_raw)
    if odd := _at_other_rates(raw):
        raw = _open(read_raw, odd)
        for name in odd:
            reason = "not sampled at the rate of the other channels"
            remarks.leave_out("column", name, reason, suspect=True)
    held = raw.n_times / raw.info["sfreq"]
    if held < (records - 0.5) * seconds:
        remarks.note(f"The file is cut off: it holds {held:g} of {records * seconds:g} s.")
    codes = _rounded_triggers(raw, path, sample_bytes)
    no_hold = _cms_out_of_range(raw, path, remarks) if sample_bytes == 3 else []
    storage = _storage(raw, path, sixteen_bit=sample_bytes == 2)
    if header[192:197] not in ("EDF+D", "BDF+D") or not len(raw._raw_extras[0]["tal_idx"]):
        # mne.read_annotations searches the samples too, and finds events that are not there.
        remarks.add_dropped_events(raw, lambda: _annotation_lists(raw, path, sample_bytes)[1])
        for start, duration in no_hold:
            raw.annotations.append(start, duration, _BAD_CMS)
        return from_raw(raw, path, remarks, storage, codes=codes)
    starts, markers = _annotation_lists(raw, path, sample_bytes)
    if not (np.diff(starts) > 0).all() or np.isnan(starts[0]):
        raise ValueError("it has pauses, and the times of its records are missing or out of order")
    within = np.arange(raw.n_times // len(starts)) / raw.info["sfreq"]
    times = np.add.outer(starts, within).ravel()
    for start, duration in no_hold:
        markers.append(Marker(float(times[round(start * raw.info["sfreq"])]), _BAD_CMS, duration))
    pauses = np.flatnonzero(np.diff(starts) > seconds + _SHORTEST_PAUSE_SECONDS)
    return replace(
        from_raw(raw, path, remarks, storage, times=times, markers=markers, codes=codes),
        breaks=tuple((float(starts[i] + seconds), float(starts[i + 1])) for i in pauses),
    )


def _open(read_raw: Any, exclude: Sequence[str] = ()) -> Any:
    try:
        return read_raw(exclude=exclude, exclude_after_unique=True)
    except Exception:  # This is how MNE says that annotations are not UTF-8. Other errors recur.
        return read_raw(exclude=exclude, exclude_after_unique=True, encoding="latin1")


def _at_other_rates(raw: Any) -> list[str]:
    """The channels that MNE would resample, which looks ahead.

    A slow trigger is not among them, because MNE only repeats its values.
    """
    extras = raw._raw_extras[0]
    counts = dict(zip(raw.ch_names, extras["n_samps"][extras["sel"]], strict=True))
    kinds = {name: describe_channel({"label": name}, "EEG").kind for name in counts}
    usual = mode([counts[name] for name in counts if kinds[name] == "eeg"] or counts.values())
    triggers = {raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True)}
    return [name for name, n in counts.items() if n > usual or (n < usual and name not in triggers)]


def _counts(raw: Any, path: Path, channel: int, sample_bytes: int) -> Ints:
    """One channel's numbers as the file holds them. MNE would drop the high bits of a trigger."""
    extras = raw._raw_extras[0]
    edges, column = np.r_[0, np.cumsum(extras["n_samps"])] * sample_bytes, extras["sel"][channel]
    own = bytearray()
    with path.open("rb") as file:
        for record in range(extras["n_records"]):
            file.seek(extras["data_offset"] + record * edges[-1] + edges[column])
            own += file.read(edges[column + 1] - edges[column])
    digits = np.frombuffer(own, np.uint8).reshape(-1, sample_bytes).astype(np.int64)
    unsigned, half = digits @ 256 ** np.arange(sample_bytes), 1 << (8 * sample_bytes - 1)
    return np.asarray((unsigned ^ half) - half)


def _rounded_triggers(raw: Any, path: Path, sample_bytes: int) -> dict[int, Ints]:
    """MNE cuts off a trigger's decimals, so a 2 that was stored as 1.99997 would be class 1."""
    extras, codes = raw._raw_extras[0], {}
    lengths = extras["n_samps"][extras["sel"]]
    for channel in mne.pick_types(raw.info, stim=True).tolist():
        step, offset = extras["cal"][channel], extras["offsets"][channel]
        # MNE keeps the decimals of a trigger that is slower than the signal.
        if step < 1 and lengths[channel] == lengths.max():
            values = step * _counts(raw, path, channel, sample_bytes) + offset
            codes[channel] = np.rint(values).astype(np.int64) & _TRIGGER_BITS
    return codes


def _cms_out_of_range(raw: Any, path: Path, remarks: MneRemarks) -> list[tuple[float, float]]:
    """Starts and durations of the time in which BioSemi's reference had no hold on the head."""
    names = [name.casefold() for name in raw.ch_names]
    if "status" not in names:
        return []
    status = _counts(raw, path, names.index("status"), sample_bytes=3)
    is_out = (status & _CMS_IN_RANGE) == 0
    # Other makers leave the bit at zero, or use it for a code now and then.
    if is_out.mean() > _MOST_OUT_OF_RANGE:
        if (status & _BIOSEMI_STATE).all():
            remarks.note(
                "Its Status says that CMS was out of range nearly throughout. Check CMS and DRL."
            )
        return []
    spans = flagged_spans(is_out, len(status) / raw.n_times * raw.info["sfreq"])
    if spans:
        seconds = sum(duration for _, duration in spans)
        remarks.note(f"CMS was out of range for {seconds:.3g} s, which counts as bad time.")
    return spans


def _annotation_lists(raw: Any, path: Path, sample_bytes: int) -> tuple[Floats, list[Marker]]:
    """When each record starts, and the annotations.

    MNE ignores the pauses, so it drops the annotations that then seem to lie past the end.
    """
    extras = raw._raw_extras[0]
    edges = np.r_[0, np.cumsum(extras["n_samps"])] * sample_bytes
    starts, events = [], []
    with path.open("rb") as file:
        for record in range(extras["n_records"]):
            lists = []
            for channel in extras["tal_idx"]:
                file.seek(extras["data_offset"] + record * edges[-1] + edges[channel])
                lists += file.read(edges[channel + 1] - edges[channel]).split(b"\0")
            found = [match for text in lists if (match := _ANNOTATION.fullmatch(text))]
            starts.append(float(found[0][1]) if found else np.nan)
            events += [(m[1], text, m[2] or 0) for m in found for text in m[3].split(b"\x14")]
    return np.subtract(starts, starts[0]), [
        annotation(float(onset) - starts[0], decode_text(text), float(duration))
        for onset, text, duration in events
        if text
    ]


def _storage(raw: Any, path: Path, *, sixteen_bit: bool) -> list[Storage]:
    """MNE keeps the header's gains, but has no public way to ask for them."""
    extras = raw._raw_extras[0]
    units = unit_fields(path, len(extras["n_samps"]))
    return [
        Storage(
            unit_text(units[column]),
            1 / factor,
            float(step) if sixteen_bit else None,
            float(offset),
        )
        for column, factor, step, offset in zip(
            extras["sel"], extras["units"], extras["cal"], extras["offsets"], strict=True
        )
    ]
