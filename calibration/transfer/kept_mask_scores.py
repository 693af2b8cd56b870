"""What a model takes over from the one whose mask it kept."""

import logging
from typing import Any

from calibration.trials.checked_runs import Session
from calibration.trials.segments import Run
from rtbci.decoding.model import Model
from rtbci.recordings.fingerprint import recognise

log = logging.getLogger(__name__)

_OF_THE_SEARCH = ("n_features", "n_channels", "channel_frequency", "feature_frequency")


def searched_runs(session: Session, earlier: Model) -> list[Run]:
    """The runs that may have chosen the mask of `earlier`, and so cannot vouch for it."""
    # A cohort's search saw other people, and one that kept everything learnt nothing from its runs.
    if _is_of_others(earlier) or len(earlier.selected) >= earlier.evaluation.get("n_features", 0):
        return []
    role, prints = earlier.inputs[0].role, earlier.mask_runs
    cued = (run for run in session.runs if run.trials)
    return [run for run in cued if not prints or any(recognise(run.streams[role], prints))]


def inherited(
    scores: dict[str, Any], earlier: Model, searched: list[Run], session: Session
) -> dict[str, Any]:
    """What changes in `scores`, which are of the runs that were not `searched`, if there are any.

    An accuracy that once beat chance is trusted for as long as it lies within the new interval.
    """
    old, beats_chance = earlier.evaluation, scores["better_than_chance"]
    changes = {key: old[key] for key in _OF_THE_SEARCH if key in old}
    changes |= {"mask_kept": True, "mask_from_cohort": _is_of_others(earlier)}
    if len(searched) == sum(bool(run.trials) for run in session.runs):
        log.warning(
            "The mask may have been chosen on these very runs, so the accuracy errs high. "
            "Confirm it with `rtbci replay` on a new run."
        )
        beats_chance = beats_chance and earlier.better_than_chance
    elif searched and earlier.better_than_chance and not beats_chance:
        trusted = changes["trusted_accuracy"] = old.get("trusted_accuracy", old["accuracy"])
        beats_chance = trusted <= scores["accuracy_interval"][1]
    return changes | {"better_than_chance": beats_chance}


def _is_of_others(model: Model) -> bool:
    return bool(model.cohort or model.evaluation.get("mask_from_cohort"))
