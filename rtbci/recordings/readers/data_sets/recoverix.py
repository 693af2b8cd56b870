"""g.tec's recoveriX exports of stroke patients' motor imagery."""

from pathlib import Path

import numpy as np

from rtbci.data import Channel, Marker, Recording, Stream, StreamInfo
from rtbci.recordings.readers.mat_file import load_layout
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

_MARKERS = {1: "left", -1: "right"}
_TRIAL_SECONDS, _CUE_SECONDS = 8.0, 2.0


def read_recoverix(path: Path) -> list[Recording]:
    remarks = Remarks()
    file = load_layout(path, remarks, "fs", "y", "trig")
    rate, samples, trigger = float(file["fs"]), np.asarray(file["y"]), np.ravel(file["trig"])
    if samples.ndim != 2 or len(samples) != len(trigger) or not rate > 0:
        raise ValueError("y, trig and fs do not fit each other")
    starts = np.flatnonzero(np.diff(trigger, prepend=np.nan))
    markers = [
        Marker(float(time + _CUE_SECONDS), _MARKERS[trigger[start]], _TRIAL_SECONDS - _CUE_SECONDS)
        for start, stop in zip(starts, [*starts[1:], len(trigger)], strict=True)
        if trigger[start] in _MARKERS
        # Two trials of one class with no pause between them are one long stretch.
        for time in np.arange(start / rate, stop / rate - _CUE_SECONDS, _TRIAL_SECONDS)
    ]
    reason = "neither left (1) nor right (-1)"
    for code in trigger[starts]:
        if code and code not in _MARKERS:
            remarks.leave_out("marker", f"{code:g}", reason, suspect=True)
    info = StreamInfo("", "EEG", rate, (Channel("", "eeg", 1.0),) * samples.shape[1])
    stream = Stream(info, samples, np.arange(len(samples)) / rate)
    return [remarks.added_to(Recording("", (stream,), (marker_stream("cues", markers),)))]
