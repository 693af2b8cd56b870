"""The whole training procedure, on one side of a split."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.optimizers import optimizer_plugin
from calibration.pipeline.input_stages import design_input, network_input
from calibration.pipeline.quality_limits import with_limits
from calibration.pipeline.spatial_features import fit_spatial, with_covariances
from calibration.search.candidates import Candidates
from calibration.search.mask import Selection, masked
from calibration.search.window_placement import candidate_offsets, training_offsets
from calibration.training.ensemble_members import train_members
from calibration.training.lab_weights import cohort_member, lab_member
from calibration.trials.checked_runs import Session
from calibration.trials.segments import Segments, spread
from calibration.trials.training_windows import Examples, measure_training
from calibration.trials.usable_channels import Modality
from rtbci.config.schema import Config
from rtbci.config.signals import EegConfig
from rtbci.decoding.model import Adaptation, Decoder, Input, Member, Model, Package, host_digest


@dataclass(frozen=True)
class Fit:
    """A model without its evaluation, and how it came about."""

    model: Model
    selection: Selection
    examples: Examples
    n_features: int
    """How many features there would be without the search."""


class Trainer:
    """Fits models to a session. Whatever is fitted or chosen sees only the side it is given.

    With `kept`, that selection takes the place of the search.
    """

    def __init__(self, session: Session, kept: Selection | None = None) -> None:
        self._session = session
        self._kept = kept
        self.candidates = Candidates(session)

    def varied(self, config: Config) -> Self:
        """A trainer for another optimizer, classifier or seed that shares what was measured."""
        other = copy(self)
        other._session = replace(self._session, config=config)
        other.candidates = self.candidates.varied(config)
        return other

    def fit(self, side: Segments) -> Fit:
        session, config = self._session, self._session.config
        if session.people:  # There are runs to spare.
            side = session.sources[0].unspoiled(side) or side
        candidates, offset, selection = self._search(side)

        pairs = list(zip(session.sources, candidates, strict=True))
        inputs = [self._narrowed(source, spec, selection, side) for source, spec in pairs]
        inputs, adaptation, examples = self._examples(inputs, side, offset)
        members = self._members(inputs, examples)
        model = Model(
            classes=session.classes,
            markers=session.markers,
            cue_hosts=tuple(sorted(map(host_digest, session.cue_hosts))),
            trials=config.trials,
            window=session.window,
            hop=config.hop,
            offset=offset,
            inputs=tuple(inputs),
            decoder=Decoder(
                members=tuple(members), adaptation=adaptation, typical=examples.features.mean(0)
            ),
            commands=config.commands,
            cohort=session.people,
            optimizer_package=_package_of(config.search.optimizer),
        )
        return Fit(model, selection, examples, sum(_count_features(*pair) for pair in pairs))

    def _examples(
        self, inputs: list[Input], side: Segments, offset: float
    ) -> tuple[list[Input], Adaptation | None, Examples]:
        """The inputs with their spatial features fitted, and the re-centred training windows."""
        session = self._session
        offsets, sample = (
            training_offsets(session, offset),
            spread(side) if session.people else side,
        )
        training = measure_training(session, inputs, sample, offsets, {})
        inputs, training = fit_spatial(inputs, training, training.enough_at(offsets))
        training, adaptation = training.recentred()
        parts = [training.at(offsets)]
        # The rest of a large cohort is measured a run at a time, and only its examples are kept.
        for segment in (segment for segment in side if segment not in sample):
            own = measure_training(session, inputs, (segment,), offsets, {}).recentred(adaptation)[
                0
            ]
            if len((found := own.at(offsets)).labels):
                parts.append(found._replace(trials=found.trials + parts[-1].trials[-1] + 1))
        return inputs, adaptation, Examples(*map(np.concatenate, zip(*parts, strict=True)))

    def _members(self, inputs: list[Input], examples: Examples) -> list[Member]:
        session = self._session
        if session.people:
            return [cohort_member(inputs[0], examples, session.config)]
        members = train_members(inputs, examples, session.config)
        if session.lab:
            trials = len(np.unique(examples.trials))
            members.append(lab_member(session.lab, inputs[0], session.classes, trials))
        return members

    def _search(self, side: Segments) -> tuple[list[Input], float, Selection]:
        session = self._session
        # Nothing stands in for a bad electrode among the candidates, so its runs are left out.
        whole = session.sources[0].unspoiled(side)
        if self._kept and not whole:
            seed = session.config.seed
            inputs = [design_input(s, list(s.sites), side, seed) for s in session.sources]
            return inputs, candidate_offsets(session)[0], self._kept
        inputs, offset, _ = self.candidates.offer(whole or side)
        return inputs, offset, self._kept or self.candidates.choose(whole or side)

    def _narrowed(
        self, source: Modality, spec: Input, selection: Selection, side: Segments
    ) -> Input:
        config, sites = self._session.config, selection.sites[source.role]
        if source.template.network:
            return with_limits(network_input(source, side, config.seed), source, side)
        # A mask over single features keeps the whole cap's reference, as the papers do. One that
        # is meant to save electrodes may use no others, so its stages are designed again.
        by_channel = (
            config.search.level == "channel"
            or config.search.max_channels
            or config.stability.enabled
        )
        if (by_channel or not _mixes_sites(source)) and len(sites) < len(source.sites):
            spec = design_input(source, sites, side, config.seed)
        spec = masked(spec, selection.features)
        if isinstance(source.settings, EegConfig) and source.settings.spatial != "none":
            spec = with_covariances(spec, source.settings)
        return with_limits(spec, source, side)


def _package_of(optimizer: str) -> Package | None:
    plugin = optimizer_plugin(optimizer)
    return Package(package=plugin.package, version=plugin.version) if plugin else None


def _mixes_sites(source: Modality) -> bool:
    settings = source.settings
    return isinstance(settings, EegConfig) and (
        settings.reference != "none" or settings.artefacts != "none"
    )


def _count_features(source: Modality, candidates: Input) -> int:
    settings, signals = source.settings, len(candidates.signals)
    if candidates.network:
        return candidates.network.outputs * len(settings.bands)
    if not isinstance(settings, EegConfig) or settings.spatial == "none":
        return len(candidates.feature_names())
    per_band = (
        signals * (signals + 1) // 2 if settings.spatial == "tangent" else settings.csp_filters
    )
    return per_band * len(settings.bands)
