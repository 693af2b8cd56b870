"""In every format, the account holds as many markers and columns as were written to the file."""

import tempfile
from collections import Counter
from pathlib import Path

import h5py
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rtbci.config.schema import Config
from rtbci.recordings.account.preview import preview_account
from rtbci.recordings.readers import read_recordings
from rtbci.recordings.readers.formats import FORMATS
from tests.support import vendor_files
from tests.support.lab_files import gdf, header, noise_raw, saved, xdf

SECONDS, RATE = 40, 10
LABELS = ["C3", "Cz", "C4"]
NOISE = np.random.default_rng(0).uniform(1, 2, (SECONDS * RATE, 48))
CONFIG = Config(classes={"one": ["1"], "two": ["2"]})

# A writer takes a folder and (second, code) events. It gives the path and its number of columns.


def codes_by_sample(events):
    codes = np.zeros(len(NOISE), int)
    for second, code in events:
        codes[second * RATE] = code
    return codes


def through_mne(name):
    def write(folder, events):
        annotations = [(second, 0, str(code)) for second, code in events]
        return saved(noise_raw(SECONDS, LABELS, annotations), folder / name), 3

    return write


def trigger_column(folder, events):
    described = mne.create_info([*LABELS, "STI 014"], RATE, ["eeg"] * 3 + ["stim"])
    values = np.c_[NOISE[:, :3] * 1e-5, codes_by_sample(events)].T
    return saved(mne.io.RawArray(values, described, verbose="error"), folder / "a_raw.fif"), 4


def bids(folder, events):
    rows = "".join(f"{second}\t0\t{code}\n" for second, code in events)
    (folder / "sub-1_task-a_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    return saved(noise_raw(SECONDS, LABELS), folder / "sub-1_task-a_eeg.fif"), 3


def graz(folder, events):
    codes = [(second, 0, code) for second, code in events]
    return gdf(folder / "a.gdf", 500 * NOISE[:, :3], LABELS, RATE, codes), 3


def lab_recorder(folder, events):
    signal = header("amp", "EEG", [*LABELS, "Battery"], RATE)
    samples = NOISE[:, :4].astype("f4"), np.arange(len(NOISE)) / RATE
    cues = [[str(code)] for _, code in events], [second for second, _ in events]
    streams = (signal, *samples), (header("cues", "Markers", 1, 0, "string"), *cues)
    (folder / "a.xdf").write_bytes(xdf(*streams, per_chunk=100))
    return folder / "a.xdf", 4


def text(folder, events):
    table = np.c_[np.arange(len(NOISE)) / RATE, NOISE[:, :3], codes_by_sample(events)]
    table = np.repeat(table, 2, axis=0)  # A text export needs 20 Hz.
    table[1::2, 0] += 0.5 / RATE
    np.savetxt(folder / "a.csv", table, "%g", ",", header="time,C3,Cz,C4,marker", comments="")
    return folder / "a.csv", 3  # The other two become the timestamps and a marker stream.


def snirf(folder, events):
    with h5py.File(folder / "a.snirf", "w") as file:
        run = file.create_group("nirs")
        run["data1/dataTimeSeries"], run["data1/time"] = NOISE[:, :2], [0, 1 / RATE]
        run["probe/wavelengths"] = [760, 850]
        for field in ("sourceIndex", "detectorIndex", "dataType"):
            run[f"data1/measurementLists/{field}"] = [1, 1]
        run["data1/measurementLists/wavelengthIndex"] = [1, 2]
        for code in {code for _, code in events}:
            run[f"stim{code}/name"] = str(code)
            run[f"stim{code}/data"] = [[second, 0, 1] for second, c in events if c == code]
    return folder / "a.snirf", 2


def homer(folder, events):
    probe = {"MeasList": [[1, 1, 1, 1], [1, 1, 1, 2]], "Lambda": [760, 850], "SpatialUnit": "mm"}
    probe |= {"SrcPos": [[0, 0, 0]], "DetPos": [[30, 0, 0]]}
    stims = (codes_by_sample(events)[:, None] == [1, 2, 3]).astype(float)
    times = np.arange(len(NOISE))[:, None] / RATE
    savemat(folder / "a.nirs", {"d": NOISE[:, :2], "t": times, "s": stims, "SD": probe})
    return folder / "a.nirs", 2


def nirstar(folder, events):
    frames = [(second * RATE, code) for second, code in events]
    return vendor_files.write_nirstar(folder, NOISE[:, :4], frames), 4


def hitachi(folder, events):
    marks = {second * RATE: code for second, code in events}
    (folder / "a.csv").write_text(vendor_files.hitachi(NOISE[:, :24], marks, StimType="EVENT"))
    return folder / "a.csv", 24 + len(["Time", "BodyMovement", "RemovalMark", "PreScan"])


def shimadzu(folder, events):
    marks = {second * RATE: ("00", f"    {code}") for second, code in events}
    (folder / "a.txt").write_text(vendor_files.shimadzu(NOISE[:, :6], events=marks))
    return folder / "a.txt", 6 + len(["Count"])


def fnirsoft(folder, events):
    (folder / "a.nir").write_text(vendor_files.fnirsoft(1000 * NOISE))
    (folder / "a.mrk").write_text(vendor_files.fnirsoft_markers(events))
    return folder / "a.nir", 48


WRITERS = {
    "XDF": lab_recorder,
    "EDF": through_mne("a.edf"),
    "BDF": through_mne("a.bdf"),
    "GDF": graz,
    "BrainVision": through_mne("a.vhdr"),
    "FIF": trigger_column,
    "BIDS": bids,
    "SNIRF": snirf,
    "MATLAB": homer,
    "EEGLAB": through_mne("a.set"),
    "NIRx": nirstar,
    "Hitachi": hitachi,
    "Shimadzu": shimadzu,
    "fnirSoft": fnirsoft,
    "text": text,
}


@pytest.mark.parametrize("name", ["BIDS", *dict.fromkeys(known.name for known in FORMATS)])
@settings(max_examples=6)
@given(st.dictionaries(st.integers(3, SECONDS - 3), st.integers(1, 3), max_size=20))
def test_the_sums_add_up(name, more):
    events = sorted((more | {1: 1, 2: 2}).items())
    with tempfile.TemporaryDirectory() as folder:
        path, n_columns = WRITERS[name](Path(folder), events)
        account = preview_account(read_recordings(path), CONFIG).as_json()
    (run,) = account["runs"]
    for item in ("markers", "columns", "streams", "parts"):
        groups = [*run[item]["used"], *run[item]["left_out"]]
        assert run[item]["total"] == sum(sum(group["names"].values()) for group in groups)
    assert (run["markers"]["total"], run["columns"]["total"]) == (len(events), n_columns)
    no_class = [g["count"] for g in run["markers"]["left_out"] if "class" in g["reason"]]
    assert sum(no_class) == Counter(code for _, code in events)[3]
    assert len(account["lines"]) <= 3
