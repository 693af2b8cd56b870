"""FIF, MNE's own format."""

from pathlib import Path

import mne

from rtbci.data import Recording
from rtbci.recordings.readers.formats import is_gzip
from rtbci.recordings.readers.mne_raw import from_raw, named_as, quietly


def read_fif(path: Path) -> list[Recording]:
    with quietly() as remarks, named_as(path, ".fif.gz" if is_gzip(path) else ".fif") as alias:
        return [from_raw(mne.io.read_raw_fif(alias), path, remarks)]
