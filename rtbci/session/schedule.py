"""The order of what a participant is shown."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtbci.config.protocol import ProtocolConfig

Kind = Literal["baseline", "instruction", "task", "rest", "resume"]


@dataclass(frozen=True)
class Step:
    """One screen."""

    kind: Kind
    seconds: float
    label: str | None = None
    """The class that is announced or held."""

    @property
    def marker(self) -> str:
        return self.label if self.kind == "task" and self.label else f"protocol/{self.kind}"


def plan(protocol: ProtocolConfig, random: np.random.Generator) -> list[Step]:
    """Every step of a session.

    Classes are shuffled within blocks that hold each of them twice. So they are spread evenly
    over the session, slow drift cannot stand in for a class, and an aborted session is still
    close to balanced.
    """
    rounds = protocol.total_trials // len(protocol.classes)
    steps = [Step("baseline", protocol.baseline)]
    for done in range(0, rounds, 2):
        block = protocol.classes * min(2, rounds - done)
        for index in random.permutation(len(block)):
            steps += [
                Step("instruction", protocol.instruction, block[index]),
                Step("task", protocol.task, block[index]),
                Step("rest", protocol.rest + random.uniform(0, protocol.rest_jitter)),
            ]
    steps.append(Step("baseline", protocol.baseline))
    # A rest of no length stays, because its marker ends the trial.
    return [step for step in steps if step.seconds or step.kind == "rest"]
