"""Hybrid runs as two programs record them: each in a file of its own, on a clock of its own."""

import warnings
from pathlib import Path

import h5py
import mne
import numpy as np

from rtbci.data import Channel, Marker, Recording, Stream, StreamInfo
from rtbci.recordings.triggers import marker_stream
from rtbci.session.progress.exports.snirf_file import write_snirf
from tests.support.lab_files import saved

EEG_RATE, FNIRS_RATE = 50, 7.8125
_CHANNELS = {
    "EEG": Channel("C3", "eeg", 1.0),
    "NIRS": Channel("S1-D1 760", "intensity", pair="S1-D1", wavelength=760),
}


def schedule(seed, n=20, names="ab", gaps=(18, 20)):
    """(time, text) of each cue."""
    random = np.random.default_rng(seed)
    times = 10 + np.cumsum(random.uniform(*gaps, n))
    return list(zip(times.tolist(), random.choice(list(names), n).tolist(), strict=True))


def eeg_half(cues, name="eeg", stop=None):
    """A recording with the cues, or with markers, and a signal of no interest."""
    markers = [cue if isinstance(cue, Marker) else Marker(*cue) for cue in cues]
    return _half(name, "EEG", EEG_RATE, markers, stop)


def fnirs_half(cues, name="fnirs", offset=0.0, ppm=0.0, stop=None, rate=FNIRS_RATE):
    """It begins `offset` seconds after the EEG, and puts each trigger on its nearest sample."""
    moved = (
        (round((time - offset) / (1 + ppm / 1e6) * rate) / rate, *more) for time, *more in cues
    )
    markers = [Marker(*cue) for cue in moved if cue[0] >= 0 and (not stop or cue[0] < stop)]
    return _half(name, "NIRS", rate, markers, stop)


def _half(name, kind, rate, markers, stop):
    stop = stop or max((marker.time for marker in markers), default=60) + 15
    times = np.arange(int(stop * rate)) / rate
    samples = np.random.default_rng(list(name.encode())).normal(size=(len(times), 1))
    signal = Stream(StreamInfo("", kind, rate, (_CHANNELS[kind],)), samples, times)
    return Recording(name, (signal,), (marker_stream("annotations", markers),) if markers else ())


def as_raw(stream, cues):
    """The EEG of a simulated run, with times from its first sample."""
    kinds = [channel.kind for channel in stream.info.channels]
    info = mne.create_info([c.label for c in stream.info.channels], stream.info.rate, kinds)
    raw = mne.io.RawArray(stream.samples.T.astype(float) * 1e-6, info, verbose="error")
    onsets = [time - stream.times[0] for time, _ in cues]
    return raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in cues]))


def write_eeg(path, stream, cues):
    with warnings.catch_warnings(action="ignore"):  # It says that it writes single precision.
        return saved(as_raw(stream, cues), Path(path))


def write_fnirs(path, stream, cues, skip=0, ppm=0.0):
    """Its first `skip` samples are not recorded. Its stims have the wrong length, as is usual."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    slowness = 1 + ppm / 1e6
    info = stream.info
    write_snirf(path, stream.samples[skip:], info.channels, info.rate * slowness, "simulated")
    with h5py.File(path, "a") as file:
        for number, name in enumerate(sorted({text for _, text in cues}), 1):
            onsets = [(time - stream.times[skip]) / slowness for time, text in cues if text == name]
            file[f"nirs/stim{number}/name"] = name
            file[f"nirs/stim{number}/data"] = [[onset, 1.0, 1.0] for onset in onsets]
    return Path(path)


def cues_of(recording, names=None):
    """(time, text) of a simulated run's cues, under other `names` if any are given."""
    cues = (cue for cue in recording.marker_streams[0].markers if "/" not in cue.text)
    return [(cue.time, names[cue.text] if names else cue.text) for cue in cues]
