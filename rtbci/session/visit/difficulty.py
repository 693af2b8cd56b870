"""Easier and harder blocks: thresholds around the calibrated one, and what each will do."""

from typing import NamedTuple

from rtbci.commands.checks import moved_gates
from rtbci.decoding.model import Model
from rtbci.session.folder.entries import MOST_DIFFICULTY

# Calibration tries thresholds so close together that neighbours can hardly be told apart.
_TRIED_PER_STEP = 2
_UNMEASURED_STEP = 0.05


class Difficulty(NamedTuple):
    """A threshold, and its rates on the unseen trials of calibration if it was tried there."""

    threshold: float | None = None
    """Neurofeedback has none: its steps move the reward level."""
    hit_rate: float | None = None
    false_start_rate: float | None = None
    """The share of catch trials and rest periods with a command, as the verdict counts it."""


def difficulties(model: Model) -> dict[int, Difficulty]:
    """The difficulties by their steps from the model's threshold. Near 0 or 1 there are fewer."""
    own, tried = model.commands.start_level, _tried(model)
    if not tried:  # a model of format 1
        steps = range(-MOST_DIFFICULTY * _TRIED_PER_STEP, MOST_DIFFICULTY * _TRIED_PER_STEP + 1)
        near = (round(own + step * _UNMEASURED_STEP / _TRIED_PER_STEP, 3) for step in steps if step)
        tried = {threshold: Difficulty(threshold) for threshold in near if 0 < threshold < 1}
    offered = {0: tried.get(own, Difficulty(own))}
    for sign in (-1, 1):
        beyond = sorted((t for t in tried if sign * (t - own) > 0), key=lambda t: abs(t - own))
        steps_away = beyond[_TRIED_PER_STEP - 1 :: _TRIED_PER_STEP][:MOST_DIFFICULTY]
        offered |= {sign * step: tried[t] for step, t in enumerate(steps_away, 1)}
    return dict(sorted(offered.items()))


def _tried(model: Model) -> dict[float, Difficulty]:
    score, tried = model.evaluation.get("modes", {}).get("cued", {}), {}
    curve = score.get("curve", {})
    for index, threshold in enumerate(curve.get("threshold", [])):
        at = score | {name: values[index] for name, values in curve.items()}
        # Older models call the rest periods "shams".
        older = {"n_rest_gates": at.get("n_shams", 0), "rest_gate_rate": at.get("sham_rate")}
        moved, count = moved_gates({"n_catches": 0, "catch_rate": None} | older | at)
        tried[threshold] = Difficulty(threshold, at["hit_rate"], moved / count if count else None)
    return tried
