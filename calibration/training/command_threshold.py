"""Set the cue gate's times, and the command threshold for a budget of false activations."""

import logging
from collections.abc import Sequence

from rtbci.commands.scores import Run, score_commands
from rtbci.config.commands import USUAL_THRESHOLD, CommandConfig
from rtbci.data import Trial

log = logging.getLogger(__name__)

_THRESHOLDS = (0.99, 0.98, 0.97, 0.95, 0.925, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65)
_LEAST_REST_MINUTES = 0.25
# The gate opens when the window overlaps all but this share of the calibrated one.
_EARLY_SHARE = 1 / 3


def choose_gate(
    trials: Sequence[Trial], commands: CommandConfig, reliable_after: float, window: float
) -> CommandConfig:
    """Resolve the "auto" times of the cue gate, so that it is open when the model is reliable."""
    durations = [t.duration for t in trials if t.duration and not commands.is_rest(t.label)]
    deciding = commands.smoothing + commands.dwell
    length = max(durations, default=reliable_after + deciding)
    chosen = {
        "trial_length": length,
        "cue_delay": reliable_after - max(window * _EARLY_SHARE, deciding),
        "end_delay": reliable_after - length,
    }
    unset = {key: value for key, value in chosen.items() if getattr(commands, key) == "auto"}
    return commands.model_copy(
        update={key: min(max(round(value, 3), 0.0), 600.0) for key, value in unset.items()}
    )


def choose_threshold(
    runs: Sequence[Run], classes: Sequence[str], commands: CommandConfig, reliable_after: float
) -> CommandConfig:
    """Resolve an "auto" threshold from out-of-fold decisions.

    Thresholds are tried from the top, down to the first that breaks the budget: further down a
    command stays on through rest, which counts as few activations but is no safer. Of those within
    the budget, the one with the most hits net of wrong commands wins, and the lowest of equals.
    """
    if commands.threshold != "auto":
        return commands
    threshold = _best_threshold(runs, classes, commands, reliable_after)
    return commands.model_copy(update={"threshold": threshold})


def _best_threshold(
    runs: Sequence[Run], classes: Sequence[str], commands: CommandConfig, reliable_after: float
) -> float:
    budget = commands.false_activations_per_minute
    net_hits: dict[float, float] = {}
    for threshold in _THRESHOLDS:
        tried = commands.model_copy(update={"threshold": threshold})
        score = score_commands(runs, classes, tried, reliable_after)
        if commands.mode == "free" and score["rest_minutes"] < _LEAST_REST_MINUTES:
            log.warning(
                "There is too little rest to count false activations, so the command threshold "
                f"is {USUAL_THRESHOLD}. Record some rest, or set commands.threshold."
            )
            return USUAL_THRESHOLD
        if (score["false_activations_per_minute"] or 0.0) > budget:
            break
        net_hits[threshold] = (score["hit_rate"] or 0.0) - (score["wrong_rate"] or 0.0)
    if not net_hits:
        log.warning(
            f"No command threshold keeps false activations within {budget:g} per minute of rest; "
            f"the highest, {_THRESHOLDS[0]}, is used. Learn a rest class "
            "(trials.rest_from_gaps=true) or gate commands by the cue (commands.mode=cued)."
        )
        return _THRESHOLDS[0]
    return max(net_hits, key=lambda threshold: (round(net_hits[threshold], 9), -threshold))
