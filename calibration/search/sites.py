"""Choosing whole electrodes or pairs, so that a cap needs only those."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from calibration.search import SearchResult, search
from calibration.search.attempts import Attempts
from calibration.search.electrodes import search_electrodes
from calibration.search.scorers.ridge import MarginScorer, RidgeScorer, soften
from calibration.search.site_count import site_counts, smaller_counts, smallest_as_good
from calibration.search.stability import count_votes
from calibration.trials.checked_runs import Session
from calibration.trials.inner_folds import INNER_FOLDS
from calibration.trials.montage import textbook_order
from calibration.trials.optodes import optodes_of
from calibration.trials.training_windows import Examples
from rtbci.data import Bools, Floats, Ints, Role

Site = tuple[Role, str]
"""A modality, and one of its electrodes or pairs."""

Chosen = tuple[set[Site], list[SearchResult]]
"""The sites, and the searches that chose them."""


class Evidence(NamedTuple):
    """What sites are judged on. The functions measure it only if it is needed."""

    examples: Examples
    folds: Ints
    """The inner fold of each training trial."""
    tangent_cost: Callable[[], tuple[MarginScorer, Ints]]
    """The scorer of EEG electrodes, and the trial of each of its rows."""
    attempts: Callable[[], Attempts | None]


def searches_the_model(session: Session) -> bool:
    """Whether electrodes are priced by the tangent model that they would get."""
    config = session.config
    return (
        (config.search.classifier, config.search.level) == ("model", "channel")
        and config.search.optimizer != "none"
        and config.stability.enabled
        and config.eeg.spatial == "tangent"
        and session.sources[0].role == "eeg"
    )


@dataclass
class SiteSearch:
    """`channels` has the index into `sites` of each column of the examples."""

    session: Session
    sites: Sequence[Site]
    channels: Ints
    evidence: Evidence

    def __post_init__(self) -> None:
        self._config, self._counts = self.session.config, site_counts(self.session)
        self._smaller = smaller_counts(self.session)

    def run(self) -> Chosen:
        if not searches_the_model(self.session):
            return self._most_voted(self._counts)
        electrodes, results = self._electrodes()
        # Each modality has a classifier of its own, so each is searched alone.
        pairs = self._most_voted(["fnirs"])[0] if self._counts["fnirs"] else set()
        return electrodes | pairs, results

    def _electrodes(self) -> Chosen:
        offered = [site for site in self.sites if site[0] == "eeg"]
        order: list[Site] = [("eeg", name) for name in textbook_order(name for _, name in offered)]
        if len(order) < self._counts["eeg"]:  # Too few labels name a position.
            start = self._most_voted(["eeg"])[0]
        else:
            start = set(order[: self._count("eeg", [order] * INNER_FOLDS)])
        if len(start) == len(offered):
            return self._all_of(["eeg"])
        (scorer, trials), attempts = self.evidence.tangent_cost(), self.evidence.attempts()
        result = search_electrodes(
            scorer,
            len(trials),
            np.array([site in start for site in offered]),
            self._config.search,
            self._config.seed,
            attempts.scorer(len(start)) if attempts else None,
        )
        return set(compress(offered, result.support)), [result]

    def _most_voted(self, roles: Collection[Role]) -> Chosen:
        offered = [site for site in self.sites if site[0] in roles]
        if len(offered) == sum(self._counts[role] for role in roles) and not self._smaller:
            return self._all_of(roles)
        (features, labels, trials), among = self.evidence.examples, self._columns(roles)
        is_fnirs = [*roles] == ["fnirs"]
        # The tangent spaces of so many subsets of EEG would take too long.
        attempts = self.evidence.attempts() if is_fnirs else None
        votes, results = count_votes(
            features[:, among],
            labels,
            np.unique(self.channels[among], return_inverse=True)[1],
            self._config,
            self.evidence.folds[trials] if self._smaller else None,
            (lambda fold: attempts.scorer(len(offered), fold)) if attempts else None,
            _optodes(offered) if is_fnirs else None,
        )
        winners: set[Site] = set()
        for role in roles:
            by_fold = [_ranked(offered, own, role) for own in votes]
            winners |= {*_ranked(offered, votes.sum(axis=0), role)[: self._count(role, by_fold)]}
        return winners, results

    def _count(self, role: Role, orders: Sequence[Sequence[Site]]) -> int:
        """How many sites to keep. Each inner fold has an order that was made without it."""
        if not self._smaller:
            return self._counts[role]
        attempts, (features, labels, trials) = self.evidence.attempts(), self.evidence.examples
        scorer: MarginScorer
        if searches_the_model(self.session):
            scorer, trials = self.evidence.tangent_cost()
        else:
            scorer = RidgeScorer(features, labels, self._config.search.ridge, self.channels)

        def errors_at(count: int) -> list[Floats]:
            subsets = np.array([[site in own[:count] for site in self.sites] for own in orders])
            margins = scorer.margins(subsets)[self.evidence.folds[trials], np.arange(len(trials))]
            return [soften(margins), *([attempts.held_out_misses(subsets)] if attempts else [])]

        return smallest_as_good([self._counts[role], *self._smaller], errors_at, role)

    def _all_of(self, roles: Collection[Role]) -> Chosen:
        features, labels, _ = self.evidence.examples
        keep_all = self._config.search.model_copy(update={"optimizer": "none", "parameters": {}})
        result = search(features[:, self._columns(roles)], labels, keep_all, self._config.seed)
        return {site for site in self.sites if site[0] in roles}, [result]

    def _columns(self, roles: Collection[Role]) -> Bools:
        return np.array([role in roles for role, _ in self.sites])[self.channels]


def _optodes(pairs: Sequence[Site]) -> Bools:
    """(pairs, optodes): the sources and detectors that each needs."""
    names = [name for _, name in pairs]
    optodes = sorted(optodes_of(names))
    return np.array([np.isin(optodes, [*optodes_of([name])]) for name in names])


def _ranked(sites: Sequence[Site], votes: Floats, role: Role) -> list[Site]:
    """One modality's sites by their votes. Ties go to fewer new optodes, or by the textbook."""
    own = {name: vote for (owner, name), vote in zip(sites, votes, strict=True) if owner == role}
    left, order = list(dict.fromkeys([*textbook_order(own), *own])), list[str]()
    while left:
        fitted = optodes_of(order)
        order.append(max(left, key=lambda name: (own[name], -len(optodes_of([name]) - fitted))))
        left.remove(order[-1])
    return [(role, name) for name in order]
