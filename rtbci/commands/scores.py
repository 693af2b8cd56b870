"""How well a command policy would have served the person in a recording."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtbci.commands.policy import CommandPolicy
from rtbci.config.commands import CommandConfig
from rtbci.data import Trial
from rtbci.decoding.decision import Decision

Run = tuple[Sequence[Decision], Sequence[Trial]]


@dataclass
class _Tally:
    trials: int = 0
    wrong: int = 0
    delays: list[float] = field(default_factory=list)
    false_activations: int = 0
    rest_seconds: float = 0.0
    active_rest_seconds: float = 0.0


def score_commands(
    runs: Sequence[Run], classes: Sequence[str], commands: CommandConfig, reliable_after: float
) -> dict[str, Any]:
    """Run the policy over each run's decisions and compare its commands with the trials.

    A trial lasts from its cue until the task is over and the calibrated decision has been made,
    plus the policy's smoothing and dwell time. The first command that starts in it makes it a hit
    or wrong. All other time with valid decisions is rest, trials of a rest class included, and a
    command that starts there is a false activation.

    Parameters
    ----------
    runs
        Decisions and trials of each run, in order of time. A run with no trials is all rest.
    reliable_after
        Seconds from the cue to the calibrated decision: the window's offset plus its length.

    Returns
    -------
    dict
        Rates are fractions, `time_to_command` is the median over hits in seconds, and
        `rest_active_share` is the part of rest with a command in force. None where undefined.
    """
    tally = _Tally()
    for decisions, trials in runs:
        if decisions:
            _tally_run(tally, decisions, trials, CommandPolicy(commands, classes), reliable_after)
    minutes = tally.rest_seconds / 60
    return {
        "mode": commands.mode,
        "threshold": commands.start_level,
        "n_trials": tally.trials,
        "hit_rate": _ratio(len(tally.delays), tally.trials),
        "wrong_rate": _ratio(tally.wrong, tally.trials),
        "time_to_command": statistics.median(tally.delays) if tally.delays else None,
        "false_activations": tally.false_activations,
        "false_activations_per_minute": _ratio(tally.false_activations, minutes),
        "rest_minutes": minutes,
        "rest_active_share": _ratio(tally.active_rest_seconds, tally.rest_seconds),
    }


def _tally_run(
    tally: _Tally,
    decisions: Sequence[Decision],
    trials: Sequence[Trial],
    policy: CommandPolicy,
    reliable_after: float,
) -> None:
    config = policy.config
    for trial in trials:
        policy.gate.open_trial(trial)
    tasks = [trial for trial in trials if not config.is_rest(trial.label)]
    grace = config.smoothing + config.dwell
    ends = [task.time + max(task.duration or 0.0, reliable_after) + grace for task in tasks]
    times = np.array([decision.t for decision in decisions])
    hop = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    latest = np.searchsorted([task.time for task in tasks], times, side="right") - 1

    seen: set[int] = set()
    answered: set[int] = set()
    for decision, index in zip(decisions, latest.tolist(), strict=True):
        command = policy.step(decision)
        started = command is not None and command.action == "start"
        if index >= 0 and decision.t <= ends[index]:
            seen.add(index)
            if started and index not in answered:
                answered.add(index)
                if policy.active == tasks[index].label:
                    tally.delays.append(decision.t - tasks[index].time)
                else:
                    tally.wrong += 1
        elif decision.valid:
            tally.false_activations += started
            tally.rest_seconds += hop
            tally.active_rest_seconds += hop * (policy.active is not None)
    tally.trials += len(seen)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
