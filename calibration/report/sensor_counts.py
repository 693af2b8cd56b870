"""Hits and accuracy on unseen trials against the number of sensors, searched beside fixed."""

from dataclasses import replace
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from calibration.evaluation.folds import make_folds
from calibration.evaluation.other_caps import cap_scores, keeping
from calibration.evaluation.outer_loop import validate
from calibration.procedure import Calibration
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session
from calibration.trials.montage import textbook_order


class CountScores(NamedTuple):
    """The scores of whole nested validations, with one count of the first modality's sites."""

    sites: int
    searched: dict[str, Any]
    fixed: dict[str, Any] | None
    """None where too few labels name a position."""


def scores_by_count(result: Calibration) -> list[CountScores]:
    """A point for each count in `search.curve`, and for the model's own."""
    session, source, summary = result.session, result.session.sources[0], result.model.summary()
    config, offered = session.config, len(source.sites)
    if not (config.search.curve and config.stability.enabled and summary["sensors"]) or offered < 2:
        return []
    folds, shared = make_folds(session)[1], Trainer(session)

    def scores(trainer: Trainer) -> dict[str, Any]:
        return cap_scores(trainer.session, validate(trainer, folds))

    own, points = summary["sensors"]["kept"][source.role], []
    with threadpool_limits(1):
        for count in sorted({own, *(min(count, offered) for count in config.search.curve)}):
            searched = summary | {"hit_rate": summary["commands"]["hit_rate"]}
            if count != own:
                searched = scores(shared.varied(keeping(session, {source.role: count}).config))
            textbook = with_textbook_sites(session, count)
            fixed = scores(Trainer(textbook)) if textbook and count < offered else searched
            points.append(CountScores(count, searched, fixed if textbook else None))
    return points


def with_textbook_sites(session: Session, count: int) -> Session | None:
    """The session with only the `count` textbook electrodes, if the cap has that many."""
    first, *others = session.sources
    textbook = textbook_order(first.sites)[:count]
    if len(textbook) < count:
        return None
    sites = {name: site for name, site in first.sites.items() if name in textbook}
    kept = keeping(session, {first.role: count})
    return replace(kept, sources=(replace(first, sites=sites), *others))
