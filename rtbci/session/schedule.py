"""The order of what a participant is shown."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtbci.config.protocol import ProtocolConfig

Kind = Literal["baseline", "instruction", "task", "catch", "rest", "resume", "feedback", "briefing"]

_SENTENCE_SECONDS = 7.0


@dataclass(frozen=True)
class Step:
    """One screen, and how long it is shown."""

    kind: Kind
    seconds: float
    label: str | None = None
    """The class that is announced or held. A catch trial has none, and a briefing its phrase."""

    @property
    def marker(self) -> str:
        return self.label if self.kind == "task" and self.label else f"protocol/{self.kind}"


def plan(protocol: ProtocolConfig, random: np.random.Generator) -> list[Step]:
    """Every step of a run."""
    steps = [Step("baseline", protocol.baseline)]
    for label in _order(protocol, random):
        steps += trial_steps(protocol, label, random)
    # The last pause is the longest, so that the response has faded before the closing baseline.
    steps[-1] = Step("rest", protocol.rest + protocol.rest_jitter)
    steps.append(Step("baseline", protocol.baseline))
    return _shown(steps)


def trial_steps(
    protocol: ProtocolConfig, label: str | None, random: np.random.Generator
) -> list[Step]:
    """One trial of a class, or a catch trial, with the rest after it."""
    instruction = Step("instruction", protocol.instruction, label)
    task = Step("task" if label else "catch", protocol.task, label)
    rest = Step("rest", protocol.rest + random.uniform(0, protocol.rest_jitter))
    return _shown([instruction, task, rest])


def briefing(
    protocol: ProtocolConfig, is_late: bool, is_first: bool, random: np.random.Generator
) -> list[Step]:
    """What the screen means, then an attempt and a catch trial to practise on.

    `is_late` says that blood flow moves the hand, and `is_first` that a calibration is to come.
    """
    phrases = ["hand", "bar", *["late"] * is_late, "catch", *["first"] * is_first, "practice"]
    steps = [Step("briefing", _SENTENCE_SECONDS, f"brief_{phrase}") for phrase in phrases]
    brisk = protocol.model_copy(update={"rest": min(protocol.rest, 3), "rest_jitter": 0})
    for label in (protocol.attempted[0], None):
        steps += trial_steps(brisk, label, random)
    return steps


def _shown(steps: list[Step]) -> list[Step]:
    # A rest of no length stays, because its marker ends the trial.
    return [step for step in steps if step.seconds or step.kind == "rest"]


def outline(protocol: ProtocolConfig) -> dict[str, float]:
    """What the operator is told of a run before it starts."""
    return {"trials": protocol.total_trials, "seconds": protocol.seconds}


def _order(protocol: ProtocolConfig, random: np.random.Generator) -> list[str | None]:
    """The class of each trial, and None for a catch trial.

    Classes are shuffled within blocks that hold each of them twice, and each catch trial falls
    in its own part of the run. So both are spread evenly, slow drift cannot stand in for a
    class, and a run that is cut short is still close to balanced.
    """
    rounds = protocol.total_trials // len(protocol.classes)
    order: list[str | None] = []
    for done in range(0, rounds, 2):
        block = protocol.classes * min(2, rounds - done)
        order += [block[index] for index in random.permutation(len(block))]
    if protocol.catch_trials:
        for part in reversed(np.array_split(np.arange(len(order)), protocol.catch_trials)):
            order.insert(random.choice(part) + 1, None)
    return order
