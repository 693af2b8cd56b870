"""FIF, MNE's own format."""

from pathlib import Path

import mne

from rtbci.data import Recording
from rtbci.recordings.readers.mne_raw import from_raw, named_as, quietly
from rtbci.recordings.readers.remarks import Remarks


def read_fif(path: Path) -> list[Recording]:
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    remarks = Remarks()
    with quietly(remarks), named_as(path, ".fif.gz" if is_zipped else ".fif") as alias:
        recording = from_raw(mne.io.read_raw_fif(alias), path)
    return [remarks.added_to(recording)]
