"""Set the command threshold for a budget of commands not meant."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from rtbci.commands.checks import MOST_MOVING_SHARE, is_rest_measured, moved_gates
from rtbci.config.commands import USUAL_THRESHOLD, CommandConfig

_OF_PROBABILITIES = (0.99, 0.98, 0.97, 0.95, 0.925, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65)
_OF_INTENT = (0.99, *(round(0.95 - 0.025 * step, 3) for step in range(31)))
_USUAL_INTENT = 0.6
MOST_WRONG_RATE = 0.15
# In shares of a hit: what it costs to come a second later, and what is too little to be told.
_PRICE_OF_A_SECOND, _AS_GOOD = 0.1, 0.02
# Below these, a long rest or a catch trial starts too many commands, which few trials cannot show.
_CALM_INTENT = {"free": 0.55, "cued": 0.4}
_NEIGHBOURS = np.array([1, 2, 3, 2, 1]) / 9


def candidate_thresholds(detects: bool) -> tuple[float, ...]:
    """From the highest down."""
    return _OF_INTENT if detects else _OF_PROBABILITIES


def choose_threshold(
    scores: Mapping[float, dict[str, Any]], commands: CommandConfig, detects: bool
) -> tuple[float, bool]:
    """The best threshold, and whether it keeps the budget, from each one's unseen scores.

    They are tried from the top, down to the first that breaks the budget: further down a command
    stays on through rest, which counts as few starts but is no safer. Of those within the budget,
    and about as good as any in hits net of wrong and late commands, the one nearest to
    `_CALM_INTENT` wins. If there is none, the highest does.
    """
    thresholds = sorted(scores, reverse=True)
    ordered = [scores[threshold] for threshold in thresholds]
    if not is_rest_measured(ordered[0]):
        return _USUAL_INTENT if detects else USUAL_THRESHOLD, True
    spent = np.array([_spent(score, commands) for score in ordered])
    worth = np.array([_worth(score) for score in ordered])
    if detects:  # Its thresholds lie so close that neighbours differ mostly by chance.
        spent, worth = (
            np.convolve(np.pad(x, 2, "edge"), _NEIGHBOURS, "valid") for x in (spent, worth)
        )
    still = [(score["rest_active_share"] or 0.0) <= MOST_MOVING_SHARE for score in ordered]
    within = int(np.cumprod((spent <= 1 + 1e-9) & still).sum())
    if not within:
        return thresholds[0], False
    too_wrong = [(score["wrong_rate"] or 0.0) > MOST_WRONG_RATE for score in ordered]
    net = np.where(too_wrong, worth - 1, worth)[:within]
    good = compress(thresholds, net >= net.max() - _AS_GOOD)
    return min(good, key=lambda threshold: abs(threshold - _CALM_INTENT[commands.mode])), True


def keeps_budget(score: dict[str, Any], commands: CommandConfig) -> bool:
    return _spent(score, commands) <= 1 and (score["rest_active_share"] or 0.0) <= MOST_MOVING_SHARE


def _spent(score: dict[str, Any], commands: CommandConfig) -> float:
    """The share of the budget."""
    if not is_rest_measured(score):
        return 0.0
    if score["mode"] == "free":
        count = score["false_activations"]
        allowed = commands.false_activations_per_minute * score["rest_minutes"]
    else:
        count, gates = moved_gates(score)
        allowed = commands.catch_rate * gates
    return float(count / max(allowed, 1e-6))


def _worth(score: dict[str, Any]) -> float:
    promptness = 1 / (1 + _PRICE_OF_A_SECOND * (score["time_to_command"] or 0.0))
    return float(((score["hit_rate"] or 0.0) - (score["wrong_rate"] or 0.0)) * promptness)
