"""The default EEG decoder on unseen runs, beside pyRiemann and CSP + LDA.

python -m benchmarks.decoder [KEY=VALUE ...]
"""

import logging
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from benchmarks.common import print_table
from benchmarks.problems import WINDOW, Split, config_for, grasp_splits, replayed_accuracy, splits
from calibration import calibrate

PYRIEMANN = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
CSP_LDA = make_pipeline(mne.decoding.CSP(6), LinearDiscriminantAnalysis())
COLUMNS = ("rtbci", "pyRiemann", "CSP + LDA", "Promised", "Search score", "CPU seconds")


@cache
def epochs(path: Path, markers: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """All channels, average reference, causal 8-30 Hz, from 0.5 s after the cue."""
    raw = mne.io.read_raw_edf(path)
    rate, signal = raw.info["sfreq"], raw.get_data() * 1e6
    signal = sosfilt(butter(3, (8, 30), "bandpass", fs=rate, output="sos"), signal - signal.mean(0))
    cues = raw.annotations[np.isin(raw.annotations.description, markers)]
    starts = np.round((cues.onset + 0.5) * rate).astype(int)
    windows = [signal[:, start : start + round(WINDOW * rate)] for start in starts]
    return np.array(windows), cues.description == markers[1]


def peer_accuracy(peer: Pipeline, split: Split) -> float:
    def joined(paths: list[Path]) -> Iterable[np.ndarray]:
        return map(np.concatenate, zip(*(epochs(p, split.markers) for p in paths), strict=True))

    with mne.use_log_level("error"):
        return peer.fit(*joined(split.train)).score(*joined(split.tests))


def measure(split: Split, settings: Sequence[str]) -> list[float]:
    started = time.process_time()
    model = calibrate(split.train, config_for(settings, split.classes)).model
    seconds = time.process_time() - started
    peers = [peer_accuracy(peer, split) for peer in (PYRIEMANN, CSP_LDA)]
    promised = [model.evaluation[key] for key in ("accuracy", "search_score")]
    return [*(100 * s for s in (replayed_accuracy(split, model), *peers, *promised)), seconds]


def main() -> None:
    logging.disable(logging.WARNING)
    for study in (splits, grasp_splits):
        results = defaultdict(list)
        for split in study():
            results[split.problem].append(measure(split, sys.argv[1:]))
        means = {name: np.mean(rows, axis=0) for name, rows in results.items()}
        means["Mean"] = np.mean(list(means.values()), axis=0)
        rows = ([name, *(f"{value:.1f}" for value in row)] for name, row in means.items())
        print_table(("Problem", *COLUMNS), rows)


if __name__ == "__main__":
    main()
