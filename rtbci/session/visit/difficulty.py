"""Easier and harder blocks: thresholds around the calibrated one, and what each will do."""

from typing import NamedTuple

from rtbci.decoding.model import Model
from rtbci.session.folder.entries import MOST_DIFFICULTY

# Calibration tries thresholds so close together that neighbours can hardly be told apart.
_TRIED_PER_STEP = 2
_UNMEASURED_STEP = 0.05


class Setting(NamedTuple):
    """A threshold, and its rates on the unseen trials of calibration if it was tried there."""

    threshold: float
    hit_rate: float | None = None
    false_start_rate: float | None = None
    """The share of catch trials, or else of rest periods scored as cued, that gave a command."""


def difficulties(model: Model) -> dict[int, Setting]:
    """By steps from the model's own threshold. There are fewer at either end of the range."""
    own, tried = model.commands.start_level, _tried(model)
    if not tried:  # a model of format 1
        steps = range(-MOST_DIFFICULTY * _TRIED_PER_STEP, MOST_DIFFICULTY * _TRIED_PER_STEP + 1)
        near = (round(own + step * _UNMEASURED_STEP / _TRIED_PER_STEP, 3) for step in steps if step)
        tried = {threshold: Setting(threshold) for threshold in near if 0 < threshold < 1}
    settings = {0: tried.get(own, Setting(own))}
    for sign in (-1, 1):
        beyond = sorted((t for t in tried if sign * (t - own) > 0), key=lambda t: abs(t - own))
        steps_away = beyond[_TRIED_PER_STEP - 1 :: _TRIED_PER_STEP][:MOST_DIFFICULTY]
        settings |= {sign * step: tried[t] for step, t in enumerate(steps_away, 1)}
    return dict(sorted(settings.items()))


def _tried(model: Model) -> dict[float, Setting]:
    curve = model.evaluation.get("modes", {}).get("cued", {}).get("curve", {})
    tried = {}
    for index, threshold in enumerate(curve.get("threshold", [])):
        # Older models call the rest periods "sham".
        names = (name for name in ("catch_rate", "rest_gate_rate", "sham_rate") if name in curve)
        rates = [curve[name][index] for name in names if curve[name][index] is not None]
        tried[threshold] = Setting(threshold, curve["hit_rate"][index], next(iter(rates), None))
    return tried
