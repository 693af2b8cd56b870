"""Neurofeedback on real recordings, and the delay from a change in the signal to its message.

python -m benchmarks.neurofeedback
"""

import logging

import numpy as np
from scipy.signal import butter, periodogram, sosfiltfilt
from scipy.stats import sem, spearmanr

import rtbci
from benchmarks.common import print_table, public_data
from benchmarks.problems import PEOPLE
from calibration import calibrate
from rtbci.data import Channel, Floats, Recording, Stream, StreamInfo
from rtbci.decoding.model import Model
from rtbci.recordings.readers import read_recordings

STEPS = 20
RHYTHMS = {"alpha": (10.0, "Oz"), "smr": (13.5, "C3"), "hbo": (0.0, "S1-D1 hbo")}


def valid(recording: object, model: Model) -> list[rtbci.Decision]:
    return [decision for decision in rtbci.replay(recording, model).decisions if decision.valid]


def eyes_closed(person: str) -> list[str]:
    opened, closed = (public_data() / "eegmmidb" / f"{person}R0{run}.edf" for run in (1, 2))
    model = calibrate(opened, rtbci.load_config("alpha")).model
    scores = [rtbci.replay(run, model).score for run in (opened, closed)]
    long = calibrate(opened, rtbci.load_config("alpha", ["window=1"])).model
    stream = read_recordings(closed)[0].streams[0]
    labels = [channel.label for channel in stream.info.channels]
    signal = stream.samples[:, [labels.index(label) for label in long.required_channels]].T
    passed = sosfiltfilt(butter(4, (8, 12), "bandpass", fs=160, output="sos"), signal)
    decisions, oracles = valid(closed, long), []
    for decision in decisions:
        part = slice(decision.sample - 160, decision.sample)
        hertz, power = periodogram(signal[:, part], 160)
        oracles.append([power[:, (hertz >= 8) & (hertz <= 12)].sum(), (passed[:, part] ** 2).sum()])
    values = [decision.feedback.value for decision in decisions]
    return [
        person,
        *(f"{score['feedback']['reward_share']:.0%}" for score in scores),
        f"{scores[1]['feedback']['mean_z']:+.1f}",
        f"{scores[1]['n_valid'] / scores[1]['n_decisions']:.0%}",
        *(f"{spearmanr(values, oracle)[0]:.2f}" for oracle in np.transpose(oracles)),
    ]


def tapping(short_channels: bool) -> list[str]:
    """Mean z over all pairs, where the fnirs preset finds the response: 10-20 s after a cue."""
    folder = public_data() / "fnirs-tapping"
    settings = [
        "fnirs.stream=Photon_Cap_C2022044_RAW",
        f"fnirs.channel_map='{folder}/tapping_nirs.json'",
        f"fnirs.short_channels={str(short_channels).lower()}",
    ]
    [recording] = read_recordings(folder / "tapping.xdf")
    decisions = valid(recording, calibrate(recording, rtbci.load_config("hbo", settings)).model)
    times, z = np.array([(decision.t, decision.feedback.z) for decision in decisions]).T
    markers = max((stream.markers for stream in recording.marker_streams), key=len)
    row = [settings[-1]]
    for names in (("LEFT", "RIGHT"), ("NOTHING",)):
        after = [z[np.abs(times - m.time - 15) < 5].mean() for m in markers if m.text in names]
        row.append(f"{np.mean(after):+.2f} ± {sem(after):.2f}")
    return row


def delay(preset: str) -> float:
    """Seconds from a step in the signal to the first message that shows half of it."""
    hertz, label = RHYTHMS[preset]
    rate, seconds = (250.0, 4.0) if hertz else (10.0, 30.0)
    channel = Channel(label, "eeg", 1.0) if hertz else Channel(label, "hbo", 1.0, "S1-D1")
    times, rng = np.arange(0, 3 * seconds, 1 / rate), np.random.default_rng(0)

    def recording(onset: float) -> Recording:
        wave = np.cos(2 * np.pi * hertz * times + rng.uniform(0, 7) * bool(hertz))
        samples: Floats = wave * (5 + 5 * (times >= onset)) + rng.normal(0, 0.5, len(times))
        info = StreamInfo("steps", "EEG" if hertz else "NIRS", rate, (channel,))
        return Recording("steps", (Stream(info, samples[:, None], times),))

    model = calibrate(recording(np.inf), rtbci.load_config(preset)).model
    delays = []
    for onset in seconds + rng.uniform(0, 1, STEPS):
        decisions = valid(recording(onset), model)
        since, values = np.array([(d.t - onset, d.feedback.value) for d in decisions]).T
        half = (np.median(values[since < 0]) + values[since > 0].max()) / 2
        delays.append(since[(since > 0) & (values >= half)][0])
    return float(np.mean(delays))


def main() -> None:
    logging.disable(logging.WARNING)
    header = ("Person", "Rewarded, eyes open", "Eyes closed", "Mean z", "Valid")
    print_table((*header, "With a periodogram", "With filtfilt"), map(eyes_closed, PEOPLE))
    print_table(("hbo", "z after tapping", "After nothing"), map(tapping, (False, True)))
    print_table(("Preset", "Delay (ms)"), ([name, f"{1000 * delay(name):.0f}"] for name in RHYTHMS))


if __name__ == "__main__":
    main()
