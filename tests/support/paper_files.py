"""Simulated people, saved in the MATLAB layouts of the four papers' data sets."""

import numpy as np
from scipy.io import savemat

from rtbci.simulator import simulate

# Not a whole number of samples: where two timestamps coincide, rounding decides which is later.
NIRS_AHEAD = 3.03


def _cell(items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def _cues(recording):
    """Times in seconds, and whether each cue is of the first class."""
    cues = [m for m in recording.marker_streams[0].markers if m.text != "protocol/rest"]
    return np.array([m.time for m in cues]), np.array([m.text == "left" for m in cues])


def _labels(stream):
    return _cell([channel.label for channel in stream.info.channels])


def write_shin(folder, person, runs=3, trials=8, channels=8):
    """Odd runs read as left against right, even ones as arithmetic against rest."""
    eeg, nirs = ([], []), ([], [])
    for run in range(runs):
        recording = simulate(
            run, person=person, trials=trials, channels=channels, effect=2, baseline_seconds=20
        )
        (electric, optical), (times, first) = recording.streams, _cues(recording)
        eeg[0].append({"x": electric.samples, "fs": 200, "clab": _labels(electric)})
        eeg[1].append({"time": 1000 * times, "event": {"desc": np.where(first, 16, 32)}})
        names = [
            c.pair.replace("-", "") + ("lowWL" if c.wavelength < 800 else "highWL")
            for c in optical.info.channels
        ]
        late = optical.samples[round(10 * NIRS_AHEAD) :]
        nirs[0].append({"x": late, "fs": 10, "clab": _cell(names)})
        nirs[1].append({"time": 1000 * (times - NIRS_AHEAD), "event": {"desc": 2 - first}})
    name = f"subject {person:02}"
    places = (folder / "EEG" / name / "with occular artifact", folder / "NIRS" / name)
    for place, (signals, cues) in zip(places, (eeg, nirs), strict=True):
        place.mkdir(parents=True)
        savemat(place / "cnt.mat", {"cnt": _cell(signals)})
        savemat(place / "mrk.mat", {"mrk": _cell(cues)})
    return places[1]


def _short_trials(person, **settings):
    return simulate(person=person, modalities=["eeg"], eog=False, baseline_seconds=5, **settings)


def write_iva(folder, person, trials=24):
    """The last labels are withheld, and in a file of their own."""
    recording = _short_trials(
        person, trials=trials, channels=12, rate=100, task_seconds=3.5, rest_seconds=2, effect=2
    )
    (stream,), (times, first), name = recording.streams, _cues(recording), "a" + "alvwy"[person]
    truth = 2.0 - first
    given = np.where(np.arange(trials) < trials - 4, truth, np.nan)
    folder.mkdir(exist_ok=True)
    savemat(folder / f"true_labels_{name}.mat", {"true_y": truth})
    savemat(
        path := folder / f"data_set_IVa_{name}.mat",
        {
            "cnt": np.round(10 * (stream.samples - stream.samples.mean(axis=0))).astype(np.int16),
            "mrk": {"pos": np.round(100 * times) + 1, "y": given},
            "nfo": {"fs": 100, "clab": _labels(stream)},
        },
    )
    return path


def write_recoverix(folder, person, run="pre_training", seed=0, trials=12, channels=8):
    recording = _short_trials(
        person,
        seed=seed,
        trials=trials,
        channels=channels,
        rate=256,
        task_seconds=6,
        rest_seconds=3,
        effect=3,
    )
    (stream,) = recording.streams
    trigger = np.zeros(len(stream.times))
    for time, left in zip(*_cues(recording), strict=True):
        start = round(256 * (time - 2))
        trigger[start : start + 256 * 8] = 1 if left else -1
    folder.mkdir(exist_ok=True)
    path = folder / f"P{person}_{run}.mat"
    savemat(path, {"fs": 256, "y": stream.samples, "trig": trigger})
    return path
