"""Whether the runs have enough trials, and room for the window in each."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from calibration.trials.segments import Run
from rtbci.config.schema import Config
from rtbci.cues.idle import REST
from rtbci.cues.timing.haemodynamics import LAG_SECONDS
from rtbci.errors import RtbciError, listing

MIN_TRIALS, MIN_TRIALS_PER_CLASS = 10, 3
TRIALS_NEEDED = f"Calibration needs {MIN_TRIALS} in all and {MIN_TRIALS_PER_CLASS} of each class."
_MOST_CROWDED_SHARE = 0.1
_TIMING_SLACK = 0.05


def trial_spacing(runs: Sequence[Run]) -> float:
    """Seconds after a cue that all but a few crowded trials have to themselves."""
    intervals = np.concatenate([np.diff([trial.time for trial in run.trials]) for run in runs])
    if not len(intervals):
        return np.inf
    return float(np.quantile(intervals, _MOST_CROWDED_SHARE, method="higher")) + _TIMING_SLACK


def task_seconds(runs: Sequence[Run]) -> float:
    """How long a task usually lasts; infinite where the recordings do not say."""
    durations = [trial.duration for run in runs for trial in run.trials if trial.duration]
    return float(np.median(durations)) if durations else np.inf


def window_within(seconds: float) -> float:
    """A round window that leaves half a second of this time for the person to react."""
    return float(np.floor((seconds - 0.5) * 2) / 2)


def are_too_few(counts: Counter[str], classes: Sequence[str]) -> bool:
    fewest = min(counts[name] for name in classes)
    return fewest < MIN_TRIALS_PER_CLASS or counts.total() < MIN_TRIALS


def check_trials(runs: Sequence[Run], classes: Sequence[str], config: Config) -> None:
    counts = Counter(trial.label for run in runs for trial in run.labelled)
    if config.trials.rest_from_gaps and counts[REST] < min(MIN_TRIALS_PER_CLASS, counts.total()):
        raise RtbciError(_no_rest(config))
    if are_too_few(counts, classes):
        raise RtbciError(
            f"Too few trials: {listing(f'{counts[name]} of {name}' for name in classes)}. "
            f"{TRIALS_NEEDED} Record more, or add another run."
        )
    window, spacing = max(config.windows.values()), trial_spacing(runs)
    offset = 0.0 if config.trials.offset == "auto" else config.trials.offset
    if offset + window > spacing:
        fitting = window_within(min(spacing - offset, task_seconds(runs)))
        remedy = f"--window {fitting:g}" if fitting >= 0.5 else "a smaller --window"
        raise RtbciError(
            f"A window of {window:g} s that starts {offset:g} s after the cue runs into the next "
            f"trial, which can come after {spacing - _TIMING_SLACK:.1f} s. Shorten it with "
            f"{remedy}{', or lower trials.offset' if offset else ''}."
        )


def _no_rest(config: Config) -> str:
    needed = max(config.windows.get("eeg", 0), LAG_SECONDS * ("fnirs" in config.windows))
    return (
        f"Too few pauses after a task are known to last over {needed:g} s, so there is no rest to "
        "learn. Give the task's length with --set trials.duration=SECONDS, shorten --window, or "
        "name a second class with --classes."
    )
