"""MATLAB files, told apart by the variables that they hold."""

from pathlib import Path

from rtbci.data import Recording
from rtbci.errors import RtbciError, listing
from rtbci.recordings.readers.eeglab import read_eeglab
from rtbci.recordings.readers.homer import read_homer
from rtbci.recordings.readers.iva import read_iva
from rtbci.recordings.readers.mat_file import variable_names
from rtbci.recordings.readers.recoverix import read_recoverix
from rtbci.recordings.readers.shin import read_shin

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
