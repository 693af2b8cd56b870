"""BrainVision: a header, a marker file and the samples. Any of the three may be given."""

from pathlib import Path

import mne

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
            sixteen_bit = raw.orig_format == "short"
            storage = [
                Storage(step=1e6 * entry["cal"] * entry["range"] if sixteen_bit else None)
                for entry in raw.info["chs"]
            ]
            return [from_raw(raw, path, storage)]
    except FileNotFoundError as error:
        raise RtbciError(
            f"{path} needs {error.filename or header}, which is missing. Keep the .vhdr, .vmrk "
            "and .eeg files together, under the names that the .vhdr file gives."
        ) from error
