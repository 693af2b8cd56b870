"""What the search for sensors bought, in words."""

from typing import Any

from rtbci.config.signals import FEWEST_ATTEMPTS_TO_SHRINK

_SENSORS = {"eeg": "electrodes", "fnirs": "pairs"}


def what_the_search_bought(summary: dict[str, Any]) -> str | None:
    """One sentence on a `Model.summary()`, unless its mask was not searched for."""
    if not (worth := summary.get("sensors")):
        return None
    text = f"Kept {sensors_kept(worth)}"
    if compared := worth.get("with_all"):
        own, attempts = worth["with_them"], compared["n_trials"]
        key, name = ("hit_rate", "hits") if attempts else ("accuracy", "accuracy")
        text += f": {own[key]:.0%} {name} with them, and {compared[key]:.0%} with all"
        text += f", in {attempts} of the attempts" * (attempts != summary["commands"]["n_trials"])
    elif worth["kept"] == worth["offered"] and summary["commands"]["n_trials"]:
        text += f", with {summary['commands']['hit_rate']:.0%} hits"
    if worth["automatic"] and worth["attempts"] < FEWEST_ATTEMPTS_TO_SHRINK:
        return (
            f"{text}. It takes {FEWEST_ATTEMPTS_TO_SHRINK} attempts to tell whether fewer would "
            f"do, and there are {worth['attempts']}."
        )
    is_needed = worth["automatic"] and worth["kept"] == worth["offered"]
    return f"{text}. No smaller cap did as well." if is_needed else f"{text}."


def sensors_kept(worth: dict[str, Any]) -> str:
    """Such as "8 of 24 pairs (10 of 16 optodes)"."""

    def share(kept: int, offered: int) -> str:
        return f"all {kept}" if kept == offered else f"{kept} of {offered}"

    each = (f"{share(n, worth['offered'][r])} {_SENSORS[r]}" for r, n in worth["kept"].items())
    optodes = f" ({share(*worth['optodes'])} optodes)" if "fnirs" in worth["kept"] else ""
    return " and ".join(each) + optodes
