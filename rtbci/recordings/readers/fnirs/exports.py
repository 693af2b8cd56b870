"""What the text exports of fNIRS devices share."""

from collections.abc import Sequence

import numpy as np

from rtbci.data import Channel, Floats, Stream, StreamInfo
from rtbci.errors import RtbciError
from rtbci.recordings.readers.text_table import TextTable
from rtbci.recordings.readers.timestamps import filled_in, nominal_rate
from rtbci.recordings.remarks import Remarks

PATH_MM = 30 * 6
"""Hitachi and Shimadzu give concentration times path. This is the path that light is taken to
have between optodes 30 mm apart, so that their haemoglobin has the size of any other."""


def timed_stream(
    table: TextTable, channels: Sequence[Channel], samples: Floats, times: Floats
) -> Stream:
    """A stream whose rate is that of its column of times."""
    times = filled_in(times)
    rate = nominal_rate(times) if np.isfinite(times).all() else 0.0
    if not rate:
        raise RtbciError(
            f"The times in {table.path} give no sampling rate. Give the file as the device's "
            "program wrote it, with all its decimals."
        )
    return Stream(StreamInfo("", "NIRS", rate, tuple(channels)), samples, times)


def note_smoothing(settings: Sequence[str], remarks: Remarks) -> None:
    """Warn that the device's program has filtered the haemoglobin, if any setting says so."""
    if settings:
        remarks.note(
            f"The device's program filtered this export ({', '.join(settings)}), which may look "
            "ahead. Live decoding can be slower and noisier, so prefer an export of raw light."
        )
