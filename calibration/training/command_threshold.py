"""Choosing the command threshold: the best of those that keep the budget of false starts."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from rtbci.commands.checks import MOST_MOVING_SHARE, is_rest_measured, moved_gates
from rtbci.config.commands import USUAL_THRESHOLD, CommandConfig

_OF_PROBABILITIES = (0.99, 0.98, 0.97, 0.95, 0.925, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65)
_OF_INTENT = (0.99, *(round(0.95 - 0.025 * step, 3) for step in range(31)))
_USUAL_INTENT = 0.6
# A detector's thresholds lie so close that neighbours differ mostly by chance, so their figures are
# averaged with these weights. Without that, one unlucky false start costs about 3 points of hits.
_NEIGHBOURS = np.array([1, 2, 3, 2, 1]) / 9
# One attempt more or less is luck, so thresholds whose merit is that near the best are tied.
# Among few attempts one is too much to give away, so a tie is never wider than this share of them.
_WIDEST_TIE = 0.05
# A tie goes to the threshold nearest to this. The lowest would start more often in a long rest, and
# the highest would lose hits on new runs.
_PREFERRED = {"free": 0.55, "cued": 0.4}


def candidate_thresholds(detects: bool) -> tuple[float, ...]:
    """From the highest down."""
    return _OF_INTENT if detects else _OF_PROBABILITIES


def choose_threshold(
    scores: Mapping[float, dict[str, Any]], commands: CommandConfig, detects: bool
) -> tuple[float, bool]:
    """The threshold with the most merit within the budget, and whether any keeps the budget.

    `scores` holds each threshold's scores on unseen data. If none keeps it, the highest is chosen.
    """
    thresholds = sorted(scores, reverse=True)
    ordered = [scores[threshold] for threshold in thresholds]
    if not is_rest_measured(ordered[0]):
        return _USUAL_INTENT if detects else USUAL_THRESHOLD, True
    spent = np.array([_share_of_budget(score, commands) for score in ordered])
    merit = np.array([score["merit"] for score in ordered])
    if detects:
        spent, merit = (
            np.convolve(np.pad(x, 2, "edge"), _NEIGHBOURS, "valid") for x in (spent, merit)
        )
    allowed = (spent <= 1 + 1e-9) & [_lets_go(score) for score in ordered]
    if not allowed.any():
        return thresholds[0], False
    tie = min(1.0, _WIDEST_TIE * ordered[0]["n_trials"]) + 1e-9
    tied = compress(thresholds, allowed & (merit >= merit[allowed].max() - tie))
    return min(tied, key=lambda threshold: abs(threshold - _PREFERRED[commands.mode])), True


def keeps_budget(score: dict[str, Any], commands: CommandConfig) -> bool:
    is_frugal = not is_rest_measured(score) or _share_of_budget(score, commands) <= 1
    return is_frugal and _lets_go(score)


def _lets_go(score: dict[str, Any]) -> bool:
    """A command that stays on through rest makes few false starts, but is no safer for that."""
    return bool((score["rest_active_share"] or 0.0) <= MOST_MOVING_SHARE)


def _share_of_budget(score: dict[str, Any], commands: CommandConfig) -> float:
    if score["mode"] == "free":
        count = score["false_activations"]
        allowed = commands.false_activations_per_minute * score["rest_minutes"]
    else:
        count, gates = moved_gates(score)
        allowed = commands.catch_rate * gates
    return float(count / max(allowed, 1e-6))
