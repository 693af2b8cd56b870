"""EDF, BDF and GDF."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mode
from typing import Any

import mne

from rtbci.channels.kinds import describe_channel
from rtbci.channels.units import parse_number
from rtbci.data import Recording
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.mne_raw import Storage, from_raw, quietly
from rtbci.recordings.readers.triggers import trigger_streams

_UNIT_OF_FACTOR = {1e-6: "uV", 1e-3: "mV"}
_TRIGGER_BITS = 1 << 16  # BioSemi keeps the state of the amplifier in the bits above
_RECORD_TIME = re.compile(rb"\+([0-9]+\.?[0-9]*)\x14\x14")


def read_edf(path: Path) -> list[Recording]:
    with quietly(path, ".edf") as alias:
        return [_read(mne.io.read_raw_edf, alias, path, sixteen_bit=True)]


def read_bdf(path: Path) -> list[Recording]:
    with quietly(path, ".bdf") as alias:
        recording = _read(mne.io.read_raw_bdf, alias, path, sixteen_bit=False)
    (stream,) = recording.streams
    for column, channel in enumerate(stream.info.channels):
        if channel.label.casefold() == "status":
            stream.samples[:, column] %= _TRIGGER_BITS
    annotations = [s for s in recording.marker_streams if s.info.name == "annotations"]
    return [replace(recording, marker_streams=(*annotations, *trigger_streams(stream)))]


def read_gdf(path: Path) -> list[Recording]:
    with quietly(path, ".gdf") as alias:
        return [from_raw(mne.io.read_raw_gdf(alias), path)]


def _read(read_raw: Any, alias: Path, path: Path, *, sixteen_bit: bool) -> Recording:
    with path.open("rb") as file:
        header = file.read(256).decode("latin-1")
    records, seconds = parse_number(header[236:244]), parse_number(header[244:252])
    if records is None or seconds is None:
        raise ValueError("its header is not valid")
    raw, notes = _open(read_raw, alias), []
    if odd := _at_other_rates(raw):
        raw = _open(read_raw, alias, odd)
        notes.append(f"Left out {listing(odd)}: not sampled at the rate of the other channels.")
    if header[192:197] in ("EDF+D", "BDF+D") and _has_pauses(raw, path, seconds):
        raise RtbciError(
            f"{path} has pauses (EDF+D), which would put its markers in the wrong places. "
            "Export each continuous part as a file of its own."
        )
    held = raw.n_times / raw.info["sfreq"]
    if held < (records - 0.5) * seconds:
        notes.append(f"The file is cut off: it holds {held:g} of {records * seconds:g} s.")
    return from_raw(raw, path, _storage(raw, sixteen_bit), notes)


def _open(read_raw: Any, path: Path, exclude: Sequence[str] = ()) -> Any:
    try:
        return read_raw(path, exclude=exclude, exclude_after_unique=True)
    except Exception:  # MNE's way of saying that annotations are not UTF-8; any other comes again
        return read_raw(path, exclude=exclude, exclude_after_unique=True, encoding="latin1")


def _at_other_rates(raw: Any) -> list[str]:
    """MNE would resample all to the fastest, which looks ahead. It only holds a slow trigger."""
    extras = raw._raw_extras[0]
    counts = dict(zip(raw.ch_names, extras["n_samps"][extras["sel"]], strict=True))
    kinds = {name: describe_channel({"label": name}, "EEG").kind for name in counts}
    usual = mode([counts[name] for name in counts if kinds[name] == "eeg"] or counts.values())
    triggers = {raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True)}
    return [name for name, n in counts.items() if n > usual or (n < usual and name not in triggers)]


def _has_pauses(raw: Any, path: Path, record_seconds: float) -> bool:
    """Many continuous files call themselves discontinuous. The last record's time tells."""
    extras = raw._raw_extras[0]
    size = (path.stat().st_size - extras["data_offset"]) // extras["n_records"]
    with path.open("rb") as file:
        starts = []
        for record in (0, extras["n_records"] - 1):
            file.seek(extras["data_offset"] + record * size)
            stamp = _RECORD_TIME.search(file.read(size))
            starts.append(float(stamp[1]) if stamp else record * record_seconds)
    return abs(starts[1] - starts[0] - (extras["n_records"] - 1) * record_seconds) > 0.05


def _storage(raw: Any, sixteen_bit: bool) -> list[Storage]:
    """MNE keeps the header's units and gains, but has no public way to ask for them."""
    extras = raw._raw_extras[0]
    return [
        Storage(
            # MNE takes a unit that it does not know for volts; here it stays unknown.
            _UNIT_OF_FACTOR.get(factor) or raw._orig_units.get(name, ""),
            1 / factor,
            float(step) if sixteen_bit else None,
            float(offset),
        )
        for name, factor, step, offset in zip(
            raw.ch_names, extras["units"], extras["cal"], extras["offsets"], strict=True
        )
    ]
