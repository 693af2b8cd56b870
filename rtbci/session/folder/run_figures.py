"""From what happened in runs to their figures."""

import logging
import statistics
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from rtbci.commands import scores
from rtbci.commands.tally import Response
from rtbci.cues.catches import CATCH
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import RunEntry, TrialEntry, Visit
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.folder.store import Folder
from rtbci.wire.messages import Fields

log = logging.getLogger(__name__)


def settle(folder: Folder, visit: Visit, run: RunEntry) -> None:
    """Fill in a run's figures from its file, whether it was finished or its session was killed."""
    try:
        happened = RunLog.of(read_run(folder.recording(visit, run)))
    except RtbciError as error:
        log.info("%s of %s holds nothing. %s", run.file, visit.name, error)
        happened = RunLog()
    count(run, happened, folder.readable_model(run.model) if run.kind == "training" else None)
    run.state = "complete" if any(cue.text == "protocol/end" for cue in happened.cues) else "cut"


def count(run: RunEntry, happened: RunLog, model: Model | None) -> None:
    """Set a run's figures to what has happened so far."""
    marker = "protocol/feedback" if run.kind == "feedback" else None
    run.seconds = round(sum(end - start for start, end in happened.spans(marker)), 1)
    run.trials = sum(trial.label != CATCH for trial in happened.trials)
    bodies = [body for _, body in happened.during("feedback" if marker else "decision", marker)]
    run.valid_share = _share([body["valid"] for body in bodies])
    if run.kind == "feedback":
        run.reward_share = _share([body.get("shown", body)["reward"] for body in bodies])
    elif model:
        in_force = model.with_commands({"threshold": run.threshold}) if run.threshold else model
        run.attempts = _outcomes(happened, in_force)


def settle_unfinished(folder: Folder) -> list[Visit]:
    """Settle the runs that a session left open, in memory, and give their visits."""
    found = [(v, run) for v in folder.visits for run in v.runs if run.state == "recording"]
    for visit, run in found:
        settle(folder, visit, run)
    return [visit for visit, _ in found]


def figures(runs: Sequence[RunEntry], task: str | None = None) -> dict[str, Any]:
    """The figures of these blocks together. The delay is the median over hits, in seconds.

    With `task`, only that class's attempts count, and only its commands in the catch trials.
    """
    tried, delays = _attempts_of(runs, task), hit_delays(runs, task)
    relaxed = [trial.command for run in runs for trial in run.attempts if not trial.cue]
    return {
        "seconds": round(sum(run.seconds for run in runs), 1),
        "attempts": len(tried),
        "hits": len(delays),
        "wrong": sum(attempt.command not in (None, attempt.cue) for attempt in tried),
        "catch_trials": len(relaxed),
        "catches": sum(task in (None, command) for command in relaxed if command),
        "delay": statistics.median(delays) if delays else None,
        "valid_share": _by_time(runs, [run.valid_share for run in runs]),
        "reward_share": _by_time(runs, [run.reward_share for run in runs]),
    }


def hit_delays(runs: Sequence[RunEntry], task: str | None = None) -> list[float]:
    return [trial.delay or 0.0 for trial in _attempts_of(runs, task) if trial.command == trial.cue]


def _attempts_of(runs: Sequence[RunEntry], task: str | None) -> list[TrialEntry]:
    return [t for run in runs for t in run.attempts if t.cue and task in (None, t.cue)]


def _outcomes(happened: RunLog, model: Model) -> list[TrialEntry]:
    """What the device was told in each trial. In a catch trial, what it would have been."""
    trials, commands = happened.trials, model.commands
    decisions = [_decision(body) for _, body in happened.messages["decision"]]
    sent = [
        (body.get("t", arrived), body["label"])
        for arrived, body in happened.messages["command"]
        if body["action"] == "start" and not body.get("test")
    ]
    rehearsal = scores.rehearse(model, decisions, trials)
    tried = [trial for trial in trials if not scores.is_catch(trial, commands)]
    responses = (*rehearsal.window.responses(tried, sent), *rehearsal.tally(commands).catches)
    by_cue = {response.trial.time: response for response in responses}
    return [
        TrialEntry(
            cue=None if scores.is_catch(trial, commands) else trial.label,
            command=command,
            delay=delay and round(delay, 3),
        )
        for trial in trials
        for _, command, delay in [by_cue.get(trial.time, Response(trial))]
    ]


def _decision(body: Fields) -> Decision:
    return Decision(**{f.name: body[f.name] for f in fields(Decision) if f.name in body})


def _share(flags: Sequence[bool]) -> float | None:
    return round(statistics.fmean(flags), 4) if flags else None


def _by_time(runs: Sequence[RunEntry], shares: Sequence[float | None]) -> float | None:
    known = [(s, run.seconds) for run, s in zip(runs, shares, strict=True) if s is not None]
    seconds = sum(weight for _, weight in known)
    return sum(share * weight for share, weight in known) / seconds if seconds else None
