"""MATLAB files, told apart by the variables that they hold."""

from pathlib import Path

from rtbci.data import Recording
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.data_sets.iva import read_iva
from rtbci.recordings.readers.data_sets.recoverix import read_recoverix
from rtbci.recordings.readers.data_sets.shin import read_shin
from rtbci.recordings.readers.eeg.eeglab import read_eeglab
from rtbci.recordings.readers.fnirs.homer import read_homer
from rtbci.recordings.readers.mat_file import variable_names

_LAYOUTS = (
    ({"EEG"}, read_eeglab),
    ({"nbchan", "srate"}, read_eeglab),
    ({"d", "t", "SD"}, read_homer),
    ({"cnt", "mrk", "nfo"}, read_iva),
    ({"cnt"}, read_shin),
    ({"fs", "y", "trig"}, read_recoverix),
)


def read_matlab(path: Path) -> list[Recording]:
    names = variable_names(path)
    for needed, read in _LAYOUTS:
        if needed <= names:
            return read(path)
    raise RtbciError(
        f"{path} is a MATLAB file with the variables {listing(sorted(names))}, which is no layout "
        "that rtbci knows (EEGLAB, Homer, Shin's cnt.mat, BCI Competition III IVa, recoveriX). "
        "Export the recording as EDF, BrainVision or SNIRF."
    )
