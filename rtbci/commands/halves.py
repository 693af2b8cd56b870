"""What each half of a hybrid adds, from `Model.summary()`. A second cap costs the patient time."""

from collections.abc import Iterator
from typing import Any

from rtbci.data import ROLE_NAMES, Role

# A half that trails both by no more than this, in accuracy and hits and in seconds, is as good.
_SHARE_MARGIN, _DELAY_MARGIN = 0.02, 0.5


def half_that_suffices(summary: dict[str, Any]) -> Role | None:
    """The modality that did as well alone as both did together, if one did."""

    def is_as_good(alone: dict[str, Any]) -> bool:
        both, halves = summary["commands"], summary["modalities"].values()
        if [own for own in halves if own.get("has_say")] == [alone]:  # The model is this half.
            return True
        own = alone.get("commands", both)  # Concatenated features are compared by accuracy alone.
        return (
            alone["accuracy"] >= summary["accuracy"] - _SHARE_MARGIN
            and (own["hit_rate"] or 0) >= (both["hit_rate"] or 0) - _SHARE_MARGIN
            and (own["time_to_command"] or 0) <= (both["time_to_command"] or 0) + _DELAY_MARGIN
        )

    able = (pair for pair in summary["modalities"].items() if pair[1].get("better_than_chance"))
    return next((role for role, alone in able if is_as_good(alone)), None)


def what_each_half_adds(summary: dict[str, Any]) -> Iterator[str]:
    halves = {ROLE_NAMES[r]: own for r, own in summary["modalities"].items() if "has_say" in own}
    if role := half_that_suffices(summary):
        yield f"{ROLE_NAMES[role]} alone does as well as both here, so the other could be left off."
    for name in (name for name, own in halves.items() if not own["has_say"]):
        yield f"The {name} showed no response in training, so it has no say."
    able = [name for name, own in halves.items() if own["goes_on_alone"]]
    if len(able) > 1:
        yield "If either stream goes bad, decoding goes on with the other."
    elif able:
        yield f"Decoding can go on with the {able[0]} alone, but not without it."
    elif halves:
        yield "Neither half is ready by itself, so bad data in either stream stops decoding."
