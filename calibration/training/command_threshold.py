"""Set the cue gate's times, and the command threshold for a budget of commands not meant."""

from collections.abc import Mapping, Sequence
from typing import Any

from rtbci.commands.verdict import MOST_MOVING_SHARE, unmeant
from rtbci.config.commands import USUAL_THRESHOLD, CommandConfig
from rtbci.data import Trial

_OF_PROBABILITIES = (0.99, 0.98, 0.97, 0.95, 0.925, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65)
_OF_INTENT = (0.99, 0.98, 0.97, *(round(0.95 - 0.025 * step, 3) for step in range(33)))
_USUAL_INTENT = 0.6
# The gate opens when the window overlaps all but this share of the calibrated one.
_EARLY_SHARE = 1 / 3
_LEAST_OPEN_SHARE = 0.35
# In hits, what it costs to spend the whole budget: it is a limit, and no aim.
_PRICE_OF_THE_BUDGET = 0.05


def choose_gate(
    trials: Sequence[Trial],
    commands: CommandConfig,
    reliable_after: float,
    window: float,
    glance: float | None = None,
) -> CommandConfig:
    """Resolve the "auto" times of the cue gate, so that it is open when the model is reliable.

    `glance` is the detector's window, where there is one.
    """
    durations = [t.duration for t in trials if t.duration and not commands.is_rest(t.label)]
    deciding = commands.smoothing + commands.dwell
    length = max(durations, default=reliable_after + deciding)
    if glance:
        delays = min(glance + commands.smoothing, (1 - _LEAST_OPEN_SHARE) * length), 0.0
    else:
        delays = reliable_after - max(window * _EARLY_SHARE, deciding), reliable_after - length
    chosen = {"trial_length": length, "cue_delay": delays[0], "end_delay": delays[1]}
    unset = {key: value for key, value in chosen.items() if getattr(commands, key) == "auto"}
    return commands.model_copy(
        update={key: min(max(round(value, 3), 0.0), 600.0) for key, value in unset.items()}
    )


def candidate_thresholds(detects: bool) -> tuple[float, ...]:
    """From the highest down."""
    return _OF_INTENT if detects else _OF_PROBABILITIES


def keeps_budget(score: dict[str, Any], commands: CommandConfig) -> bool:
    spent, allowed = unmeant(score, commands) or (0, 0)
    return spent <= allowed + 1e-9 and (score["rest_active_share"] or 0.0) <= MOST_MOVING_SHARE


def choose_threshold(
    scores: Mapping[float, dict[str, Any]], commands: CommandConfig, detects: bool
) -> float:
    """The best threshold, given the scores of `candidate_thresholds` on unseen decisions.

    They are tried from the top, down to the first that breaks the budget: further down a command
    stays on through rest, which counts as few starts but is no safer. Of those within the budget,
    the one with the most hits net of wrong and unmeant commands wins, and the lowest of equals.
    If there is none, the highest does.
    """
    worth = {max(scores): -float("inf")}
    for threshold in sorted(scores, reverse=True):
        score = scores[threshold]
        if (counts := unmeant(score, commands)) is None:
            return _USUAL_INTENT if detects else USUAL_THRESHOLD
        if not keeps_budget(score, commands):
            break
        price = _PRICE_OF_THE_BUDGET * counts[0] / (counts[1] or 1.0)
        worth[threshold] = (score["hit_rate"] or 0.0) - (score["wrong_rate"] or 0.0) - price
    return max(worth, key=lambda threshold: (round(worth[threshold], 9), -threshold))
