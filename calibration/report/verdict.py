"""Whether a model is usable, and what to try next, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from calibration.evaluation.device_verdict import trials_wanted
from rtbci.commands.flaws import Flaw, find_flaws
from rtbci.config.schema import Config
from rtbci.errors import listing

Grade = Literal["usable", "limited", "unusable"]

# With two equally common classes this is 70% accuracy, the customary floor for BCI control.
_LEAST_KAPPA = 0.4
_ENOUGH_TRIALS_PER_CLASS = 20
_NOTABLE_DROPPED_SHARE = 0.1
_MOST_BUSY_SHARE = 0.5
_CLEAR_GAIN = 0.1


@dataclass(frozen=True)
class Verdict:
    grade: Grade
    headline: str
    reason: str
    advice: list[str]
    """Sentences, with settings and commands between backticks."""


def judge(summary: dict[str, Any], config: Config, step_seconds: float | None) -> Verdict:
    """Judge a model by its `Model.summary()`."""
    right = round(summary["accuracy"] * summary["n_trials"])
    score = (
        f"The model got {right} of {summary['n_trials']} unseen trials right "
        f"({summary['accuracy']:.0%}), where guessing gets {summary['chance']:.0%}."
    )
    advice = [*_on_data(summary), *_on_speed(summary, step_seconds)]
    if not summary["better_than_chance"] and (more := trials_wanted(summary)):
        reason = f"{score} That is promising, but with so few trials it could be luck."
        advice = [f"Record {more} more trials, and calibrate on all runs together.", *advice]
        return Verdict("unusable", "Not usable yet: too few trials", reason, advice)
    if not summary["better_than_chance"]:
        reason = f"{score} Luck could explain that. Do not drive a device with it."
        advice = [*_on_accuracy(summary, config), *advice]
        return Verdict("unusable", "Not usable: no better than chance", reason, advice)
    if round(summary["kappa"], 9) < _LEAST_KAPPA:
        reason = f"{score} There is a signal, but too weak a one to control anything."
        advice = [*_on_accuracy(summary, config), *advice]
        return Verdict("unusable", "Not usable yet: too often wrong", reason, advice)
    if flaws := find_flaws(summary["commands"], config.commands):
        reason = f"{score} But {listing(flaws.values())}."
        advice = [*_on_commands(set(flaws), config), *advice]
        return Verdict("limited", "Usable for feedback, not yet for a device", reason, advice)
    reason = (
        f"{score} It gave the right command in {summary['commands']['hit_rate']:.0%} of attempts."
    )
    live = "Try it live with `rtbci run` and `rtbci console`, before a device is connected."
    return Verdict("usable", "Usable", reason, [live, *advice])


def _on_commands(flaws: set[Flaw], config: Config) -> Iterator[str]:
    # An automatic threshold that has to keep rest quiet is also what makes commands rare.
    if config.commands.mode == "free" and flaws & {"restless", "misses"}:
        yield "Allow commands only after a cue: `--set commands.mode=cued`."
        if not config.trials.rest_from_gaps and not config.detector.enabled:
            yield (
                "Or teach the model what rest looks like: `--set trials.rest_from_gaps=true`. "
                "If a class already means rest, name it in `commands.rest_classes`."
            )
    if "errs" in flaws or ("restless" in flaws and config.commands.mode == "cued"):
        yield "Ask for more evidence per command: lengthen `commands.dwell`."
    elif flaws == {"misses"}:
        yield "To get more commands at the price of more errors, lower `commands.threshold`."
    if "untested" in flaws:
        yield "Record a minute or two of rest, and give it to `rtbci calibrate` as one more run."


def _on_accuracy(summary: dict[str, Any], config: Config) -> Iterator[str]:
    yield "Check the contact of the sensors, and that the markers mean what the classes say."
    yield "Go through the task again with the person. If it is imagined, try real movement first."
    if len(summary["classes"]) > 2:
        yield "Keep only the two classes that are confused least, with `--classes`."
    if "eeg" in config.modalities and config.eeg.channels == "sensorimotor":
        yield "If the task is not a movement, search the whole cap: `--set eeg.channels=all`."


def _on_data(summary: dict[str, Any]) -> Iterator[str]:
    trials, dropped = summary["n_trials"], len(summary["dropped_trials"])
    if trials < _ENOUGH_TRIALS_PER_CLASS * len(summary["classes"]):
        low, high = summary["accuracy_interval"]
        yield (
            f"Record another run. With {trials} trials, the true accuracy could be anywhere from "
            f"{low:.0%} to {high:.0%}; aim for at least {_ENOUGH_TRIALS_PER_CLASS} of each class."
        )
    if dropped > _NOTABLE_DROPPED_SHARE * (trials + dropped):
        yield f"Find out why {dropped} trials were dropped. The reasons are listed below."
    if summary["dropped_channels"]:
        yield "Refit the channels that were dropped. They are listed below."
    for role, alone in summary["modalities"].items():
        if alone["accuracy"] > summary["accuracy"] + _CLEAR_GAIN:
            yield f"One modality did better than both: try `--set modalities={role}`."


def _on_speed(summary: dict[str, Any], step_seconds: float | None) -> Iterator[str]:
    if step_seconds and step_seconds > _MOST_BUSY_SHARE * summary["hop"]:
        yield (
            f"A decision takes {1000 * step_seconds:.0f} ms on this computer, so the daemon may "
            "not keep up. Raise `hop`, or use cheaper features."
        )
