"""Whether commands are good enough to drive a device, whatever the accuracy."""

import math
from collections.abc import Iterator
from typing import Any, Literal

from rtbci.config.commands import CommandConfig

Flaw = Literal["misses", "errs", "untested", "restless"]

LEAST_HIT_RATE = 0.5
MOST_MOVING_SHARE = 0.2
MOST_WRONG_RATE = 0.15
_LEAST_REST_MINUTES = 0.25
ENOUGH_CATCHES = 10
_FEWEST_GATES = 3


def unmeant(score: dict[str, Any], commands: CommandConfig) -> tuple[float, float] | None:
    """How many commands nobody meant, and how many the budget allows. None if it is unknown.

    In cued mode the gate alone keeps rest quiet, so they are counted in catch trials. Where those
    are few, gates laid over rest are added.
    """
    if score["mode"] == "free":
        allowed = commands.false_activations_per_minute * score["rest_minutes"]
        enough = score["rest_minutes"] >= _LEAST_REST_MINUTES
        return (score["false_activations"], allowed) if enough else None
    gates, moved = score["n_catches"], (score["catch_rate"] or 0.0) * score["n_catches"]
    if gates < ENOUGH_CATCHES:
        gates += score["n_shams"]
        moved += (score["sham_rate"] or 0.0) * score["n_shams"]
    return (round(moved), commands.catch_rate * gates) if gates >= _FEWEST_GATES else None


def find_flaws(score: dict[str, Any], commands: CommandConfig) -> dict[Flaw, str]:
    """What speaks against a device, as clauses, from the result of `score_commands`."""
    return dict(_flaws(score, commands))


def _flaws(score: dict[str, Any], commands: CommandConfig) -> Iterator[tuple[Flaw, str]]:
    hits, by_class = score["hit_rate"] or 0.0, score["hits_by_class"]
    if hits < LEAST_HIT_RATE:
        share = f"only {hits:.0%}" if hits else "none"
        yield "misses", f"the right command came in {share} of the attempts"
    elif by_class and by_class[worst := min(by_class, key=by_class.get)] < LEAST_HIT_RATE / 2:
        yield "misses", f'"{worst}" came in only {by_class[worst]:.0%} of its attempts'
    if (wrong := score["wrong_rate"] or 0.0) > MOST_WRONG_RATE:
        yield "errs", f"a wrong command came in {wrong:.0%} of the attempts"
    if (counts := unmeant(score, commands)) is None:
        yield "untested", "there was too little rest to count commands that were not meant"
    elif (moving := score["rest_active_share"] or 0.0) > MOST_MOVING_SHARE:
        yield "restless", f"the device would have moved for {moving:.0%} of the rest"
    # A threshold that is set to the budget lands above it half of the time, so luck is allowed for.
    elif counts[0] > counts[1] + 2 * math.sqrt(counts[1]):
        if score["mode"] == "free":
            rate = score["false_activations_per_minute"]
            yield "restless", f"commands came {rate:.1f} times a minute at rest"
        else:
            rate = max(score["catch_rate"] or 0.0, score["sham_rate"] or 0.0)
            yield "restless", f"it would have moved at {rate:.0%} of the cues at which nobody tried"
