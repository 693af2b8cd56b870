"""Counts of what a device did, and the rates that follow from them."""

import statistics
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from rtbci.data import Trial


class Response(NamedTuple):
    """The first command that started in a trial."""

    trial: Trial
    command: str | None = None
    delay: float | None = None
    """Seconds from the cue."""

    @property
    def is_hit(self) -> bool:
        return self.command == self.trial.label


@dataclass(frozen=True)
class Tally:
    """Tallies of separate stretches add up."""

    attempts: tuple[Response, ...] = ()
    catches: tuple[Response, ...] = ()
    """Cues to stay relaxed. In cued mode, what would have happened had they opened the gate."""
    rest_gates: tuple[Response, ...] = ()
    """In cued mode, the same for periods of rest, scored as if they had been cued."""
    false_starts: int = 0
    rest_seconds: float = 0.0
    moving_seconds: float = 0.0
    """The seconds of rest in which the device moved."""
    long_rest_false_starts: int = 0
    long_rest_seconds: float = 0.0
    """The part of the rest that is well clear of any task."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def merit(self) -> int:
        """Hits, less wrong commands and catch trials with a command. Models are ranked by it."""
        moved = [response for response in (*self.attempts, *self.catches) if response.command]
        return sum(1 if response.is_hit else -1 for response in moved)

    def rates(self) -> dict[str, Any]:
        """Plain JSON values. Rates are fractions, and None where there was nothing to measure."""
        hits = [r for r in self.attempts if r.is_hit]
        wrong = [r for r in self.attempts if r.command and not r.is_hit]
        delays = [r.delay for r in hits if r.delay is not None]
        asked = [r.trial.label for r in self.attempts]
        minutes = self.rest_seconds / 60
        return {
            "n_trials": len(asked),
            "hit_rate": _ratio(len(hits), len(asked)),
            "attempts_by_class": {name: asked.count(name) for name in sorted(set(asked))},
            "hits_by_class": {
                name: sum(r.command == name for r in hits) / asked.count(name)
                for name in sorted(set(asked))
            },
            "wrong_rate": _ratio(len(wrong), len(asked)),
            "merit": self.merit,
            "time_to_command": statistics.median(delays) if delays else None,
            "n_catches": len(self.catches),
            "catch_rate": _moved(self.catches),
            # The second key of each pair is the released name.
            **dict.fromkeys(("n_rest_gates", "n_shams"), len(self.rest_gates)),
            **dict.fromkeys(("rest_gate_rate", "sham_rate"), _moved(self.rest_gates)),
            "false_activations": self.false_starts,
            "false_activations_per_minute": _ratio(self.false_starts, minutes),
            "rest_minutes": minutes,
            "rest_active_share": _ratio(self.moving_seconds, self.rest_seconds),
            "long_rest_minutes": self.long_rest_seconds / 60,
            "long_rest_false_starts": self.long_rest_false_starts,
        }


def _moved(responses: tuple[Response, ...]) -> float | None:
    return _ratio(sum(r.command is not None for r in responses), len(responses))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
