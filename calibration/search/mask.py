"""From the search's mask over columns to the sites and features that a model keeps."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import compress, zip_longest
from typing import Self

import numpy as np

from calibration.pipeline.input_stages import site_of_signal
from calibration.search import SearchResult, ridge_errors, search
from calibration.search.electrodes import search_electrodes
from calibration.search.scorers.base import Scorer
from calibration.search.stability import count_votes
from calibration.trials.checked_runs import Session
from calibration.trials.montage import textbook_order
from calibration.trials.training_windows import Examples
from rtbci.data import Bools, Floats, Ints, Role
from rtbci.decoding.model import Input

Owner = tuple[Role, str]
"""A modality, and one of its sites."""


@dataclass(frozen=True)
class Selection:
    sites: dict[Role, list[str]]
    features: frozenset[str]
    score: float
    """The search score: never an accuracy."""
    history: Floats

    @property
    def channels(self) -> list[str]:
        return [site for own in self.sites.values() for site in own]

    @classmethod
    def of_all(cls, parts: Sequence[Self]) -> Self:
        """The selections of a hybrid's halves as one, with their mean score and history."""
        longest = max(len(part.history) for part in parts)
        return cls(
            {role: sites for part in parts for role, sites in part.sites.items()},
            frozenset(name for part in parts for name in part.features),
            float(np.mean([part.score for part in parts])),
            np.mean([part.history for part in parts if len(part.history) == longest], axis=0),
        )


def select(
    session: Session,
    inputs: Sequence[Input],
    examples: Examples,
    tangent_cost: Callable[[], tuple[Scorer, int]],
) -> Selection:
    """Search the features of `inputs`, whose values are the columns of `examples`.

    `tangent_cost` gives the scorer of EEG electrodes and its number of trials, if they are needed.
    """
    config = session.config
    names = [name for spec in inputs for name in spec.feature_names()]
    owners = [
        (source.role, site_of_signal(source, spec.signals[signal]))
        for source, spec in zip(session.sources, inputs, strict=True)
        for group in spec.features
        for signal in group.signals
    ]
    sites = list(dict.fromkeys(owners))
    channels = np.array([sites.index(owner) for owner in owners])
    if config.stability.enabled and config.search.optimizer != "none":
        kept, results = _counted_sites(session, sites, channels, examples, tangent_cost)
        support = np.array([owner in kept for owner in owners])
    else:
        results = [search(examples.features, examples.labels, config.search, config.seed, channels)]
        support = results[0].support.copy()
    for source in session.sources:
        own = np.array([role == source.role for role, _ in owners])
        if source.template.network:  # It was trained on all of its channels.
            support |= own
        elif not (support & own).any():  # A hybrid model stays hybrid.
            support |= _best_site(examples, channels, own)
    kept = {owner for owner, chosen in zip(owners, support, strict=True) if chosen}
    return Selection(
        {s.role: [site for site in s.sites if (s.role, site) in kept] for s in session.sources},
        frozenset(name for name, chosen in zip(names, support, strict=True) if chosen),
        float(np.mean([result.score for result in results])),
        np.mean([result.history for result in results], axis=0),
    )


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


def site_counts(session: Session) -> Counter[Role]:
    """A site for each modality in turn, up to its `keep` and the overall cap."""
    config = session.config
    own = [[s.role] * min(len(s.sites), config.modality(s.role).keep) for s in session.sources]
    in_turn = [role for turn in zip_longest(*own) for role in turn if role]
    return Counter(in_turn[: config.search.max_channels])


def _counted_sites(
    session: Session,
    sites: Sequence[Owner],
    channels: Ints,
    examples: Examples,
    tangent_cost: Callable[[], tuple[Scorer, int]],
) -> tuple[set[Owner], list[SearchResult]]:
    """As many sites of each modality as the config keeps, and the searches that chose them."""
    config, counts = session.config, site_counts(session)

    def most_voted(roles: Collection[Role]) -> tuple[set[Owner], list[SearchResult]]:
        among = np.array([role in roles for role, _ in sites])[channels]
        features, offered = examples.features[:, among], {s for s in sites if s[0] in roles}
        if len(offered) == sum(counts[role] for role in roles):  # There is nothing to choose.
            keep_all = config.search.model_copy(update={"optimizer": "none", "parameters": {}})
            return offered, [search(features, examples.labels, keep_all, config.seed)]
        votes, results = count_votes(features, examples.labels, channels[among], config)
        winners = set()
        for role in roles:
            own = {name: votes[i] for i, (owner, name) in enumerate(sites) if owner == role}
            ties_settled = dict.fromkeys([*textbook_order(own), *own])
            ranked = sorted(ties_settled, key=own.__getitem__, reverse=True)
            winners |= {(role, name) for name in ranked[: counts[role]]}
        return winners, results

    if not searches_the_model(session):
        return most_voted([source.role for source in session.sources])

    labels = [name for role, name in sites if role == "eeg"]
    start = textbook_order(labels)[: counts["eeg"]]
    if counts["eeg"] == len(labels):
        start = labels
    elif len(start) < counts["eeg"]:  # Too few labels name a position.
        start = [name for _, name in most_voted(["eeg"])[0]]
    result = search_electrodes(*tangent_cost(), np.isin(labels, start), config.search, config.seed)
    kept: set[Owner] = {("eeg", label) for label in compress(labels, result.support)}
    # Each modality has a classifier of its own, so each is searched alone.
    return (kept | most_voted(["fnirs"])[0] if counts["fnirs"] else kept), [result]


def _best_site(examples: Examples, channels: Ints, among: Bools) -> Bools:
    options = [channels == channel for channel in np.unique(channels[among])]
    return min(options, key=lambda o: ridge_errors(examples.features[:, o], examples.labels).mean())


def masked(spec: Input, features: frozenset[str]) -> Input:
    """`spec` with only the named features."""
    groups = []
    for group in spec.features:
        named = zip(group.signals, spec.names_of(group), strict=True)
        if signals := tuple(signal for signal, name in named if name in features):
            groups.append(group.model_copy(update={"signals": signals}))
    return spec.model_copy(update={"features": tuple(groups)})
