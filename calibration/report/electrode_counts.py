"""Accuracy on unseen trials against the number of electrodes, searched beside fixed."""

from dataclasses import replace
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from calibration.evaluation.folds import make_folds
from calibration.evaluation.model_scores import accuracy_scores
from calibration.evaluation.outer_loop import validate
from calibration.procedure import Calibration
from calibration.search.mask import site_counts
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session
from calibration.trials.montage import textbook_order


class CountScores(NamedTuple):
    """The scores of whole nested validations, with one count of the first modality's sites."""

    sites: int
    searched: dict[str, Any]
    fixed: dict[str, Any] | None
    """None where too few labels name a position."""


def can_be_counted(result: Calibration) -> bool:
    """Whether `keep` decides how many sites a calibration like this one gets."""
    config = result.session.config
    searched = config.search.optimizer != "none" and not result.model.evaluation.get("mask_kept")
    return searched and config.stability.enabled and len(result.session.sources[0].sites) > 1


def accuracy_by_count(result: Calibration) -> list[CountScores]:
    """A point for each count in `search.curve`, and for the model's own."""
    session, source = result.session, result.session.sources[0]
    if not session.config.search.curve or not can_be_counted(result):
        return []
    folds, shared = make_folds(session)[1], Trainer(session, labels_only=True)

    def scores(trainer: Trainer) -> dict[str, Any]:
        return accuracy_scores(trainer.session, validate(trainer, folds))

    own, points = site_counts(session)[source.role], []
    counts = {own, *(min(count, len(source.sites)) for count in session.config.search.curve)}
    with threadpool_limits(1):
        for count in sorted(counts):
            kept, textbook = keeping(session, count), with_textbook_sites(session, count)
            searched = result.model.evaluation
            if count != own:
                searched = scores(shared.varied(kept.config))
            if textbook and count < len(source.sites):
                fixed = scores(Trainer(textbook, labels_only=True))
                points.append(CountScores(count, searched, fixed))
            else:
                points.append(CountScores(count, searched, searched if textbook else None))
    return points


def keeping(session: Session, count: int) -> Session:
    """The session, set to keep `count` of the first modality's sites and the other's as before."""
    config, counts = session.config, dict(site_counts(session)) | {session.sources[0].role: count}
    changes: dict[str, Any] = {
        role: config.modality(role).model_copy(update={"keep": n}) for role, n in counts.items()
    }
    changes["search"] = config.search.model_copy(update={"max_channels": None})
    return replace(session, config=config.model_copy(update=changes))


def with_textbook_sites(session: Session, count: int) -> Session | None:
    """The session with only the `count` textbook electrodes, if the cap has that many."""
    first, *others = session.sources
    textbook = textbook_order(first.sites)[:count]
    if len(textbook) < count:
        return None
    sites = {name: site for name, site in first.sites.items() if name in textbook}
    return replace(keeping(session, count), sources=(replace(first, sites=sites), *others))
