"""What the same calibration gives with other sensors, and so what the search bought."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from calibration.evaluation.device_scores import score_mode
from calibration.evaluation.folds import Fold
from calibration.evaluation.model_scores import accuracy_scores
from calibration.evaluation.outcomes import Validation
from calibration.evaluation.outer_loop import validate
from calibration.search.site_count import count_attempts, is_automatic, site_counts
from calibration.training.trainer import Fit, Trainer
from calibration.trials.checked_runs import Session
from calibration.trials.optodes import optodes_of
from calibration.trials.segments import trials_of
from rtbci.data import Role
from rtbci.errors import RtbciError

log = logging.getLogger(__name__)

# A long calibration is compared on the first folds that hold so many trials.
_ENOUGH_TRIALS = 100
# The tangent space of more would take longer than all the rest.
_MOST_ELECTRODES = 32


def keeping(session: Session, counts: Mapping[Role, int]) -> Session:
    """The session, set to keep so many sites of these modalities, and of any other as before."""
    config = session.config
    if config.search.max_channels:
        counts = {**site_counts(session), **counts}
    changes: dict[str, Any] = {
        role: config.modality(role).model_copy(update={"keep": n}) for role, n in counts.items()
    }
    changes["search"] = config.search.model_copy(update={"max_channels": None})
    return replace(session, config=config.model_copy(update=changes))


def cap_scores(session: Session, validation: Validation) -> dict[str, Any]:
    """The figures by which caps are compared."""
    accuracy, fit = accuracy_scores(session, validation), validation.fits[0]
    commands = score_mode(fit, validation, fit.model.commands.mode)
    return {key: accuracy[key] for key in ("accuracy", "accuracy_interval")} | {
        key: commands[key] for key in ("n_trials", "hit_rate", "false_activations_per_minute")
    }


def search_worth(
    trainer: Trainer, fit: Fit, folds: Sequence[Fold], validation: Validation, workers: int
) -> dict[str, Any]:
    """How many sensors were kept and, where that is not all, the scores with them and with all."""
    session, kept = trainer.session, fit.selection.sites
    offered = {source.role: list(source.sites) for source in session.sources}
    worth: dict[str, Any] = {
        "kept": {role: len(sites) for role, sites in kept.items()},
        "offered": {role: len(sites) for role, sites in offered.items()},
        "optodes": [len(optodes_of(own.get("fnirs", []))) for own in (kept, offered)],
        "automatic": any(is_automatic(part.session) for part in trainer.parts),
        "attempts": count_attempts(session),
    }
    is_affordable = worth["offered"].get("eeg", 0) <= _MOST_ELECTRODES
    if kept == offered or not (session.config.stability.enabled and is_affordable):
        return worth
    totals = accumulate(len([*trials_of(fold.test)]) for fold in folds)
    count = 1 + sum(total < _ENOUGH_TRIALS for total in totals)
    same = replace(validation, tested=[own for own in validation.tested if own.fold < count])
    everything = trainer.varied(keeping(session, worth["offered"]).config)
    try:
        with_all = cap_scores(session, validate(everything, folds[:count], workers=workers))
        return worth | {"with_them": cap_scores(session, same), "with_all": with_all}
    except RtbciError as error:  # A sensor that was left out may be too bad to train with.
        log.info("The model could not be compared with one of all sensors. %s", error)
        return worth
