"""What counts as unseen when a mask is kept: only runs that its search did not see."""

import logging
from dataclasses import replace

from calibration.evaluation.model_scores import beats_chance, evaluate
from calibration.evaluation.nested_validation import Validation
from calibration.trials.checked_runs import Session
from rtbci.decoding.model import Model
from rtbci.recordings.fingerprint import recognise

log = logging.getLogger(__name__)

_OF_THE_SEARCH = ("n_features", "n_channels", "channel_frequency", "feature_frequency")


def scored_on_new_runs(
    model: Model, earlier: Model, session: Session, validation: Validation
) -> Model:
    """`model`, which kept the mask of `earlier`, with scores that the search cannot flatter."""
    old = earlier.evaluation
    searched = earlier.trained_on if earlier.searched_on is None else earlier.searched_on
    inherited = {key: old[key] for key in _OF_THE_SEARCH if key in old} | {"mask_kept": True}
    is_of_others = bool(earlier.cohort or old.get("mask_from_cohort"))
    inherited["mask_from_cohort"] = is_of_others
    model = model.model_copy(
        update={"evaluation": model.evaluation | inherited, "searched_on": searched}
    )
    # A cohort's search saw other people, and one that kept everything learnt nothing from its runs.
    if is_of_others or len(earlier.selected) >= old.get("n_features", 0):
        return model

    role = model.inputs[0].role
    known = {run for run in session.runs if any(recognise(run.streams[role], searched))}
    new = [tested for tested in validation.tested if searched and tested.segment.run not in known]
    unseen = replace(validation, tested=[t.sharpened(model.decoder.sharpness) for t in new])
    trusted = earlier.better_than_chance and model.better_than_chance
    if not unseen.scored():
        log.warning(
            "The mask may have been chosen on these very runs, so the accuracy errs high. "
            "Confirm it with `rtbci replay` on a new run."
        )
        return model.model_copy(update={"better_than_chance": trusted})
    scores = evaluate(session, unseen)
    return model.model_copy(
        update={
            "evaluation": model.evaluation | scores | inherited,
            "better_than_chance": trusted or beats_chance(scores),
        }
    )
