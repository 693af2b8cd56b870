"""Whether to drive a device with a model. The terminal, the report and the session all quote it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from rtbci.commands.checks import (
    FEWEST_FNIRS_CATCHES,
    LEAST_LONG_REST_MINUTES,
    Check,
    Flaw,
    attempt_checks,
    is_rest_measured,
    rest_checks,
)
from rtbci.config.commands import CommandConfig

Readiness = Literal["ready", "record-more", "not-ready"]
HEADLINES: dict[Readiness, str] = {
    "ready": "Ready to drive a device",
    "record-more": "Record more trials",
    "not-ready": "Not ready to drive a device",
}

_FEWEST_MORE_TRIALS, _MOST_MORE_TRIALS = 10, 80
# A model learns much from its first attempts. Up to the first count, more of them may mend even a
# clear failure, and up to the second they may mend a near one.
_FEW_ATTEMPTS, _ENOUGH_ATTEMPTS = 30, 60
_NOTABLY_REFUSED = 0.2
_START_OVER = "Check the sensors, and go through the task again."


class Verdict(NamedTuple):
    """The `device` of a model's summary."""

    verdict: Readiness
    text: str
    """The figures, what stands in the way, and what to do."""
    more_trials: int | None = None
    """How many more to record, where that is what it needs."""
    flaws: Sequence[Flaw] = ()


def judge(
    summary: dict[str, Any], score: dict[str, Any], commands: CommandConfig, from_fnirs: bool
) -> Verdict:
    """From `Model.summary()`, and the scores of one mode on unseen trials."""
    if not summary["better_than_chance"]:
        return _on_accuracy(summary)
    is_measured = is_rest_measured(score, from_fnirs)
    at_rest = rest_checks(score, commands, from_fnirs)
    if not is_measured:  # So little rest can show a clear failure, but nothing finer.
        at_rest = [check for check in at_rest if check.has_failed]
    checks = [*attempt_checks(score), *at_rest]
    doubts = [c for c in checks if c.is_over] or [c for c in checks if not c.is_settled]
    reasons: list[tuple[Flaw, str]] = [(check.flaw, check.sentence()) for check in doubts]
    if is_over_budget := is_measured and not score["within_budget"]:
        reasons.append(
            ("restless", "The threshold does not keep false starts within their budget.")
        )
    if not is_measured:
        reasons.append(("untested", _unmeasured(from_fnirs)))

    if not score["n_trials"]:
        outcome = Verdict("not-ready", "Record trials of a class that is not rest.")
    elif is_over_budget or any(check.has_failed for check in doubts):
        outcome = _on_weak_model(score["n_trials"], _FEW_ATTEMPTS)
    elif doubts:
        outcome = _on_doubts(doubts, score["n_trials"], is_measured)
    else:
        outcome = Verdict("ready" if is_measured else "record-more", "")
    said = [*_figures(score, from_fnirs), *(text for _, text in reasons), outcome.text]
    flaws = list(dict.fromkeys(flaw for flaw, _ in reasons))
    return outcome._replace(text=" ".join(said).strip(), flaws=flaws)


def _on_doubts(doubts: Sequence[Check], count: int, is_measured: bool) -> Verdict:
    """How many trials would settle them, if the figures stay as they are.

    One figure that proves to be over its limit settles it, but to pass takes all of them.
    """
    is_over, shortfalls = doubts[0].is_over, [check.shortfall for check in doubts]
    needed = count * ((min(shortfalls) if is_over else max(shortfalls)) - 1)
    if needed > _MOST_MORE_TRIALS:
        weak = _on_weak_model(count, _ENOUGH_ATTEMPTS)
        return weak._replace(text=f"The figures are too near the limit to call. {weak.text}")
    more = max(math.ceil(needed), _FEWEST_MORE_TRIALS)
    about = "That could be luck. About" if is_over else "About"
    text = f"{about if is_measured else 'With that, about'} {more} more trials would settle it."
    return Verdict("record-more", text, more)


def _on_weak_model(count: int, hopeless_from: int) -> Verdict:
    if count >= hopeless_from:
        return Verdict("not-ready", _START_OVER)
    more = max(_ENOUGH_ATTEMPTS - count, _FEWEST_MORE_TRIALS)
    return Verdict("record-more", f"About {more} more trials may give a better model.", more)


def _figures(score: dict[str, Any], from_fnirs: bool) -> Iterator[str]:
    def of(rate: str, count: str) -> str:
        return f"{round(score[rate] * score[count])} of {score[count]}"

    if not score["n_trials"]:
        yield "No attempt was scored."
        return
    delay = f", {score['time_to_command']:.1f} s after the cue" if score["hit_rate"] else ""
    wrong = round(score["wrong_rate"] * score["n_trials"])
    yield (
        f"{of('hit_rate', 'n_trials')} unseen attempts were hits ({score['hit_rate']:.0%}){delay}"
        + (f", and {wrong} got a wrong command." if wrong else ".")
    )
    idle = [
        f"{of(rate, count)} {name}"
        for rate, count, name in (
            ("catch_rate", "n_catches", "catch trials"),
            ("rest_gate_rate", "n_rest_gates", "rest periods"),
        )
        if score[count]
    ]
    if idle:
        yield f"The device would have moved in {' and '.join(idle)}."
    if score["mode"] == "free" and score["rest_minutes"]:
        yield (
            f"At rest it made {score['false_activations_per_minute']:.1f} false starts a minute, "
            f"and was moving for {score['rest_active_share']:.0%} of the time."
        )
        if from_fnirs and (minutes := round(score["long_rest_minutes"], 1)):
            yield f"It made {score['long_rest_false_starts']} in {minutes} min of long rest."


def _unmeasured(from_fnirs: bool) -> str:
    if from_fnirs:
        return (
            "Whether it keeps still through a long rest was not measured: between close trials the "
            f"fNIRS signal is falling, which hides false starts. Record {FEWEST_FNIRS_CATCHES} or "
            f"more catch trials, or over {LEAST_LONG_REST_MINUTES:g} minutes of rest."
        )
    return "False starts were not measured, for lack of rest. Record a minute or two of it."


def _on_accuracy(summary: dict[str, Any]) -> Verdict:
    count = summary["n_trials"]
    correct, refused = round(summary["accuracy"] * count), summary.get("n_refused", 0)
    right, idle = f"{correct} right of {count}", summary.get("n_idle", 0)
    unseen = "unseen trials and idle windows" if idle else "unseen trials"
    if refused > count - correct - refused and refused >= _NOTABLY_REFUSED * count:
        text = (
            f"The guard refused {refused} of {count} unseen trials, most often with "
            f'"{next(iter(summary["refusals"]))}". Of the others, {correct} were right. Mend that '
            "cause, or leave out the run that has it, and calibrate again."
        )
        return Verdict("not-ready", text, None, [])
    if more := _trials_to_beat_chance(summary):
        more = max(math.ceil(more * (1 - idle / count)), _FEWEST_MORE_TRIALS)
        what = f"{right} {unseen}" if idle else right
        text = f"Too few trials to tell {what} from luck: record {more} more."
        return Verdict("record-more", text, more, [])
    text = (
        f"The model is no better than chance: it got {right} {unseen}, where guessing gets "
        f"{summary['chance']:.0%}. {_START_OVER}"
    )
    return Verdict("not-ready", text, None, [])


def _trials_to_beat_chance(summary: dict[str, Any]) -> int | None:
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
    return max(needed - count, _FEWEST_MORE_TRIALS) if needed <= _MOST_MORE_TRIALS else None
