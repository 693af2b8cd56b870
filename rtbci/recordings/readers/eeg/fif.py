"""FIF, MNE's own format."""

from pathlib import Path

import mne

from rtbci.data import Recording
from rtbci.recordings.readers.mne_raw import from_raw, named_as, quietly


def read_fif(path: Path) -> list[Recording]:
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    with quietly(), named_as(path, ".fif.gz" if is_zipped else ".fif") as alias:
        return [from_raw(mne.io.read_raw_fif(alias), path)]
