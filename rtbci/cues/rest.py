"""Trials of rest, made from the pauses between cued trials."""

from collections.abc import Sequence
from itertools import pairwise

from rtbci.data import Trial

REST = "rest"


def with_rest_trials(trials: Sequence[Trial], shortest: float) -> list[Trial]:
    """Add a rest trial in each pause of `shortest` seconds or more after a task of known end."""
    rests = [
        Trial(trial.time + trial.duration, REST, pause)
        for trial, following in pairwise(trials)
        if trial.duration and (pause := following.time - trial.time - trial.duration) >= shortest
    ]
    return sorted([*trials, *rests], key=lambda trial: trial.time)
