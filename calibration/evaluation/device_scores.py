"""What a device would have done on unseen data, in each mode, the threshold's choice included."""

import logging
from collections.abc import Iterable
from typing import Any, NamedTuple

from calibration.evaluation.nested_validation import Tested
from calibration.training.command_threshold import (
    candidate_thresholds,
    choose_threshold,
    keeps_budget,
)
from calibration.training.gate_times import choose_gate
from calibration.trials.checked_runs import Session
from rtbci.commands.checks import is_rest_measured
from rtbci.commands.scores import Rehearsal, outside, rehearse, uses_fnirs
from rtbci.commands.tally import Tally
from rtbci.config.commands import MODES, CommandConfig
from rtbci.decoding.model import Model

log = logging.getLogger(__name__)

_CURVE = (
    *("hit_rate", "wrong_rate", "catch_rate", "rest_gate_rate", "sham_rate"),
    *("false_activations_per_minute", "rest_active_share"),
)


class Scored(NamedTuple):
    model: Model
    tally: Tally
    """What it did on unseen data, in its own mode."""


def with_thresholds(model: Model, unseen: list[list[Tested]], session: Session) -> Scored:
    """`model` with its gate's times, a threshold for each mode, and their scores.

    `unseen` holds the decisions of each fold.
    """
    gated = choose_gate(model, [trial for run in session.runs for trial in run.trials])
    rehearsals = [(n, _rehearsal(part, gated)) for n, parts in enumerate(unseen) for part in parts]
    modes, tallies, detects = {}, {}, bool(model.detector)
    for mode in MODES:
        commands = gated.model_copy(update={"mode": mode})
        modes[mode], tallies[mode] = _score_mode(rehearsals, commands, detects)
    if gated.threshold == "auto" and not is_rest_measured(modes["cued"], uses_fnirs(model)):
        # No gate could be tested. What keeps all rest quiet also keeps a gate quiet.
        borrowed = gated.model_copy(
            update={"mode": "cued", "threshold": modes["free"]["threshold"]}
        )
        modes["cued"], tallies["cued"] = _score_mode(rehearsals, borrowed, detects)
    own = modes[gated.mode]
    scores = {key: value for key, value in own.items() if key != "curve"}
    changes = {
        "commands": gated.model_copy(update={"threshold": own["threshold"]}),
        "thresholds": {mode: score["threshold"] for mode, score in modes.items()},
        "within_budget": own["within_budget"],
        "evaluation": model.evaluation | {"commands": scores, "modes": modes},
    }
    return Scored(model.model_copy(update=changes), tallies[gated.mode])


def _rehearsal(tested: Tested, commands: CommandConfig) -> Rehearsal:
    segment, run = tested.segment, tested.segment.run
    model = tested.model.model_copy(update={"commands": commands})
    cues = [trial for trial in (*run.trials, *run.catches) if trial.time < segment.stop]
    return rehearse(model, outside(tested.decisions, run.bad_spans), cues, since=segment.start)


def _score_mode(
    rehearsals: list[tuple[int, Rehearsal]], commands: CommandConfig, detects: bool
) -> tuple[dict[str, Any], Tally]:
    """Each fold is scored at the threshold that the other folds choose."""
    given = None if commands.threshold == "auto" else commands.threshold
    folds = sorted({fold for fold, _ in rehearsals})
    tallies: dict[float, dict[int, Tally]] = {}
    for threshold in {*candidate_thresholds(detects), *filter(None, [given])}:
        tried = commands.model_copy(update={"threshold": threshold})
        tallies[threshold] = dict.fromkeys(folds, Tally())
        for fold, rehearsal in rehearsals:
            tallies[threshold][fold] += rehearsal.tally(tried)

    def scores_on(among: Iterable[int]) -> dict[float, dict[str, Any]]:
        return {
            threshold: {"mode": commands.mode} | sum((by_fold[f] for f in among), Tally()).rates()
            for threshold, by_fold in sorted(tallies.items())
        }

    def choice(among: list[int]) -> tuple[float, bool]:
        scores = scores_on(among)
        if given:
            return given, keeps_budget(scores[given], commands)
        return choose_threshold(scores, commands, detects)

    (chosen, within_budget), pooled = choice(folds), scores_on(folds)
    each = (tallies[choice([f for f in folds if f != fold])[0]][fold] for fold in folds)
    unseen = sum(each, Tally())
    return {
        "mode": commands.mode,
        "threshold": chosen,
        **unseen.rates(),
        "within_budget": within_budget,
        "curve": {"threshold": list(pooled)} | {k: [s[k] for s in pooled.values()] for k in _CURVE},
    }, unseen


def warn_of_threshold(score: dict[str, Any], commands: CommandConfig) -> None:
    if commands.threshold != "auto":
        return
    if not is_rest_measured(score):
        log.warning(
            "There is too little rest to count false starts, so the threshold is "
            f"{score['threshold']:g}. Record some rest, or set commands.threshold."
        )
    elif not score["within_budget"]:
        log.warning(
            "No command threshold keeps false starts within their budget; the "
            f"highest, {score['threshold']:g}, is used. Record another run."
        )
