"""Data set IVa of BCI Competition III (Dornhege et al. 2004)."""

from pathlib import Path

import numpy as np

from rtbci.channels.kinds import describe_channel
from rtbci.data import Floats, Marker, Recording, Stream, StreamInfo
from rtbci.recordings.readers.mat_file import as_list, load_layout, load_variables
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

_MARKERS = {1: "right", 2: "foot"}
_TASK_SECONDS = 3.5


def read_iva(path: Path) -> list[Recording]:
    remarks = Remarks()
    file = load_layout(path, remarks, "cnt", "mrk", "nfo")
    rate, labels = float(file["nfo"]["fs"]), as_list(file["nfo"]["clab"])
    samples = np.asarray(file["cnt"])
    if samples.shape[1:] != (len(labels),) or not rate > 0:
        raise ValueError("nfo does not fit cnt")
    channels = tuple(describe_channel({"label": name, "unit": "0.1 uV"}, "EEG") for name in labels)
    classes = _with_true_labels(np.ravel(file["mrk"]["y"]).astype(float), path)
    markers = [
        Marker((float(position) - 1) / rate, _MARKERS.get(number, "withheld"), _TASK_SECONDS)
        for position, number in zip(np.ravel(file["mrk"]["pos"]), classes, strict=True)
    ]
    if withheld := int(np.isnan(classes).sum()):
        remarks.note(
            f"The labels of {withheld} trials are withheld. To use those trials, put this "
            "person's true_labels file in the same folder."
        )
    stream = Stream(StreamInfo("", "EEG", rate, channels), samples, np.arange(len(samples)) / rate)
    return [remarks.added_to(Recording("", (stream,), (marker_stream("cues", markers),)))]


def _with_true_labels(classes: Floats, path: Path) -> Floats:
    """Complete the labels from the file that names the same person and agrees with those given."""
    person, known = path.stem.rpartition("_")[2].casefold(), ~np.isnan(classes)
    for other in sorted(path.parent.glob("*.mat")):
        words = other.stem.casefold().split("_")
        if "true" in words and (person in words or words[-1] in ("labels", "y")):
            truth = np.ravel(load_variables(other, "true_y").get("true_y", ())).astype(float)
            if truth.shape == classes.shape and np.array_equal(truth[known], classes[known]):
                return truth
    return classes
