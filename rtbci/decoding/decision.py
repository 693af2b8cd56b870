"""What the engine says about one window."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from rtbci.data import Role
from rtbci.signal.checks.faults import Refusal


class Reading(NamedTuple):
    """What a neurofeedback model measures in one window."""

    value: float
    """In µV² for a power, in µmol/L for haemoglobin, and without a unit for a ratio."""
    z: float
    """In standard deviations from the baseline."""
    reward: bool
    """Whether the window earns a reward."""
    inhibited: bool
    """Whether activity in an inhibited band withholds it."""


@dataclass(frozen=True, slots=True)
class Decision:
    """The class of one window, or the reason why there is none.

    Examples
    --------
    >>> first, *_, last = rtbci.replay("run3.xdf", "me.rtbci").decisions
    >>> first.valid, first.label, first.reason
    (False, None, 'warm-up: ...')
    >>> last.valid, round(sum(last.proba.values()), 6)
    (True, 1.0)
    """

    t: float
    """Time of the window's newest sample, in seconds on the clock of the input."""
    sample: int
    """Samples of the model's first stream consumed up to the window's end."""
    label: str | None
    """None when invalid."""
    proba: dict[str, float]
    """Probability of each class. All equal when invalid: there is no evidence."""
    reason: str | None = None
    """Why the decision is invalid: a fixed word, then a colon and the details."""
    intent: dict[str, float] | None = None
    """For each class that commands, the detector's evidence that it is being attempted now, from
    0 to 1. None when invalid, and for a model without a detector."""
    feedback: Reading | None = None
    """None when invalid, and for a model with classes."""
    alone: Role | None = None
    """In a hybrid, the stream that a valid decision rests on while the other is bad or lost."""
    refusal: Refusal | None = field(default=None, compare=False, repr=False)
    """What the engine found wrong with the window, which `reason` puts in words."""

    @classmethod
    def invalid(
        cls, t: float, sample: int, classes: tuple[str, ...], reason: str | Refusal
    ) -> Self:
        equal = dict.fromkeys(classes, 1 / len(classes))
        refusal = reason if isinstance(reason, Refusal) else None
        return cls(t, sample, None, equal, str(reason), refusal=refusal)

    @property
    def valid(self) -> bool:
        """Whether it rests on good data. Never act on one that does not."""
        return self.reason is None

    def as_dict(self) -> dict[str, Any]:
        """The fields of a `decision` message."""
        fields = {
            "t": self.t,
            "sample": self.sample,
            "label": self.label,
            "proba": self.proba,
            "valid": self.valid,
        }
        if self.intent is not None:
            fields["intent"] = self.intent
        if self.alone:
            fields["alone"] = self.alone
        return fields if self.valid else fields | {"reason": self.reason}

    def as_feedback(self) -> dict[str, Any]:
        """The fields of a `feedback` message."""
        fields = {"t": self.t, "sample": self.sample, "valid": self.valid}
        if self.feedback is not None:
            return fields | self.feedback._asdict()
        nothing = {"value": None, "z": None, "reward": False, "inhibited": False}
        return fields | nothing | {"reason": self.reason}
