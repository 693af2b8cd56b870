"""The folders that NIRx's NIRStar and Aurora write. The folder or a file in it may be given."""

from pathlib import Path

import mne

from rtbci.data import Recording
from rtbci.recordings.readers.mne_raw import from_raw, quietly


def read_nirx(path: Path) -> list[Recording]:
    with quietly(path if path.is_dir() else path.parent) as folder:
        return [from_raw(mne.io.read_raw_nirx(folder), path)]
