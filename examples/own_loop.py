"""From MNE Raws to a live loop of your own: python examples/own_loop.py RUN RUN... LAST_RUN

It calibrates on all runs but the last, which stands in for an amplifier. The settings are for the
PhysioNet files of docs/eeg.md. Change them, and let `amplifier` yield your own device's samples.

These are single decisions. To move a person, use the daemon's commands, as orthosis.py does: they
wait for sustained evidence, and stop when the data does.
"""

import sys
from collections.abc import Iterator

import mne
import numpy as np

import rtbci
from calibration import calibrate

SETTINGS = ["classes.fists=T1", "classes.feet=T2", "window=3.5"]


def amplifier(raw: mne.io.BaseRaw, size: int = 32) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Chunks of samples (n, channels) in volts, each with its timestamps (n,) in seconds."""
    for start in range(0, raw.n_times, size):
        samples, times = raw[:, start : start + size]
        yield samples.T, times


def main(*paths: str) -> list[rtbci.Decision]:
    *training, live = (mne.io.read_raw(path, verbose="error").pick("eeg") for path in paths)
    model = calibrate(training, rtbci.load_config("eeg", SETTINGS)).model
    print(f"Accuracy on unseen trials: {model.summary()['accuracy']:.0%}")

    # Describe every column that the amplifier sends. The engine finds the model's by their labels.
    channels = tuple(rtbci.Channel(label, "eeg", scale=1e6) for label in live.ch_names)
    stream = rtbci.StreamInfo("amplifier", "EEG", live.info["sfreq"], channels)
    engine = rtbci.Engine(model, {"eeg": stream})

    decisions = []
    for samples, times in amplifier(live):
        for decision in engine.push("eeg", samples, times):
            print(f"{decision.t:7.2f} s  {decision.label if decision.valid else decision.reason}")
            decisions.append(decision)
    return decisions


if __name__ == "__main__":
    main(*sys.argv[1:])
