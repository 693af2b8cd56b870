"""How well a command policy would have served the person in a recording."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtbci.commands.evidence import Evidence
from rtbci.commands.gate import shuts_after
from rtbci.commands.policy import CommandPolicy
from rtbci.commands.tally import Response, Tally
from rtbci.config.commands import CommandConfig
from rtbci.cues.catches import CATCH
from rtbci.data import Bools, Ints, Span, Trial
from rtbci.decoding.decision import Decision

Run = tuple[Sequence[Decision], Sequence[Trial]]
"""Decisions in order of time, and the trials, catch trials among them."""

UNKNOWN_TAIL_SECONDS = 1.0
"""A task whose end is not marked may go on for this long after its calibrated window."""

# A detector's window still holds mostly the attempt for this long after it.
_DETECTOR_GRACE = 1.0
_SHAM_PAUSE = 1.0


def outside(decisions: Sequence[Decision], bad_spans: Sequence[Span]) -> list[Decision]:
    """Time that is marked as bad is neither task nor rest, so it is not scored."""
    return [d for d in decisions if not any(start <= d.t <= stop for start, stop in bad_spans)]


def score_commands(
    runs: Sequence[Run], classes: Sequence[str], commands: CommandConfig, reliable_after: float
) -> dict[str, Any]:
    """The rates of `Tally` over all runs, with the mode and threshold. See `Rehearsal`."""
    tallies = (Rehearsal(run, classes, commands, reliable_after).tally(commands) for run in runs)
    setting = {"mode": commands.mode, "threshold": commands.start_level}
    return setting | sum(tallies, Tally()).rates()


class _Movement(NamedTuple):
    starts: Ints
    """The decisions at which a command started."""
    labels: list[str]
    moving: Bools


class Rehearsal:
    """One run's decisions, on which the policy can be tried in any mode and at any threshold.

    An attempt lasts from its cue until the task is over and its evidence has come in. The first
    command that starts in it makes it a hit or wrong. All other time with valid decisions is rest,
    catch trials and trials of a rest class included, and a command that starts there is false.

    Parameters
    ----------
    reliable_after
        Seconds from the cue to the calibrated decision: the window's offset plus its length.
    """

    def __init__(
        self, run: Run, classes: Sequence[str], commands: CommandConfig, reliable_after: float
    ) -> None:
        self._decisions, trials = run[0], sorted(run[1], key=lambda trial: trial.time)
        self._classes = classes
        self._cues = [trial for trial in trials if trial.label != CATCH]
        self._attempts = [trial for trial in self._cues if not commands.is_rest(trial.label)]
        self._catches = [t for t in trials if t.label == CATCH or commands.is_rest(t.label)]
        self._times = np.array([decision.t for decision in self._decisions])
        self._hop = float(np.median(np.diff(self._times))) if len(self._times) > 1 else 0.0
        self._valid = np.array([decision.valid for decision in self._decisions], dtype=bool)
        evidence = Evidence(classes)
        self._levels = []
        for decision in self._decisions:
            evidence.add(decision, commands.smoothing)
            self._levels.append(evidence.levels)
        self._highest = np.array([max(levels.values()) for levels in self._levels]) * self._valid

        self._detected = any(decision.intent for decision in self._decisions)
        self._reliable_after = reliable_after
        self._grace = commands.smoothing + commands.dwell
        if self._detected:
            self._grace = max(self._grace, _DETECTOR_GRACE)
        self._in_attempt = self._places(self._attempts, self._ends(self._attempts))
        self._rest = self._valid & (self._in_attempt < 0)

    def tally(self, commands: CommandConfig) -> Tally:
        movement = self._movement(commands, self._cues)
        if commands.mode == "cued":
            catches, shams = (
                self._behind_gates(commands, cues)
                for cues in (self._catches, self._sham_cues(commands))
            )
        else:
            ends = self._ends(self._catches, commands.gate_seconds)
            places = np.where(self._rest, self._places(self._catches, ends), -1)
            catches, shams = self._responses(self._catches, places, movement), ()
        return Tally(
            self._responses(self._attempts, self._in_attempt, movement),
            catches,
            shams,
            false_starts=int(self._rest[movement.starts].sum()),
            rest_seconds=self._hop * int(self._rest.sum()),
            moving_seconds=self._hop * int((self._rest & movement.moving).sum()),
        )

    def _ends(self, trials: Sequence[Trial], longest: float = np.inf) -> list[float]:
        def length(trial: Trial) -> float:
            task = min(trial.duration or 0.0, longest)
            if self._detected:
                return task or self._reliable_after + UNKNOWN_TAIL_SECONDS
            return max(task, self._reliable_after)

        return [trial.time + length(trial) + self._grace for trial in trials]

    def _places(self, trials: Sequence[Trial], ends: Sequence[float]) -> Ints:
        """For each decision, the index of the trial that it lies in; else -1."""
        latest = np.searchsorted([trial.time for trial in trials], self._times, side="right") - 1
        return np.where(self._times <= np.array([*ends, -np.inf])[latest], latest, -1)

    def _movement(self, commands: CommandConfig, cues: Sequence[Trial]) -> _Movement:
        policy = CommandPolicy(commands, self._classes)
        for cue in cues if commands.mode == "cued" else ():
            policy.gate.open_trial(cue)
        # Once the levels are too low to hold a command, nothing happens until they rise again.
        high = self._highest >= commands.start_level - commands.hysteresis
        if commands.mode == "cued":  # Nor does it outside a trial.
            ends = [cue.time + shuts_after(cue, commands) + self._hop for cue in cues]
            high &= self._places(cues, ends) >= 0
        high[1:] |= high[:-1].copy()
        starts, labels, moving = [], [], np.zeros(len(high), dtype=bool)
        for index in np.flatnonzero(high).tolist():
            command = policy.act(self._decisions[index], self._levels[index])
            if command is not None and command.action != "release":
                moving[index] = True
                if command.action == "start":
                    starts.append(index)
                    labels.append(command.label)
        return _Movement(np.array(starts, dtype=np.int64), labels, moving)

    def _responses(
        self, trials: Sequence[Trial], places: Ints, movement: _Movement
    ) -> tuple[Response, ...]:
        """One for each trial that the decisions reach."""
        firsts: dict[int, tuple[str, float]] = {}
        for index, label in zip(movement.starts.tolist(), movement.labels, strict=True):
            if (place := int(places[index])) >= 0:
                firsts.setdefault(place, (label, float(self._times[index] - trials[place].time)))
        reached = np.unique(places[places >= 0]).tolist()
        return tuple(Response(trials[i], *firsts.get(i, (None, None))) for i in reached)

    def _behind_gates(self, commands: CommandConfig, cues: list[Trial]) -> tuple[Response, ...]:
        """What would have started, had these cues opened the gate as those of attempts do."""
        wait = commands.gate_delays[0]
        gates = [Trial(cue.time + wait, "", shuts_after(cue, commands) - wait) for cue in cues]
        at_once = {"cue_delay": 0.0, "end_delay": 0.0, "trial_length": np.inf}
        movement = self._movement(commands.model_copy(update=at_once), gates)
        places = self._places(gates, [gate.time + (gate.duration or 0.0) for gate in gates])
        return self._responses(cues, np.where(self._rest, places, -1), movement)

    def _sham_cues(self, commands: CommandConfig) -> list[Trial]:
        """Cues whose gates would be open through unbroken rest, one after another.

        Where there is room, the first waits as a real one would, until an attempt has died away.
        """
        wait, linger = commands.gate_delays
        length = max(commands.gate_seconds + linger - wait, self._hop)
        edges = np.flatnonzero(np.diff(self._rest, prepend=False, append=False)).reshape(-1, 2)

        def cues(pause: float) -> list[Trial]:
            return [
                Trial(float(opens) - wait, CATCH)
                for first, stop in edges
                for opens in np.arange(
                    self._times[first] + pause,
                    self._times[stop - 1] - length,
                    length + self._hop + max(commands.refractory, _SHAM_PAUSE),
                )
            ]

        return cues(_SHAM_PAUSE + wait) or cues(_SHAM_PAUSE)
