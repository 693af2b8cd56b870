"""From what happened in runs to their figures."""

import logging
import statistics
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rtbci.cues.catches import CATCH
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import RunEntry, TrialEntry, Visit
from rtbci.session.folder.outcomes import outcomes
from rtbci.session.folder.run_log import RunLog, read_run
from rtbci.session.folder.store import Folder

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


def count(run: RunEntry, happened: RunLog, model: Model | None, is_running: bool = False) -> None:
    """Set a run's figures to what has happened so far."""
    marker = "protocol/feedback" if run.kind == "feedback" else None
    run.seconds = round(sum(end - start for start, end in happened.spans(marker)), 1)
    run.trials = sum(trial.label != CATCH for trial in happened.trials)
    bodies = [body for _, body in happened.during("feedback" if marker else "decision", marker)]
    run.valid_share = _share([body["valid"] for body in bodies])
    if run.kind == "feedback":
        run.reward_share = _share([body.get("shown", body)["reward"] for body in bodies])
    elif model:
        run.attempts = list(outcomes(happened, _at_threshold(model, run), is_running))


def settle_unfinished(folder: Folder) -> list[Visit]:
    """Settle the runs that a session left open, in memory, and give their visits."""
    found = [(v, run) for v in folder.visits for run in v.runs if run.state == "recording"]
    for visit, run in found:
        settle(folder, visit, run)
    return [visit for visit, _ in found]


def complete_older_blocks(folder: Folder) -> None:
    """Give the hits of formats 1 and 2 what their recordings say of them, in memory."""
    blocks = [(visit, run) for visit in folder.visits for run in visit.blocks]
    for visit, run in blocks:
        if all(hit.response_time is not None for hit in hits([run])):
            continue
        with suppress(RtbciError):  # the figures stay unknown
            happened = RunLog.of(read_run(folder.recording(visit, run)))
            model = _at_threshold(folder.load_model(run.model or ""), run)
            for old, new in zip(run.attempts, outcomes(happened, model), strict=False):
                if old.is_hit and old.cue == new.cue:
                    old.response_time, old.confirmed = new.response_time, new.confirmed


def figures(runs: Sequence[RunEntry], task: str | None = None) -> dict[str, Any]:
    """The figures of these blocks together. Times are medians over the hits, in seconds.

    With `task`, only that class's attempts count, and only its commands in the catch trials.
    """
    trials = [t for run in runs for t in run.attempts if not t.cue or task in (None, t.cue)]
    tried = [trial for trial in trials if trial.cue and not trial.void]
    relaxed = [trial.command for trial in trials if not trial.cue and not trial.void]
    made = hits(runs, task)
    confirmed = [hit.confirmed for hit in made]
    return {
        "seconds": round(sum(run.seconds for run in runs), 1),
        "attempts": len(tried),
        "hits": len(made),
        "confirmed": None if None in confirmed else confirmed.count(True),
        "wrong": sum(attempt.command not in (None, attempt.cue) for attempt in tried),
        "void": sum(trial.void for trial in trials),
        "catch_trials": len(relaxed),
        "catches": sum(task in (None, command) for command in relaxed if command),
        "delay": _median([hit.delay for hit in made]),
        "response_time": _median([hit.response_time for hit in made]),
        "valid_share": _by_time(runs, [run.valid_share for run in runs]),
        "reward_share": _by_time(runs, [run.reward_share for run in runs]),
    }


def hits(runs: Sequence[RunEntry], task: str | None = None) -> list[TrialEntry]:
    return [t for run in runs for t in run.attempts if t.is_hit and task in (None, t.cue)]


def _median(seconds: Sequence[float | None]) -> float | None:
    known = [value for value in seconds if value is not None]
    return statistics.median(known) if known else None


def _at_threshold(model: Model, run: RunEntry) -> Model:
    return model.with_commands({"threshold": run.threshold}) if run.threshold else model


def _share(flags: Sequence[bool]) -> float | None:
    return round(statistics.fmean(flags), 4) if flags else None


def _by_time(runs: Sequence[RunEntry], shares: Sequence[float | None]) -> float | None:
    known = [(s, run.seconds) for run, s in zip(runs, shares, strict=True) if s is not None]
    seconds = sum(weight for _, weight in known)
    return sum(share * weight for share, weight in known) / seconds if seconds else None
