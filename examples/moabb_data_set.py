"""A MOABB data set, beside pyRiemann: python examples/moabb_data_set.py NAME PERSON...

NAME is a motor imagery class of `moabb.datasets`, such as BNCI2014_001, or Liu2024 for stroke
patients. MOABB downloads it on first use. It needs: pip install ".[examples]"

Both decoders train on all of a person's runs but the last, and are scored on that one. A person who
has only one run is tested on its last third.
"""

import sys

import mne
import moabb.datasets
import numpy as np
from moabb.datasets.base import BaseDataset
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import rtbci
from calibration import calibrate

Raw = mne.io.BaseRaw


def runs_of(data_set: BaseDataset, person: int) -> list[Raw]:
    """At least two runs. MOABB annotates each task with its class and its length."""
    sessions = data_set.get_data([person])[person]
    runs = [run.pick("eeg") for session in sessions.values() for run in session.values()]
    if len(runs) > 1:
        return runs
    onsets = runs[0].annotations.onset - runs[0].first_time
    ends = onsets + runs[0].annotations.duration
    cut = 2 * len(onsets) // 3
    middle = (ends[cut - 1] + onsets[cut]) / 2
    return [runs[0].copy().crop(tmax=middle), runs[0].crop(tmin=middle)]


def with_rtbci(training: list[Raw], test: Raw, classes: list[str], window: float) -> dict:
    settings = [f"window={window}", *(f"classes.{name}={name}" for name in classes)]
    model = calibrate(training, rtbci.load_config("eeg", settings)).model
    return rtbci.replay(test, model).score


def with_pyriemann(training: list[Raw], test: Raw, classes: list[str], window: float) -> float:
    """The usual tangent-space pipeline. Its filter looks ahead, which a live decoder cannot."""

    def trials(runs: list[Raw]) -> tuple[np.ndarray, np.ndarray]:
        windows, labels = [], []
        for run in runs:
            events, codes = mne.events_from_annotations(run, {c: i for i, c in enumerate(classes)})
            filtered = run.copy().load_data().filter(8, 30)
            epochs = mne.Epochs(filtered, events, codes, 0.5, 0.5 + window, None, preload=True)
            windows.append(epochs.get_data())
            labels.append(epochs.events[:, 2])
        return np.concatenate(windows), np.concatenate(labels)

    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))
    return pipeline.fit(*trials(training)).score(*trials([test]))


def main(data_set: BaseDataset, people: list[int]) -> None:
    classes = list(data_set.event_id)
    window = data_set.interval[1] - data_set.interval[0] - 0.5
    print("person  trials  chance   rtbci  pyRiemann")
    for person in people or data_set.subject_list:
        with mne.use_log_level("error"):
            *training, test = runs_of(data_set, person)
            ours = with_rtbci(training, test, classes, window)
            theirs = with_pyriemann(training, test, classes, window)
        figures = f"{ours['chance']:8.0%}{ours['accuracy']:8.0%}{theirs:11.0%}"
        print(f"{person:6}{ours['n_trials']:8}{figures}")


if __name__ == "__main__":
    main(getattr(moabb.datasets, sys.argv[1])(), [int(person) for person in sys.argv[2:]])
