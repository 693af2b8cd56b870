"""GDF, and the true labels that BCI Competition IV keeps beside its evaluation files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci.cues.markers.graz import FIRST_CUE, UNKNOWN_CUE
from rtbci.data import Floats, Recording, Stream
from rtbci.errors import RtbciError
from rtbci.recordings.readers.eeg.edf import HEADER_BYTES, unit_fields, unit_text
from rtbci.recordings.readers.mat_file import load_variables
from rtbci.recordings.readers.mne_raw import Storage, from_raw, named_as, quietly

_UNIT_OF_CODE = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_FIRST_VERSION_WITH_CODES = 1.9
_BYTES_BEFORE_MINIMUM = 104  # of each channel: its label, its transducer and its unit


def read_gdf(path: Path) -> list[Recording]:
    with quietly() as remarks, named_as(path, ".gdf") as alias:
        raw = mne.io.read_raw_gdf(alias)
        remarks.add_dropped_events(raw, alias)
        extras = raw._raw_extras[0]
        recording = from_raw(raw, path, remarks, _storage(extras, path))
    _blank_missing_values(recording.streams[0], extras["cal"], path)
    return [_with_true_labels(recording, path)]


def _storage(extras: dict[str, Any], path: Path) -> list[Storage]:
    fields = unit_fields(path, len(extras["units"]))
    if extras["number"] < _FIRST_VERSION_WITH_CODES:
        units = list(map(unit_text, fields))
    else:  # The same bytes hold six letters for each channel, and then a code for each.
        letters, codes = np.split(np.frombuffer(b"".join(fields), np.uint8), [6 * len(fields)])
        units = [
            _UNIT_OF_CODE.get(code) or unit_text(text.tobytes())
            for text, code in zip(letters.reshape(-1, 6), codes.view("<u2").tolist(), strict=True)
        ]
    return [Storage(unit, 1 / factor) for unit, factor in zip(units, extras["units"], strict=True)]


def _blank_missing_values(stream: Stream, steps: Floats, path: Path) -> None:
    """GDF stores a missing sample, as between runs, as the lowest value of every channel."""
    offset = HEADER_BYTES + _BYTES_BEFORE_MINIMUM * len(steps)
    floors = np.fromfile(path, "<f8", len(steps), offset=offset) + np.abs(steps) / 2
    columns = [i for i, channel in enumerate(stream.info.channels) if channel.kind == "eeg"]
    missing = np.full(len(stream.times), len(columns) > 1)
    for column in columns:
        missing &= stream.samples[:, column] <= floors[column]
    stream.samples[missing] = np.nan


def _with_true_labels(recording: Recording, path: Path) -> Recording:
    events, *others = recording.marker_streams or (None,)
    unknown = [m for m in events.markers if m.text == UNKNOWN_CUE] if events else []
    if not events or not unknown:
        return recording
    name = f"{path.stem}.mat"
    folders = (path.parent, path.parent / "true_labels", path.parent / ".." / "true_labels")
    file = next((folder / name for folder in folders if (folder / name).is_file()), None)
    labels = np.ravel(load_variables(file, "classlabel").get("classlabel", ()) if file else ())
    if not len(labels):
        note = (
            f"Its {len(unknown)} cues {UNKNOWN_CUE} do not give their class. To use them, put the "
            f"competition's true labels, {name}, beside it."
        )
        return replace(recording, notes=(*recording.notes, note))
    if len(labels) != len(unknown):
        raise RtbciError(
            f"{file} holds {len(labels)} labels, but {path} has {len(unknown)} cues of unknown "
            "class. Check that they belong together."
        )
    codes = (str(FIRST_CUE - 1 + int(label)) for label in labels)
    markers = (replace(m, text=next(codes)) if m.text == UNKNOWN_CUE else m for m in events.markers)
    return replace(recording, marker_streams=(replace(events, markers=tuple(markers)), *others))
