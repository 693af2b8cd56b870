"""Whether to drive a device with a model, in plain words."""

import math
from typing import Any, Literal, NamedTuple

from rtbci.commands.flaws import LEAST_HIT_RATE, find_flaws
from rtbci.config.commands import CommandConfig
from rtbci.decoding.model import Model
from rtbci.errors import listing

_FEWEST_MORE_TRIALS, _MOST_TRIALS_TO_TELL = 10, 80
# Up to this many attempts, another run often mends what is wrong.
_ENOUGH_ATTEMPTS = 60


class DeviceVerdict(NamedTuple):
    verdict: Literal["ready", "record-more", "not-ready"]
    text: str


def with_device_verdicts(model: Model) -> Model:
    """Add `device` to the scores of each mode, and that of the model's own mode to the top."""
    summary, modes = model.summary(), model.evaluation["modes"]
    verdicts = {mode: judge_device(summary, score, model.commands) for mode, score in modes.items()}
    own = verdicts[model.commands.mode]
    if own.verdict != "ready" and verdicts["cued"].verdict == "ready":
        cued = "Gated by cues it is ready now: run it with --set commands.mode=cued."
        own = own._replace(text=f"{own.text} {cued}")
    judged = {mode: score | {"device": verdicts[mode]._asdict()} for mode, score in modes.items()}
    added = {"modes": judged, "device": own._asdict()}
    return model.model_copy(update={"evaluation": model.evaluation | added})


def judge_device(
    summary: dict[str, Any], score: dict[str, Any], commands: CommandConfig
) -> DeviceVerdict:
    """From `Model.summary()`, and the scores of one mode."""
    if not summary["better_than_chance"]:
        if more := trials_wanted(summary):
            right = round(summary["accuracy"] * summary["n_trials"])
            told = f"Too few trials to tell {right} right of {summary['n_trials']} from luck"
            return DeviceVerdict("record-more", f"{told}: record {more} more.")
        return DeviceVerdict(
            "not-ready",
            "The model is no better than chance. Check the cap, and go through the task again.",
        )
    if not (flaws := find_flaws(score, commands)):
        moved = f"{score['hit_rate']:.0%} of the attempts, after {score['time_to_command']:.1f} s"
        return DeviceVerdict(
            "ready", f"The device would have moved in {moved}, and seldom otherwise."
        )
    said = listing(flaws.values())
    said = f"{said[0].upper()}{said[1:]}."
    close = (score["hit_rate"] or 0.0) >= LEAST_HIT_RATE / 2
    if score["n_trials"] < _ENOUGH_ATTEMPTS / (1 if close else 2) or set(flaws) == {"untested"}:
        return DeviceVerdict("record-more", f"{said} Record another run.")
    return DeviceVerdict("not-ready", f"{said} Check the cap, and go through the task again.")


def trials_wanted(summary: dict[str, Any]) -> int | None:
    """How many more trials would show the accuracy to beat chance, if that is within reach.

    This is the size of a one-sided binomial test at 2.5% with a power of 80%. The accuracy is
    first moved towards chance by four trials, since a short run flatters or wrongs it.
    """
    count, chance = summary["n_trials"], summary["chance"]
    accuracy = (summary["accuracy"] * count + 4 * chance) / (count + 4)
    if accuracy <= chance:
        return None
    spread = 1.96 * math.sqrt(chance * (1 - chance)) + 0.84 * math.sqrt(accuracy * (1 - accuracy))
    needed = math.ceil((spread / (accuracy - chance)) ** 2)
    return max(needed - count, _FEWEST_MORE_TRIALS) if needed <= _MOST_TRIALS_TO_TELL else None
