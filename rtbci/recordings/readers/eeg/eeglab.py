"""EEGLAB: a .set file, with the samples in it or in a .fdt file beside it."""

from pathlib import Path

import mne

from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.recordings.readers.mne_raw import from_raw, quietly


def read_eeglab(path: Path) -> list[Recording]:
    header = path.with_suffix(".set") if path.suffix.lower() == ".fdt" else path
    try:
        with quietly(header, ".set") as alias:
            return [from_raw(mne.io.read_raw_eeglab(alias), path)]
    except FileNotFoundError as error:
        raise RtbciError(
            f"A part of {path} is missing. Keep the .set and .fdt files together."
        ) from error
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise RtbciError(f"{path} is cut into epochs. Give the continuous recording.") from error
