"""How well a command policy would have served the person in a recording."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rtbci.commands.attempts import ResponseWindow, Start, first_starts, locate
from rtbci.commands.evidence import Evidence
from rtbci.commands.gate import shuts_after
from rtbci.commands.policy import CommandPolicy
from rtbci.commands.tally import Response, Tally
from rtbci.config.commands import CommandConfig
from rtbci.cues.catches import CATCH
from rtbci.data import Bools, Ints, Span, Trial, in_order
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model

LONG_REST_SECONDS = 20.0
"""This long after a task, blood flow has settled. Until then it falls, which hides false starts."""

_PAUSE_BETWEEN_GATES = 1.0
_AT_ONCE = {"cue_delay": 0.0, "end_delay": 0.0, "trial_length": math.inf}


def outside(decisions: Sequence[Decision], bad_spans: Sequence[Span]) -> list[Decision]:
    """Time that is marked as bad is neither task nor rest, so it is not scored."""
    return [d for d in decisions if not any(start <= d.t <= stop for start, stop in bad_spans)]


class _Movement(NamedTuple):
    starts: list[Start]
    indices: Ints
    """The indices of the decisions at which they came."""
    moving: Bools


class _Gates(NamedTuple):
    """The cues that a policy is told of, and which decisions they let through."""

    cues: Sequence[Trial]
    may_be_open: Bools
    stays_open: Bools
    """Where the gate is surely open if it was at the decision before."""


class _Trials(NamedTuple):
    trials: Sequence[Trial]
    places: Ints
    """For each decision, the index of the trial that it would answer, or -1."""
    counted: list[int]
    """The trials that the decisions reach."""
    gates: _Gates | None = None
    """Those that would have opened, if these trials open none in fact."""


class Rehearsal:
    """One run's decisions, on which the policy can be tried in any mode and at any threshold.

    The first command that starts in an attempt's `ResponseWindow` makes it a hit or wrong. All
    other time with valid decisions is rest, and a command that starts there is a false start.
    That includes catch trials, which are those marked as such and those of a rest class.

    Parameters
    ----------
    reliable_after
        Seconds from the cue to the calibrated decision: the window's offset plus its length.
    since
        Trials that were cued before this time are not counted, but their time is not rest either.
    from_fnirs
        Whether the commands come from fNIRS. If so, gates are laid over long rest only.
    """

    def __init__(
        self,
        decisions: Sequence[Decision],
        trials: Iterable[Trial],
        classes: Sequence[str],
        commands: CommandConfig,
        reliable_after: float,
        since: float = -math.inf,
        from_fnirs: bool = False,
    ) -> None:
        self._decisions, self._classes, self._since = decisions, classes, since
        self._times = np.array([decision.t for decision in decisions])
        self._hop = float(np.median(np.diff(self._times))) if len(decisions) > 1 else 0.0
        valid = np.array([decision.valid for decision in decisions], dtype=bool)
        evidence = Evidence(classes)
        self._levels = []
        for decision in decisions:
            evidence.add(decision, commands.smoothing)
            self._levels.append(evidence.levels)
        self._highest = np.array([max(levels.values()) for levels in self._levels]) * valid
        best = np.array([max(levels, key=levels.__getitem__) for levels in self._levels])
        self._keeps_lead = best == np.roll(best, 1)
        self._layouts: dict[object, tuple[_Gates, _Trials, _Trials, _Trials]] = {}

        trials = in_order(trials)
        self._cues = [trial for trial in trials if trial.label != CATCH]
        self._attempts = [trial for trial in trials if not is_catch(trial, commands)]
        self._catches = [trial for trial in trials if is_catch(trial, commands)]
        self.window = ResponseWindow(commands, reliable_after, any(d.intent for d in decisions))
        self._in_attempt = self.window.locate(self._attempts, self._times)
        self._rest = valid & (self._in_attempt < 0)
        unsettled = [
            (trial.time, trial.time + (trial.duration or commands.gate_seconds) + LONG_REST_SECONDS)
            for trial in self._attempts
        ]
        self._long_rest = self._rest & (locate(unsettled, self._times) < 0)
        self._gated_rest = self._long_rest if from_fnirs else self._rest

    def tally(self, commands: CommandConfig) -> Tally:
        key = commands.mode, commands.gate_seconds, commands.gate_delays, commands.refractory
        if key not in self._layouts:  # It is the same at every threshold.
            self._layouts[key] = self._layout(commands)
        gates, *kinds = self._layouts[key]
        movement = self._movement(commands, gates)
        attempts, catches, rest_gates = (self._responses(own, commands, movement) for own in kinds)
        return Tally(
            attempts,
            catches,
            rest_gates,
            false_starts=int(self._rest[movement.indices].sum()),
            rest_seconds=self._hop * int(self._rest.sum()),
            moving_seconds=self._hop * int((self._rest & movement.moving).sum()),
            long_rest_false_starts=int(self._long_rest[movement.indices].sum()),
            long_rest_seconds=self._hop * int(self._long_rest.sum()),
        )

    def _layout(self, commands: CommandConfig) -> tuple[_Gates, _Trials, _Trials, _Trials]:
        """The gates, the attempts, the catch trials, and the gates over rest."""
        attempts = self._trials(self._attempts, self._in_attempt)
        if commands.mode == "cued":
            idle = self._catches, self._cues_over_rest(commands)
            catches, over_rest = (self._behind_gates(commands, cues) for cues in idle)
            return self._gates(commands, self._cues), attempts, catches, over_rest
        # A long cue to rest counts for no longer than an attempt, so that the two compare.
        longest, always = commands.gate_seconds, np.ones(len(self._times), dtype=bool)
        cut = [replace(t, duration=t.duration and min(t.duration, longest)) for t in self._catches]
        catches = self._trials(cut, np.where(self._rest, self.window.locate(cut, self._times), -1))
        return _Gates((), always, always), attempts, catches, _Trials((), self._in_attempt, [])

    def _trials(self, trials: Sequence[Trial], places: Ints) -> _Trials:
        reached = np.unique(places[places >= 0]).tolist()
        return _Trials(trials, places, [n for n in reached if trials[n].time >= self._since])

    def _gates(self, commands: CommandConfig, cues: Sequence[Trial]) -> _Gates:
        opens = np.array([*(cue.time + commands.gate_delays[0] for cue in cues), np.inf])
        shuts = np.array([*(cue.time + shuts_after(cue, commands) for cue in cues), -np.inf])
        times, hop = self._times, self._hop
        latest = np.searchsorted([cue.time for cue in cues], times, side="right") - 1
        may_be_open = (times >= opens[latest] - hop) & (times <= shuts[latest] + hop)
        return _Gates(cues, may_be_open, (latest == np.roll(latest, 1)) & (times < shuts[latest]))

    def _behind_gates(self, commands: CommandConfig, cues: list[Trial]) -> _Trials:
        """These cues, as if they had opened the gate as those of attempts do."""
        wait = commands.gate_delays[0]
        spans = [(cue.time + wait, cue.time + shuts_after(cue, commands)) for cue in cues]
        gates = [Trial(opens, "", shuts - opens) for opens, shuts in spans]
        trials = self._trials(cues, np.where(self._rest, locate(spans, self._times), -1))
        return trials._replace(gates=self._gates(commands.model_copy(update=_AT_ONCE), gates))

    def _responses(
        self, kind: _Trials, commands: CommandConfig, movement: _Movement
    ) -> tuple[Response, ...]:
        if not kind.counted:
            return ()
        if kind.gates:
            movement = self._movement(commands.model_copy(update=_AT_ONCE), kind.gates)
        placed = zip(kind.places[movement.indices].tolist(), movement.starts, strict=True)
        responses = first_starts(kind.trials, placed)
        return tuple(responses[place] for place in kind.counted)

    def _movement(self, commands: CommandConfig, gates: _Gates) -> _Movement:
        """Run the policy. For speed, it is spared the decisions that can change nothing."""
        policy = CommandPolicy(commands, self._classes)
        for cue in gates.cues:
            policy.gate.open_trial(cue)
        high = gates.may_be_open & (self._highest >= commands.start_level - commands.hysteresis)
        high[1:] |= high[:-1].copy()
        strong = self._highest >= commands.start_level
        holds = strong & self._keeps_lead & gates.stays_open
        quiet = ~strong & ~np.roll(strong, 1)
        starts, indices, moving = [], [], np.zeros(len(high), dtype=bool)
        asked = np.flatnonzero(high)
        marks = zip(asked.tolist(), holds[asked].tolist(), quiet[asked].tolist(), strict=True)
        for index, is_held, is_quiet in marks:
            if not (is_held if policy.active else is_quiet):
                command = policy.act(self._decisions[index], self._levels[index])
                if command is not None and command.action == "start":
                    starts.append((command.t, command.label))
                    indices.append(index)
            moving[index] = policy.active is not None
        return _Movement(starts, np.array(indices, dtype=np.int64), moving)

    def _cues_over_rest(self, commands: CommandConfig) -> list[Trial]:
        """Cues whose gates would be open through unbroken rest, one after another.

        Where there is room, the first waits as a real one would, until an attempt has died away.
        """
        wait, linger = commands.gate_delays
        length = max(commands.gate_seconds + linger - wait, self._hop)
        edges = np.flatnonzero(np.diff(self._gated_rest, prepend=False, append=False)).reshape(
            -1, 2
        )

        def cues(pause: float) -> list[Trial]:
            return [
                Trial(float(opens) - wait, CATCH)
                for first, stop in edges
                for opens in np.arange(
                    self._times[first] + pause,
                    self._times[stop - 1] - length,
                    length + self._hop + max(commands.refractory, _PAUSE_BETWEEN_GATES),
                )
            ]

        return cues(_PAUSE_BETWEEN_GATES + wait) or cues(_PAUSE_BETWEEN_GATES)


def is_catch(trial: Trial, commands: CommandConfig) -> bool:
    return trial.label == CATCH or commands.is_rest(trial.label)


def rehearse(
    model: Model, decisions: Sequence[Decision], trials: Iterable[Trial], since: float = -math.inf
) -> Rehearsal:
    """A model's decisions on one run, in order of time, with its trials and catch trials."""
    commands = model.commands
    return Rehearsal(
        decisions, trials, model.classes, commands, model.reliable_after, since, uses_fnirs(model)
    )


def uses_fnirs(model: Model) -> bool:
    """Whether its commands come from fNIRS."""
    return any(spec.role == "fnirs" for spec in model.detector_inputs or model.inputs)


def score_commands(rehearsals: Iterable[Rehearsal], commands: CommandConfig) -> dict[str, Any]:
    """The rates of `Tally` over all runs, with the mode and threshold."""
    tally = sum((rehearsal.tally(commands) for rehearsal in rehearsals), Tally())
    return {"mode": commands.mode, "threshold": commands.start_level} | tally.rates()
