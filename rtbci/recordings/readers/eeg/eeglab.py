"""EEGLAB: a .set file, with the samples in it or in a .fdt file beside it."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci.cues.classes import STIM_COLUMNS
from rtbci.data import Marker, Recording
from rtbci.errors import RtbciError
from rtbci.recordings.readers.event_columns import classes_in_columns
from rtbci.recordings.readers.mat_file import load_variables
from rtbci.recordings.readers.mne_raw import from_raw, named_as, quietly
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import annotation, marker_stream

_OWN_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}
_IMPORTED_FIELDS = {"bvtime", "bvmknum", "channel", "code", "visible", "init_index", "init_time"}


def read_eeglab(path: Path) -> list[Recording]:
    header = path.with_suffix(".set") if path.suffix.lower() == ".fdt" else path
    try:
        with quietly() as mne_remarks, named_as(header, ".set") as alias:
            raw = mne.io.read_raw_eeglab(alias)
            mne_remarks.add_dropped_events(raw, alias)
            recording = from_raw(raw, path, mne_remarks)
    except FileNotFoundError as error:
        raise RtbciError(
            f"A part of {path} is missing. Keep the .set and .fdt files together."
        ) from error
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise RtbciError(f"{path} is cut into epochs. Give the continuous recording.") from error
    remarks = Remarks()
    markers = _classes_in_fields(header, raw.info["sfreq"], remarks)
    return [remarks.added_to(recording, marker_stream(STIM_COLUMNS, markers))]


def _classes_in_fields(header: Path, rate: float, remarks: Remarks) -> list[Marker]:
    """MNE reads only the type of an event, while labs often add a field such as "condition"."""
    file = load_variables(header, "EEG", "event")
    fields = file.get("EEG", file).get("event")
    if not isinstance(fields, dict) or not isinstance(fields.get("latency"), list):
        return []
    starts = _numbers(fields["latency"])
    lengths = _numbers(fields.get("duration", [0] * len(starts)))
    timed = np.flatnonzero(np.isfinite(starts))
    events = [annotation((starts[i] - 1) / rate, "", lengths[i] / rate) for i in timed]
    names = sorted(fields.keys() - _OWN_FIELDS - _IMPORTED_FIELDS)
    return classes_in_columns(events, {n: [fields[n][i] for i in timed] for n in names}, remarks)


def _numbers(field: list[Any]) -> list[float]:
    return [float(value) if np.size(value) else np.nan for value in field]
