"""What a model records about its nested validation, as plain JSON values."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from calibration.evaluation.metrics import score_trials
from calibration.evaluation.outcomes import Outcome, Validation
from calibration.trials.checked_runs import Session
from rtbci.data import IdleWindow, Ints
from rtbci.decoding.replay import nearest
from rtbci.errors import RtbciError

# Folds train on each other's labels, which makes the permutation test pass noise somewhat more
# often than its level says. Hence half of the usual 5%.
SIGNIFICANCE = 0.025
_MOST_TIME_POINTS, _MOST_REFUSALS = 80, 5
_FEWEST_GROUPS, _TINY_BLOCK = 3, 6


def accuracy_scores(session: Session, validation: Validation) -> dict[str, Any]:
    """The scores of the decisions on unseen trials, and whether they beat chance."""
    outcomes, classes = validation.scored(), session.classes
    if not outcomes:
        raise RtbciError("No trial has a usable window. Check the signal, and record again.")
    decisions = [outcome.decision for outcome in outcomes if outcome.decision]
    cued = [outcome for outcome in outcomes if not isinstance(outcome.trial, IdleWindow)]
    intervals = [o.tested.segment.run.next_cue(o.trial) - o.trial.time for o in cued]
    finite = [interval for interval in intervals if np.isfinite(interval)]
    scores = score_trials(
        truth=np.array([classes.index(outcome.trial.label) for outcome in outcomes]),
        predicted=np.array([classes.index(d.label) if d.label else -1 for d in decisions]),
        proba=np.array([[*decision.proba.values()] for decision in decisions]),
        folds=_shuffled_together(np.array([outcome.tested.fold for outcome in outcomes])),
        classes=classes,
        seconds_per_trial=float(np.median(finite)) if finite else session.window,
        seed=session.config.seed,
    )
    refusals = Counter(decision.reason for decision in decisions if decision.reason)
    better = scores["accuracy"] > scores["chance"] and scores["p_value"] < SIGNIFICANCE
    return scores | {
        "better_than_chance": bool(better),
        "n_refused": refusals.total(),
        "refusals": dict(refusals.most_common(_MOST_REFUSALS)),
        "n_trials": len(outcomes),
        "n_idle": len(outcomes) - len(cued),
    }


def describe_folds(session: Session, validation: Validation) -> dict[str, Any]:
    """What the folds chose, how the accuracy runs along a trial, and what was left out."""
    fits = validation.fits
    return {
        "n_folds": len(fits),
        "fold_offsets": [fit.model.offset for fit in fits],
        "channel_frequency": _frequency(fit.selection.channels for fit in fits),
        "feature_frequency": _frequency(sorted(fit.selection.features) for fit in fits),
        "accuracy_over_time": _accuracy_over_time(session, validation),
        "dropped_trials": [
            *(_dropped(session, o) for o in validation.outcomes() if o.dropped_because),
            *(
                {"run": number, "trial": trial.number, "label": trial.label, "reason": trial.reason}
                for number, run in enumerate(session.runs, 1)
                for trial in run.spoiled
            ),
        ],
        "dropped_channels": {k: v for source in session.sources for k, v in source.dropped.items()},
    }


def _shuffled_together(folds: Ints) -> Ints:
    """Tiny blocks go in pairs: many hold one class only, and no shuffle can change those."""
    count = int(folds.max()) + 1
    return folds // 2 if count > _FEWEST_GROUPS and len(folds) < _TINY_BLOCK * count else folds


def _frequency(per_fold: Iterable[list[str]]) -> dict[str, float]:
    folds = list(per_fold)
    counts = Counter(name for names in folds for name in names)
    return {name: count / len(folds) for name, count in counts.most_common()}


def _dropped(session: Session, outcome: Outcome) -> dict[str, Any]:
    run = outcome.tested.segment.run
    number = sum(trial.time <= outcome.trial.time for trial in run.trials)
    for spoiled in run.spoiled:
        number += spoiled.number <= number
    return {
        "run": session.runs.index(run) + 1,
        "trial": number,
        "label": outcome.trial.label,
        "reason": outcome.dropped_because,
    }


def _accuracy_over_time(session: Session, validation: Validation) -> dict[str, list[float]]:
    """The share of unseen trials that the sliding decision gets right, by time since the cue."""
    hop = session.config.hop
    last = min(session.trial_spacing, 3 * max(fit.model.reliable_after for fit in validation.fits))
    delays = np.arange(0, last, hop * np.ceil(last / hop / _MOST_TIME_POINTS))
    right, seen = np.zeros(len(delays)), np.zeros(len(delays))
    for tested in validation.tested:
        times = np.array([decision.t for decision in tested.decisions])
        labels = np.array([*(decision.label for decision in tested.decisions), None])
        for trial in tested.segment.trials:
            ends = np.array([trial.anchor(delay) + delay for delay in delays])
            found = labels[nearest(times, ends, hop)]
            right += found == trial.label
            seen += found.astype(bool)
    return {
        "seconds": delays[seen > 0].tolist(),
        "accuracy": (right[seen > 0] / seen[seen > 0]).tolist(),
    }
