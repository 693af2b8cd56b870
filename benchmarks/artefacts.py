"""What each artefact repair removes and keeps, on simulated EEG with simulated blinks.

Each is fitted on three minutes and scored on the next two.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.common import print_table
from calibration.pipeline.artefacts import fit_ica_regression, fit_wavelet_ica
from rtbci.signal.ica_regression import IcaRegression
from rtbci.signal.wavelet_ica import WaveletIca

RATE = 200.0
TRAIN, TEST = slice(0, 36_000), slice(36_000, 60_000)
WINDOW = 800
SEEDS = 5


class Simulation(NamedTuple):
    """Arrays are (samples, channels) in µV. The EEG is `brain + blinks`."""

    brain: np.ndarray
    blinks: np.ndarray
    eog: np.ndarray
    blinking: np.ndarray
    """True from the start of a blink until a second later."""


def band(x, low, high):
    return sosfilt(butter(3, (low, high), "bandpass", fs=RATE, output="sos"), x, axis=0)


def simulate(seed, channels=16):
    """Waxing and waning rhythms on pink noise, and a blink of about 150 µV every 2 to 8 s."""
    rng = np.random.default_rng(seed)
    shape = (TEST.stop, channels)
    spectrum = np.fft.rfft(rng.normal(size=shape), axis=0)
    pink = np.fft.irfft(spectrum / np.sqrt(np.arange(1, len(spectrum) + 1))[:, None], axis=0)
    rhythms = np.column_stack(
        [band(rng.normal(size=len(pink)), f - 2, f + 2) for f in rng.uniform(8, 24, channels)]
    )
    swell = band(rng.normal(size=shape), 0.05, 0.5)
    sources = (pink / pink.std(0) + rhythms / rhythms.std(0)) * np.exp(0.3 * swell / swell.std(0))
    brain = sources @ rng.normal(size=(channels, channels))
    brain *= 15 / brain.std()

    lid, blinking = np.zeros(len(brain)), np.zeros(len(brain), bool)
    starts = (np.cumsum(rng.uniform(2, 8, 200)) * RATE).astype(int)
    for start in starts[starts < len(lid) - RATE]:
        length = int(rng.uniform(0.2, 0.4) * RATE)
        lid[start : start + length] = rng.uniform(100, 200) * np.hanning(length)
        blinking[start : start + int(RATE)] = True
    blinks = np.outer(lid, np.exp(-4 * np.arange(channels) / channels))
    # Electrodes beside the eyes see the front of the brain too.
    eog = np.outer(lid, (2, 0.2)) + 0.5 * brain[:, :2] + rng.normal(0, 3, (len(lid), 2))
    brain, blinks = (band(x - x.mean(axis=1, keepdims=True), 0.5, 50) for x in (brain, blinks))
    return Simulation(brain, blinks, band(eog, 0.5, 5), blinking)


def ica_regression(eeg, eog, seed):
    arrays = fit_ica_regression(eeg[TRAIN], eog[TRAIN], RATE, seed)
    return IcaRegression(arrays).process(np.hstack([eeg, eog])[TEST])


def wavelet_ica(eeg, eog, seed):
    repair = WaveletIca(fit_wavelet_ica(eeg[TRAIN], RATE, seed), RATE).repair
    return np.vstack([repair(w.T).T for w in eeg[TEST].reshape(-1, WINDOW, eeg.shape[1])])


def score(simulation, repaired):
    """Blink power removed, brain kept between blinks, and 8-30 Hz brain kept throughout.

    Each is one minus the power of the error over the power of what it names.
    """
    brain, blinks, _, blinking = (x[TEST] for x in simulation)
    error = repaired - brain
    pairs = (
        (error[blinking], blinks[blinking]),
        (error[~blinking], brain[~blinking]),
        (band(error, 8, 30), band(brain, 8, 30)),
    )
    return [1 - np.sum(wrong**2) / np.sum(whole**2) for wrong, whole in pairs]


def main():
    methods = {
        "None": lambda eeg, eog, seed: eeg[TEST],
        "ICA-regression": ica_regression,
        "AICA-WT": wavelet_ica,
    }
    rows = []
    for channels in (16, 32):
        simulations = [simulate(seed, channels) for seed in range(SEEDS)]
        for name, method in methods.items():
            scores = [
                score(s, method(s.brain + s.blinks, s.eog, seed))
                for seed, s in enumerate(simulations)
            ]
            rows.append([name, channels, *(f"{v:.1%}" for v in np.mean(scores, axis=0))])
    print_table(
        ["Repair", "Channels", "Blink removed", "Brain kept between blinks", "8-30 Hz kept"], rows
    )


if __name__ == "__main__":
    main()
