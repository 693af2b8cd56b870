"""Explanations of many trials, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.explanation.explainer import Explainer
from calibration.explanation.observation import observe
from rtbci.data import Floats, Role, Stream, Trial
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError


@dataclass(frozen=True)
class Overview:
    """Contributions to the log-odds of the cued class, in the trials with a valid decision."""

    parts: tuple[str, ...]
    """The one with the largest mean size first."""
    contributions: Floats
    """(parts, trials)"""
    numbers: tuple[int, ...]
    """The number of each trial, counted from 1 through all runs."""
    cued: tuple[str, ...]
    decided: tuple[str, ...]
    fidelity: float
    """The median over the trials."""


def explain_trials(
    model: Model,
    runs: Iterable[tuple[Mapping[Role, Stream], Sequence[Trial]]],
    most: int | None = None,
) -> Overview:
    """Explain each trial's calibrated decision, or `most` of them, spread evenly."""
    explainer = Explainer(model)
    observed = [
        pair
        for streams, trials in runs
        for pair in zip(
            trials,
            observe(model, streams, [trial.time + model.reliable_after for trial in trials]),
            strict=True,
        )
    ]
    valid = [
        (number, trial.label, seen.decision.label, seen.features)
        for number, (trial, seen) in enumerate(observed, start=1)
        if seen and seen.features is not None
    ]
    if not valid:
        raise RtbciError("No trial has a valid decision to explain. `rtbci replay` shows why.")
    if most and len(valid) > most:
        valid = [valid[i * len(valid) // most] for i in range(most)]
    numbers, cued, decided, features = zip(*valid, strict=True)
    explanations = list(map(explainer.explain, features, cued))
    names = explainer.parts.names
    table = np.array([[each.contributions[name] for each in explanations] for name in names])
    order = np.argsort(-np.abs(table).mean(axis=1), kind="stable")
    fidelity = float(np.median([each.fidelity for each in explanations]))
    return Overview(tuple(names[i] for i in order), table[order], numbers, cued, decided, fidelity)
