"""Replaying recorded runs: decode, publish, save and score."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from statistics import fmean, median
from typing import Any

from rtbci.commands.scores import outside, rehearse, score_commands
from rtbci.cues.idle import find_idle
from rtbci.data import ROLE_NAMES, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.decoding.replay import replay, trial_decisions
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.comparison import compare
from rtbci.decoding.watch.notices import WITHOUT_LIGHT
from rtbci.errors import RtbciError
from rtbci.files import replacing
from rtbci.playback.publishing import Orders, publish_replay
from rtbci.recordings.account import Account
from rtbci.recordings.fingerprint import recognise
from rtbci.recordings.model_runs import RecordedRun
from rtbci.wire.messages import Fields

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.25
_NO_DATA = "there is no data for its window"


def replay_runs(
    model: Model,
    runs: Sequence[RecordedRun],
    *,
    name: str = "model",
    address: str | None = None,
    speed: float | None = None,
    save: Path | None = None,
    save_feedback: Path | None = None,
    decided: list[list[Decision]] | None = None,
) -> dict[str, Any]:
    """The score of `rtbci replay --json`.

    Messages go to `save` and `save_feedback`, one a line, and each run's decisions to `decided`.
    """
    if save_feedback and not model.feedback:
        raise RtbciError(
            f"{name} decodes classes, and gives no neurofeedback. Use --decisions, or make a model "
            "with `rtbci calibrate BASELINE -c alpha`."
        )
    decided, orders = [] if decided is None else decided, Orders()
    with _lines(save) as write, _lines(save_feedback) as write_feedback:
        for run in runs:
            decided.append([])
            flowing = _kept(replay(model, run.streams), decided[-1])
            for message in publish_replay(
                model,
                flowing,
                run.trials,
                run.streams,
                address=address,
                speed=speed,
                name=name,
                on_feedback=write_feedback,
                orders=orders,
            ):
                write(message)
    if any(bind(s, run.streams[s.role].info).as_light for s in model.inputs for run in runs):
        log.warning(WITHOUT_LIGHT)
    account = Account.of_runs(run.account for run in runs)
    score = _score(model, runs, decided) | {"account": account.as_json()}
    if model.feedback:
        return score | {"feedback": _feedback_score(decided)}
    return score | _provenance(model, runs)


@contextmanager
def _lines(path: Path | None) -> Iterator[Callable[[Fields], None]]:
    """Write messages to a file, if there is one."""
    with replacing(path) if path else nullcontext() as file:

        def write(message: Fields) -> None:
            if file:
                file.write(json.dumps(message).encode() + b"\n")

        yield write


def _feedback_score(decided: Sequence[list[Decision]]) -> dict[str, float | None]:
    """The neurofeedback measure and its rewards, over the valid windows."""
    readings = [d.feedback for decisions in decided for d in decisions if d.feedback]
    keys = ("median_value", "mean_z", "reward_share", "inhibited_share")
    if not readings:
        return dict.fromkeys(keys)
    values, *others = zip(*readings, strict=True)
    return dict(zip(keys, (median(values), *map(fmean, others)), strict=True))


def _provenance(model: Model, runs: Sequence[RecordedRun]) -> dict[str, Any]:
    role = model.inputs[0].role
    trained = any(any(recognise(run.streams[role], model.trained_on)) for run in runs)
    if trained:
        log.warning(
            "The model was trained on this recording, so these scores are too good. "
            "Replay a run that it has not seen."
        )
    if model.caveat:
        log.warning(model.caveat)
    if commanded := any(run.commanded for run in runs):
        log.info(
            "The commands are recomputed with this model and these settings. Those that were sent "
            "may differ; the file holds them in its stream of type rtbci-commands."
        )
    caveat = {"caveat": model.caveat} if model.caveat else {}
    return {"trained_on": trained, "commands_recomputed": commanded, **caveat}


def _kept(decisions: Iterable[Decision], kept: list[Decision]) -> Iterator[Decision]:
    for decision in decisions:
        kept.append(decision)
        yield decision


def _trials_and_idle(model: Model, run: RecordedRun) -> list[Trial]:
    windows = {spec.role: spec.window for spec in model.inputs}
    offsets = {spec.role: spec.time_offset for spec in model.inputs}
    return [*run.trials, *find_idle(run, model.trials, windows, model.hop, offsets)]


def _score(
    model: Model, runs: Sequence[RecordedRun], decided: Sequence[list[Decision]]
) -> dict[str, Any]:
    rehearsals, labels, right, refused = [], Counter[str](), 0, Counter[str]()
    for run, decisions in zip(runs, decided, strict=True):
        _warn_of_missing_half(model, run, decisions)
        usable = outside(decisions, run.bad_spans)
        rehearsals.append(rehearse(model, usable, [*run.trials, *run.catches]))
        trials = _trials_and_idle(model, run)
        for trial, decision in zip(trials, trial_decisions(model, decisions, trials), strict=True):
            labels[trial.label] += 1
            right += decision is not None and decision.label == trial.label
            if decision is None or decision.reason:
                refused[decision.reason if decision and decision.reason else _NO_DATA] += 1
    total = sum(map(len, decided))
    reasons = Counter(d.reason for decisions in decided for d in decisions if d.reason)
    _warn_of_invalid([*chain(*decided)])
    score = {
        "n_decisions": total,
        "n_valid": total - reasons.total(),
        "invalid": dict(Counter(reason.partition(":")[0] for reason in reasons.elements())),
        "commands": score_commands(rehearsals, model.commands),
    }
    if count := labels.total():
        chance = max(labels.values()) / count
        score |= {"n_trials": count, "accuracy": right / count, "chance": chance}
        score |= {
            "n_wrong": count - right - refused.total(),
            "refused": dict(refused.most_common()),
        }
    return score


def _warn_of_invalid(decisions: Sequence[Decision]) -> None:
    """A mismatch is told however seldom it shows, since the other decisions share its cause."""
    mismatches, others = Counter[str](), Counter[str]()
    for decision in decisions:
        if decision.reason:
            is_mismatch = decision.refusal and decision.refusal.fault.is_mismatch
            (mismatches if is_mismatch else others)[decision.reason] += 1
    if mismatches:
        log.warning(
            'In %d of %d decisions the signal is not the one that the model learnt: "%s".',
            *(mismatches.total(), len(decisions), mismatches.most_common(1)[0][0]),
        )
    if others.total() > _NOTABLE_SHARE * len(decisions):
        log.warning(
            '%d of %d decisions are invalid, most often with "%s".',
            *(others.total(), len(decisions), others.most_common(1)[0][0]),
        )


def _warn_of_missing_half(model: Model, run: RecordedRun, decisions: Sequence[Decision]) -> None:
    """A hybrid that goes on with one stream gives valid decisions, which name no cause."""
    for spec in model.inputs:
        without = sum(decision.alone not in (None, spec.role) for decision in decisions)
        if without > _NOTABLE_SHARE * len(decisions):
            cause = compare(spec, run.streams[spec.role]).commonest
            log.warning(
                "%d of %d decisions do without the %s%s.",
                *(without, len(decisions), ROLE_NAMES[spec.role]),
                f', most often for "{cause}"' if cause else "",
            )
