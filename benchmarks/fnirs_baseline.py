"""A usual fNIRS script: MNE's preprocessing, each window's mean and slope, and shrinkage LDA.

Its filter runs forwards only, as it would have to live. It starts a command when its score rises
through the threshold that gave the most hits, at one false start a minute, out of fold.
"""

from collections.abc import Sequence

import mne
import numpy as np
from mne.preprocessing.nirs import beer_lambert_law, optical_density
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from rtbci.data import Floats, Recording

WINDOW, HOP, FOLDS = 10.0, 0.5, 4


class Baseline:
    DECIDED = 9.0
    """It is trained on the windows that end this long after a cue, against those that end at it."""

    def __init__(self, runs: Sequence[tuple[Recording, Floats]], last_hit: float) -> None:
        """`runs` come with the times of their cues."""
        tables = [windows(run) for run, _ in runs]
        shifts = 1e4 * np.arange(len(runs))  # Lays the runs end to end.
        times = np.concatenate([t + shift for (t, _), shift in zip(tables, shifts, strict=True)])
        cues = np.concatenate([c + shift for (_, c), shift in zip(runs, shifts, strict=True)])
        features = np.concatenate([values for _, values in tables])

        def fitted(on: Floats) -> Pipeline:
            ends = np.concatenate((on, on + self.DECIDED))
            rows = np.abs(times - ends[:, None]).argmin(axis=1)
            lda = LinearDiscriminantAnalysis("lsqr", "auto")
            return make_pipeline(StandardScaler(), lda).fit(
                features[rows], np.repeat([0, 1], len(on))
            )

        unseen = np.empty(len(times))
        for number, block in enumerate(np.array_split(cues, FOLDS)):
            later = times >= (block[0] - WINDOW if number else -np.inf)
            unseen[later] = fitted(np.setdiff1d(cues, block)).decision_function(features[later])
        since = times - cues[:, None]
        answers = (since >= 1) & (since <= last_hit)
        idle = ~answers.any(axis=0)

        def hits(threshold: float) -> int:
            starts = rises(unseen, threshold)
            too_many = np.sum(starts & idle) > idle.sum() * HOP / 60
            return -1 if too_many else int((answers & starts).any(axis=1).sum())

        self._threshold = max(np.quantile(unseen, np.linspace(1, 0.5, 51)), key=hits)
        self._classifier = fitted(cues)

    def play(self, run: Recording) -> tuple[Floats, np.ndarray, Floats]:
        """The times of its decisions, whether each is for the task, and the times of its starts."""
        times, features = windows(run)
        scores = self._classifier.decision_function(features)
        return times, (scores > 0).astype(int), times[rises(scores, self._threshold)]


def rises(scores: Floats, threshold: float) -> np.ndarray:
    return np.diff((scores > threshold).astype(int), prepend=0) > 0


def windows(run: Recording) -> tuple[Floats, Floats]:
    """The end of each window, and the mean and slope of every long pair's HbO and HbR in it."""
    [stream] = run.streams
    rate, channels = stream.info.rate, stream.info.channels
    columns = sorted(
        (i for i, channel in enumerate(channels) if (channel.distance or 0) > 0.015),
        key=lambda i: (channels[i].pair, channels[i].wavelength),
    )
    names = [f"S{n // 2 + 1}_D1 {channels[i].wavelength:g}" for n, i in enumerate(columns)]
    info = mne.create_info(names, rate, "fnirs_cw_amplitude")
    for described, i in zip(info["chs"], columns, strict=True):
        described["loc"][:10] = [
            0,
            0,
            0,
            0,
            0,
            0,
            channels[i].distance,
            0,
            0,
            channels[i].wavelength,
        ]
    with mne.use_log_level("error"):
        raw = beer_lambert_law(optical_density(mne.io.RawArray(stream.samples.T[columns], info)))
        signals = raw.filter(0.01, 0.5, method="iir", phase="forward").get_data()
    size, step = round(WINDOW * rate), round(HOP * rate)
    view = np.lib.stride_tricks.sliding_window_view(signals, size, axis=1)[:, ::step]
    features = np.vstack((view.mean(axis=2), view @ np.linspace(-1, 1, size))).T
    return stream.times[size - 1 :: step], features
