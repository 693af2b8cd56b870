"""What became of each trial of a training block."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise, takewhile

from rtbci.commands import scores
from rtbci.commands.gate import shuts_after
from rtbci.commands.tally import Response
from rtbci.data import Span, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.session.folder.entries import TrialEntry
from rtbci.session.folder.run_log import PAUSE, RunLog
from rtbci.wire.messages import Fields

_MOST_HOPS_WITHOUT_DECISION = 3


@dataclass
class _Movement:
    time: float
    label: str
    confirmed: bool | None
    """None where the daemon was too old to say."""


def outcomes(happened: RunLog, model: Model, is_running: bool = False) -> Iterator[TrialEntry]:
    """What the device was told in each trial. In a catch trial, what it would have been.

    While the block is running, they end before the first trial whose command may yet come.
    """
    trials, commands, movements = happened.trials, model.commands, _movements(happened)
    bodies = [body for _, body in happened.messages["decision"]]
    rehearsal = scores.rehearse(model, list(map(_decision, bodies)), trials)
    tried = [trial for trial in trials if not scores.is_catch(trial, commands)]
    starts = [(movement.time, movement.label) for movement in movements]
    responses = (*rehearsal.window.responses(tried, starts), *rehearsal.tally(commands).catches)
    by_cue = {response.trial.time: response for response in responses}
    for trial in trials:
        _, command, delay = by_cue.get(trial.time, Response(trial))
        cue = None if scores.is_catch(trial, commands) else trial.label
        entry = TrialEntry(cue=cue, command=command, delay=delay and round(delay, 3))
        gate = trial.time + commands.gate_delays[0], trial.time + shuts_after(trial, commands)
        if delay is None:
            if is_running and not (bodies and bodies[-1]["t"] >= gate[1]):
                return
            entry.void = _is_spoiled(gate, happened, model.hop)
        elif entry.is_hit:
            movement = min(movements, key=lambda m: abs(m.time - trial.time - delay))
            entry.confirmed = movement.confirmed
            entry.response_time = _response_time(trial, movement.time, bodies, commands.start_level)
        yield entry


def _movements(happened: RunLog) -> list[_Movement]:
    movements: list[_Movement] = []
    for arrived, body in happened.messages["command"]:
        if body.get("test"):
            continue
        if body["action"] == "start":
            time = body.get("t", arrived)
            movements.append(_Movement(time, body["label"], body.get("acknowledged")))
        elif movements and body.get("acknowledged"):
            movements[-1].confirmed = True
    return movements


def _is_spoiled(gate: Span, happened: RunLog, hop: float) -> bool:
    """Whether a command could not have started at some time while the gate was to be open."""
    opens, shuts = gate
    inside = [body for _, body in happened.messages["decision"] if opens <= body["t"] <= shuts]
    times = [opens, *(body["t"] for body in inside), shuts]
    return (
        not all(body["valid"] for body in inside)
        or any(b - a > _MOST_HOPS_WITHOUT_DECISION * hop for a, b in pairwise(times))
        # Blood flow answers late, so a gate may be open in the rest, where a Stop shuts it.
        or any(cue.text == PAUSE and opens < cue.time < shuts for cue in happened.cues)
    )


def _response_time(
    trial: Trial, started: float, decisions: list[Fields], threshold: float
) -> float | None:
    """Seconds from the cue until the evidence passed the threshold and stayed, up to the start."""

    def is_enough(body: Fields) -> bool:
        levels = body.get("levels") or body.get("smoothed") or {}
        return bool(body["valid"] and levels.get(trial.label, 0) >= threshold)

    backwards = (body for body in reversed(decisions) if trial.time <= body["t"] <= started)
    enough = list(takewhile(is_enough, backwards))
    return round(enough[-1]["t"] - trial.time, 3) if enough else None


def _decision(body: Fields) -> Decision:
    return Decision(**{f.name: body[f.name] for f in fields(Decision) if f.name in body})
