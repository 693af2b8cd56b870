"""From the search's mask over columns to the sites and features that a model keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from calibration.pipeline.input_stages import site_of_signal
from calibration.search import ridge_errors, search
from calibration.search.stability import count_votes
from calibration.trials.checked_runs import Session
from calibration.trials.montage import distance_from_hand_areas
from calibration.trials.training_windows import Examples
from rtbci.config.schema import Config
from rtbci.data import ROLES, Bools, Floats, Ints, Role
from rtbci.decoding.model import Input


@dataclass(frozen=True)
class Selection:
    sites: dict[Role, list[str]]
    features: frozenset[str]
    score: float
    """The search score: never an accuracy."""
    history: Floats


def select(session: Session, inputs: Sequence[Input], examples: Examples) -> Selection:
    """Search the features of `inputs`, whose values are the columns of `examples`."""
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
        votes, results = count_votes(examples.features, examples.labels, channels, config)
        support = np.isin(channels, _most_voted(sites, votes, config))
    else:
        results = [search(examples.features, examples.labels, config.search, config.seed, channels)]
        support = results[0].support.copy()
    for source in session.sources:
        own = np.array([role == source.role for role, _ in owners])
        if not (support & own).any():  # A hybrid model stays hybrid.
            support |= _best_site(examples, channels, own)
    kept = {owner for owner, chosen in zip(owners, support, strict=True) if chosen}
    return Selection(
        {s.role: [site for site in s.sites if (s.role, site) in kept] for s in session.sources},
        frozenset(name for name, chosen in zip(names, support, strict=True) if chosen),
        float(np.mean([result.score for result in results])),
        np.mean([result.history for result in results], axis=0),
    )


def _most_voted(sites: Sequence[tuple[Role, str]], votes: Floats, config: Config) -> list[int]:
    """The best of each modality in turn, up to its `keep` and the overall cap."""
    order = sorted(
        range(len(sites)), key=lambda i: (-votes[i], distance_from_hand_areas(sites[i][1]))
    )
    rankings = [
        [i for i in order if sites[i][0] == role][: config.modality(role).keep] for role in ROLES
    ]
    in_turn = [index for place in zip_longest(*rankings) for index in place if index is not None]
    return in_turn[: config.search.max_channels]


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
