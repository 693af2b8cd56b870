"""The limits that commands must keep to drive a device, and how sure it is that they do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from rtbci.config.commands import CommandConfig

Flaw = Literal["misses", "errs", "late", "restless", "untested"]

MOST_MOVING_SHARE = 0.2
ENOUGH_CATCHES = 10
_MOST_MISSED, _MOST_MISSED_OF_A_CLASS, _MOST_WRONG = 0.5, 0.75, 0.25
_LATEST_SECONDS = 10.0
FEWEST_FNIRS_CATCHES, LEAST_LONG_REST_MINUTES = 4, 2.0
_FEWEST_GATES, _LEAST_REST_MINUTES = 3, 0.25
# The threshold is set to spend its budget, so no interval could lie within the budget itself. The
# limit is twice the budget, and no less than these.
_MOST_CAUGHT, _MOST_FALSE_STARTS = 1 / 3, 2.0
# A movement lasts some seconds, so each stretch of rest this long counts as one observation.
_MOVEMENT_SECONDS = 5.0
# Each limit is tested one-sided, with 90% confidence.
_Z = 1.2816


@dataclass(frozen=True)
class Check:
    """A measured figure that must stay under a limit."""

    flaw: Flaw
    name: str
    value: float
    limit: float
    size: float
    """How many trials or minutes it was measured on."""
    unit: Literal["share", "rate", "seconds"] = "share"

    @property
    def is_over(self) -> bool:
        return self.value > self.limit

    @property
    def shortfall(self) -> float:
        """How many times as much data would move its interval clear of the limit."""
        variance = self.limit * (1 - self.limit) if self.unit == "share" else self.limit
        gap = self.size * (self.limit - self.value) ** 2
        return _Z**2 * variance / gap if self.value != self.limit else math.inf

    @property
    def is_settled(self) -> bool:
        return self.shortfall <= 1

    @property
    def has_failed(self) -> bool:
        return self.is_settled and self.is_over

    @property
    def upper_bound(self) -> float:
        """The top of Wilson's interval for a share, or of the score interval for a rate."""
        spread = _Z**2 / self.size
        square, half = 1 + spread * (self.unit == "share"), self.value + spread / 2
        return (half + math.sqrt(half**2 - square * self.value**2)) / square

    def sentence(self) -> str:
        """Why it stands in the way."""
        shown = {"share": "{:.0%}", "rate": "{:.1f}", "seconds": "{:.1f} s"}[self.unit].format
        if self.is_over:
            return f"{self.name} is {shown(self.value)}, over the limit of {shown(self.limit)}."
        bound, limit = shown(self.upper_bound), shown(self.limit)
        return f"{self.name} could still be as high as {bound}; the limit is {limit}."


def attempt_checks(score: dict[str, Any]) -> Iterator[Check]:
    """From the scores of one mode."""
    count, hits = score["n_trials"], score["hits_by_class"]
    if not count:
        return
    yield Check(
        "misses", "The share of attempts with no hit", 1 - score["hit_rate"], _MOST_MISSED, count
    )
    if len(hits) > 1:
        worst = min(hits, key=hits.get)
        name, own = (
            f'The share of "{worst}" attempts with no hit',
            score["attempts_by_class"][worst],
        )
        yield Check("misses", name, 1 - hits[worst], _MOST_MISSED_OF_A_CLASS, own)
        yield Check("errs", "The share of wrong commands", score["wrong_rate"], _MOST_WRONG, count)
    if delay := score["time_to_command"]:
        yield Check("late", "The delay", delay, _LATEST_SECONDS, math.inf, "seconds")


def is_rest_measured(score: dict[str, Any], from_fnirs: bool = False) -> bool:
    """Whether there was enough rest, of the right kind, to count false starts in."""
    if from_fnirs and score["n_catches"] < FEWEST_FNIRS_CATCHES and not _has_long_rest(score):
        return False
    if score["mode"] == "cued":
        return moved_gates(score)[1] >= _FEWEST_GATES
    return bool(score["rest_minutes"] >= _LEAST_REST_MINUTES)


def rest_checks(score: dict[str, Any], commands: CommandConfig, from_fnirs: bool) -> list[Check]:
    """Whether the device keeps still for someone who is not trying."""
    most_caught = min(max(2 * commands.catch_rate, _MOST_CAUGHT), 1.0)
    most_starts = max(2 * commands.false_activations_per_minute, _MOST_FALSE_STARTS)

    def gates(what: str, moved: float, count: int) -> list[Check]:
        name = f"The share of {what} with a movement"
        return [Check("restless", name, moved / count, most_caught, count)] if count else []

    def starts(where: str, count: int, minutes: float) -> list[Check]:
        name = f"The number of false starts a minute {where}"
        if minutes < _LEAST_REST_MINUTES:
            return []
        return [Check("restless", name, count / minutes, most_starts, minutes, "rate")]

    count = score["n_catches"]
    catches = gates("catch trials", round((score["catch_rate"] or 0.0) * count), count)
    if score["mode"] == "cued":
        moved, pooled = moved_gates(score)
        what = "catch trials and rest periods" if count else "rest periods"
        return _best_of(gates(what, moved, pooled) if pooled > count else catches, catches)
    if not (at_rest := starts("at rest", score["false_activations"], score["rest_minutes"])):
        return []
    size, name = 60 * score["rest_minutes"] / _MOVEMENT_SECONDS, "The share of rest spent moving"
    moving = Check("restless", name, score["rest_active_share"], MOST_MOVING_SHARE, size)
    if not from_fnirs:
        return [*_best_of(at_rest, catches), moving]
    settled = starts("in long rest", score["long_rest_false_starts"], score["long_rest_minutes"])
    if not is_rest_measured(score, from_fnirs):
        return [*_best_of([], at_rest), moving]
    proofs = [*catches, *settled] if _has_long_rest(score) else catches
    return [*_best_of(proofs, [*settled, *at_rest]), moving]


def moved_gates(score: dict[str, Any]) -> tuple[int, int]:
    """In cued mode, how many gates let a false start through, and how many there were.

    Catch trials are the fair test. While they are few, gates over rest are added to them.
    """
    count, moved = score["n_catches"], (score["catch_rate"] or 0.0) * score["n_catches"]
    if count < ENOUGH_CATCHES:
        count += score["n_rest_gates"]
        moved += (score["rest_gate_rate"] or 0.0) * score["n_rest_gates"]
    return round(moved), count


def _has_long_rest(score: dict[str, Any]) -> bool:
    return bool(score["long_rest_minutes"] >= LEAST_LONG_REST_MINUTES)


def _best_of(proofs: list[Check], others: list[Check]) -> list[Check]:
    """One of the proofs is enough, so long as no figure is over its limit."""
    over = [check for check in dict.fromkeys((*proofs, *others)) if check.is_over]
    return over or sorted(proofs, key=lambda check: check.shortfall)[:1]
