"""What a device would have done on unseen data, and the verdict on that."""

import logging
from typing import Any

from calibration.evaluation.outcomes import Validation
from calibration.training.threshold import candidate_thresholds, rehearsal_of
from calibration.training.trainer import Fit
from rtbci.commands.checks import is_rest_measured
from rtbci.commands.scores import uses_fnirs
from rtbci.commands.tally import Tally
from rtbci.commands.verdict import judge
from rtbci.config.commands import MODES, CommandConfig, Mode
from rtbci.decoding.model import Model

log = logging.getLogger(__name__)

_CURVE = (
    *("hit_rate", "wrong_rate", "catch_rate", "rest_gate_rate", "sham_rate"),
    *("false_activations_per_minute", "rest_active_share"),
)


def score_mode(fit: Fit, validation: Validation, mode: Mode, curve: bool = False) -> dict[str, Any]:
    """The rates of the folds' commands, each at its own model's threshold.

    `fit` is that of all data, and gives the `threshold`. The `curve` tries others on every fold.
    """
    rehearsals = []
    for own in validation.tested:
        model, decisions = own.model.with_commands({"mode": mode}), own.by_mode.get(mode)
        rehearsal = rehearsal_of(model, own.segment, decisions or own.decisions)
        rehearsals.append((rehearsal, model.commands))

    def rates(**changes: float) -> dict[str, Any]:
        tallies = (own.tally(commands.model_copy(update=changes)) for own, commands in rehearsals)
        return sum(tallies, Tally()).rates()

    threshold, within = fit.model.thresholds[mode], fit.within_budget[mode]
    score = {"mode": mode, "threshold": threshold, **rates(), "within_budget": within}
    if curve:
        tried = {t: rates(threshold=t) for t in candidate_thresholds(fit.model, threshold)[::-1]}
        score["curve"] = {"threshold": [*tried]} | {
            k: [s[k] for s in tried.values()] for k in _CURVE
        }
    return score


def device_scores(fit: Fit, validation: Validation, summary: dict[str, Any]) -> dict[str, Any]:
    """The `commands`, `modes` and `device` of a model whose accuracy is in `summary`."""
    model = fit.model
    modes = {mode: score_mode(fit, validation, mode, curve=True) for mode in MODES}
    verdicts = {m: judge(summary, s, model.commands, uses_fnirs(model)) for m, s in modes.items()}
    own = verdicts[model.commands.mode]
    if own.verdict != "ready" and verdicts["cued"].verdict == "ready":
        cued = "That is for free mode. Cued mode passed: run it with --set commands.mode=cued."
        own = own._replace(text=f"{own.text} {cued}")
    return {
        "commands": {k: v for k, v in modes[model.commands.mode].items() if k != "curve"},
        "modes": {m: score | {"device": verdicts[m]._asdict()} for m, score in modes.items()},
        "device": own._asdict(),
    }


def warn_of_commands(model: Model, asked: CommandConfig, wants_detector: bool) -> None:
    score = model.evaluation["commands"]
    if wants_detector and score["n_trials"] and not model.detector_inputs:
        log.info(
            "The pauses between trials are too short to learn what idling looks like, so commands "
            "follow the decisions, which is slower. Pause for 3 s or more with EEG and 12 s or "
            "more with fNIRS, or add catch trials."
        )
    if asked.threshold == "auto" and not is_rest_measured(score):
        log.warning(
            "There is too little rest to count false starts, so the threshold is "
            f"{score['threshold']:g}. Record some rest, or set commands.threshold."
        )
    elif asked.threshold == "auto" and not score["within_budget"]:
        log.warning(
            "No command threshold keeps false starts within their budget; the "
            f"highest, {score['threshold']:g}, is used. Record another run."
        )
