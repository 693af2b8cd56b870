"""What to try next, given the verdict on a model."""

from collections.abc import Iterator
from typing import Any

from calibration.evaluation.step_time import MOST_BUSY_SHARE
from rtbci.commands.checks import Flaw
from rtbci.commands.halves import half_that_suffices
from rtbci.config.schema import Config

_NOTABLE_DROPPED_SHARE = 0.1


def advise(summary: dict[str, Any], config: Config, step_seconds: float | None) -> Iterator[str]:
    """Give advice on a `Model.summary()`. Settings and commands stand between backticks."""
    device = summary["device"]
    if device["verdict"] == "ready":
        yield "Try it live with `rtbci run` and `rtbci console`, before a device is connected."
    if more := device["more_trials"]:
        yield f"Record {more} more trials, and calibrate on all runs together."
    yield from _on_commands(set(device["flaws"]), config)
    if device["verdict"] == "not-ready":
        yield from _on_accuracy(summary, config)
    yield from _on_data(summary)
    yield from _on_speed(summary, step_seconds)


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
    if "late" in flaws:
        yield "To get commands sooner, shorten `window`."
    if "untested" in flaws:
        yield "Record a few minutes of rest, and give them to `rtbci calibrate` as one more run."


def _on_accuracy(summary: dict[str, Any], config: Config) -> Iterator[str]:
    yield "Check the contact of the sensors, and that the markers mean what the classes say."
    yield "Go through the task again with the person. If it is imagined, try real movement first."
    if len(summary["classes"]) > 2:
        yield "Keep only the two classes that are confused least, with `--classes`."
    if "eeg" in config.modalities and config.eeg.channels == "sensorimotor":
        yield "If the task is not a movement, search the whole cap: `--set eeg.channels=all`."


def _on_data(summary: dict[str, Any]) -> Iterator[str]:
    trials, dropped = summary["n_trials"], len(summary["dropped_trials"])
    if dropped > _NOTABLE_DROPPED_SHARE * (trials + dropped):
        yield f"Find out why {dropped} trials were dropped. The reasons are listed below."
    if summary["dropped_channels"]:
        yield "Refit the channels that were dropped. They are listed below."
    if role := half_that_suffices(summary):
        yield f"One modality does as well as both: try `--set modalities={role}`."


def _on_speed(summary: dict[str, Any], step_seconds: float | None) -> Iterator[str]:
    if step_seconds and step_seconds > MOST_BUSY_SHARE * summary["hop"]:
        yield (
            f"A decision takes {1000 * step_seconds:.0f} ms on this computer, so the daemon may "
            "not keep up. Raise `hop`, or use cheaper features."
        )
