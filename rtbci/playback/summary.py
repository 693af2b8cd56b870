"""Replaying recorded runs: decode, publish, save and score."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from rtbci.commands.scores import Run, score_commands
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.decoding.replay import replay, trial_decisions
from rtbci.files import replacing
from rtbci.playback.publishing import publish_replay
from rtbci.recordings.model_runs import RecordedRun

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.25


def replay_runs(
    model: Model,
    runs: Sequence[RecordedRun],
    *,
    name: str,
    address: str | None,
    speed: float | None,
    save: Path | None,
) -> dict[str, Any]:
    """The score of `rtbci replay --json`. The decision messages go to `save`, one a line."""
    decided: list[Run] = []
    with replacing(save) if save else nullcontext() as file:
        for run in runs:
            decisions: list[Decision] = []
            flowing = _kept(replay(model, run.streams), decisions)
            for message in publish_replay(
                model, flowing, run.trials, run.streams, address=address, speed=speed, name=name
            ):
                if file:
                    file.write(json.dumps(message).encode() + b"\n")
            decided.append((decisions, run.trials))
    return _score(model, decided)


def _kept(decisions: Iterable[Decision], kept: list[Decision]) -> Iterator[Decision]:
    for decision in decisions:
        kept.append(decision)
        yield decision


def _score(model: Model, runs: Sequence[Run]) -> dict[str, Any]:
    total = sum(len(decisions) for decisions, _ in runs)
    reasons = Counter(d.reason for decisions, _ in runs for d in decisions if d.reason)
    if reasons.total() > _NOTABLE_SHARE * total:
        log.warning(
            '%d of %d decisions are invalid, most often with "%s".',
            *(reasons.total(), total, reasons.most_common(1)[0][0]),
        )
    score = {
        "n_decisions": total,
        "n_valid": total - reasons.total(),
        "invalid": dict(Counter(reason.partition(":")[0] for reason in reasons.elements())),
        "commands": score_commands(runs, model.classes, model.commands, model.reliable_after),
    }
    labels = Counter(trial.label for _, trials in runs for trial in trials)
    if not labels:
        return score
    right = sum(
        decision is not None and decision.label == trial.label
        for decisions, trials in runs
        for decision, trial in zip(trial_decisions(model, decisions, trials), trials, strict=True)
    )
    count = labels.total()
    return score | {
        "n_trials": count,
        "accuracy": right / count,
        "chance": max(labels.values()) / count,
    }
