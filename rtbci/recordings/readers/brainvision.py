"""BrainVision: a header, a marker file and the samples. Any of the three may be given."""

from pathlib import Path
from typing import Any

import mne

from rtbci.channels.units import unit_scale
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.recordings.readers.mne_raw import Storage, from_raw, quietly


def read_brainvision(path: Path) -> list[Recording]:
    header = path.with_suffix(".vhdr") if path.suffix.lower() in (".eeg", ".vmrk") else path
    if header.suffix != ".vhdr":
        raise RtbciError(f'{path} is BrainVision, whose header must end in ".vhdr". Rename it.')
    try:
        with quietly(header):
            raw = mne.io.read_raw_brainvision(header)
            return [from_raw(raw, path, _storage(raw))]
    except FileNotFoundError as error:
        raise RtbciError(
            f"{path} needs {error.filename or header}, which is missing. Keep the .vhdr, .vmrk "
            "and .eeg files together, under the names that the .vhdr file gives."
        ) from error


def _storage(raw: Any) -> list[Storage]:
    storage, sixteen_bit = [], raw.orig_format == "short"
    for name, entry in zip(raw.ch_names, raw.info["chs"], strict=True):
        unit = raw._orig_units.get(name, "")
        # MNE knows few spellings. It leaves a voltage in any other unscaled, and calls it misc.
        if unit != "V" and entry["range"] == 1 and unit_scale(unit, "eeg"):
            raw.set_channel_types({name: "eeg"})
            storage.append(Storage(unit, 1.0))
        else:
            step = 1e6 * entry["cal"] * entry["range"]
            storage.append(Storage(step=step if sixteen_bit else None))
    return storage
