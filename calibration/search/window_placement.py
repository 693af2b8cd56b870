"""Where in a trial the window lies."""

import math

import numpy as np

from calibration.search import ridge_errors
from calibration.trials.checked_runs import MIN_TRAINING_TRIALS, Session
from calibration.trials.training_windows import TrainingWindows

_MOST_CANDIDATES = 12


def candidate_offsets(session: Session) -> list[float]:
    """The offsets that may be chosen, the usual one first."""
    config = session.config
    if config.trials.offset != "auto":
        return [config.trials.offset]
    latest = min(config.trials.max_offset, session.trial_spacing - session.window)
    # Blood flow outlasts the task. EEG after it shows the stopping, not the intent.
    if [source.role for source in session.sources] == ["eeg"]:
        latest = min(latest, session.task_seconds - session.window)
    latest = max(latest, 0.0)
    step = config.hop * max(math.ceil(latest / config.hop / _MOST_CANDIDATES), 1)
    grid = [round(step * i, 6) for i in range(int(latest / step + 1e-6) + 1)]
    usual = config.trials.usual_offset if config.trials.usual_offset <= latest else grid[-1]
    return list(dict.fromkeys([usual, *grid]))


def training_offsets(session: Session, offset: float) -> list[float]:
    """Offsets of the training windows, spread around the chosen one by a seventh of the window."""
    count, hop = session.config.trials.windows, session.config.hop
    spread = session.window / 7 if count > 1 else 0.0
    shifts = np.round(np.linspace(-spread, spread, count) / hop) * hop
    return sorted({offset, *(max(offset + shift, min(offset, 0.0)) for shift in shifts.tolist())})


def choose_offset(training: TrainingWindows) -> float:
    """Keep the usual offset unless another separates the training trials clearly better."""
    offsets = candidate_offsets(training.session)
    if len(offsets) == 1:
        return offsets[0]
    total = sum(len(segment.trials) for segment in training.segments)
    errors = np.array([_error(training, offset, total) for offset in offsets])
    margin = training.session.config.trials.offset_margin
    return offsets[errors.argmin()] if errors.min() < errors[0] - margin else offsets[0]


def _error(training: TrainingWindows, offset: float, total: int) -> float:
    """Mean smooth leave-one-out error. A trial without a valid window counts as wrong."""
    examples = training.at([offset])
    if training.counts(examples).min() < MIN_TRAINING_TRIALS:
        return 1.0
    errors = ridge_errors(examples.features, examples.labels, training.session.config.search.ridge)
    return float(errors.sum() + total - len(errors)) / total
