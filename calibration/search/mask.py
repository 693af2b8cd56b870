"""From the search's mask over columns to the sites and features that a model keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from calibration.pipeline.input_stages import site_of_signal
from calibration.search import ridge_errors, search
from calibration.search.sites import Evidence, SiteSearch
from calibration.trials.checked_runs import Session
from calibration.trials.training_windows import Examples
from rtbci.data import Bools, Floats, Ints, Role
from rtbci.decoding.model import Input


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


def select(session: Session, inputs: Sequence[Input], evidence: Evidence) -> Selection:
    """Search the features of `inputs`, whose values are the columns of the examples."""
    config, examples = session.config, evidence.examples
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
        kept, results = SiteSearch(session, sites, channels, evidence).run()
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
