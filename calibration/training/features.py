"""Placing the window, choosing the mask and fitting the features that the classifier sees."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.optimizers import optimizer_plugin
from calibration.pipeline.input_stages import design_input, network_input
from calibration.pipeline.quality_limits import with_limits
from calibration.pipeline.spatial_features import fit_spatial, with_covariances
from calibration.search import ridge_errors
from calibration.search.candidates import Candidates
from calibration.search.mask import Selection, masked
from calibration.search.sites import searches_the_model
from calibration.search.window_placement import candidate_offsets, training_offsets
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Tables, measure
from calibration.trials.segments import Segments, spread
from calibration.trials.training_windows import Examples, TrainingWindows, measure_training
from calibration.trials.usable_channels import Modality
from rtbci.config.schema import Config
from rtbci.config.signals import EegConfig
from rtbci.data import Bools
from rtbci.decoding.model import Adaptation, Decoder, Input, Member, Model, Package, host_digest


@dataclass(frozen=True)
class Features:
    """The way from the streams to the classifier, and the training windows that came that way."""

    session: Session
    inputs: list[Input]
    offset: float
    adaptation: Adaptation | None
    examples: Examples
    selection: Selection
    n_features: int
    """How many there would be without the search."""

    @property
    def is_narrowed(self) -> bool:
        return self.examples.features.shape[1] < self.n_features

    def model(self, members: list[Member]) -> Model:
        session, typical = self.session, self.examples.features.mean(axis=0)
        plugin = optimizer_plugin(session.config.search.optimizer)
        return Model(
            classes=session.classes,
            markers=session.markers,
            cue_hosts=tuple(sorted(map(host_digest, session.cue_hosts))),
            trials=session.config.trials,
            window=session.window,
            hop=session.config.hop,
            offset=self.offset,
            inputs=tuple(self.inputs),
            decoder=Decoder(members=tuple(members), adaptation=self.adaptation, typical=typical),
            commands=session.config.commands,
            cohort=session.people,
            optimizer_package=plugin and Package(package=plugin.package, version=plugin.version),
        )

    def sliding(self, train: Segments) -> Tables:
        """Every window of these segments, as the classifier would see it."""
        session, window = self.session, self.session.window
        tables = {s: measure(session, self.inputs, s.run, s.holding(window)) for s in train}
        return TrainingWindows(session, train, tables).recentred(self.adaptation).tables


class FeatureTrainer:
    """With `kept`, that selection takes the place of the search."""

    def __init__(self, session: Session, kept: Selection | None) -> None:
        self.session, self._kept, self.candidates = session, kept, Candidates(session)

    def varied(self, config: Config) -> Self:
        other = copy(self)
        other.session = replace(self.session, config=config)
        other.candidates = self.candidates.varied(config)
        return other

    def fit(self, train: Segments) -> Features:
        candidates, offset, selection = self._search(train)
        pairs = list(zip(self.session.sources, candidates, strict=True))
        inputs = [self._narrowed(source, spec, selection, train) for source, spec in pairs]
        inputs, adaptation, examples = self._examples(inputs, train, offset)
        count = sum(_count_features(*pair) for pair in pairs)
        return Features(self.session, inputs, offset, adaptation, examples, selection, count)

    def unsearched(self, train: Segments, features: Features) -> Bools | None:
        """Which trials a ridge on all features gets right, unseen. None if no search could flatter.

        The search for electrodes in the tangent space seldom leaves its start.
        """
        if self._kept or searches_the_model(self.session) or not features.is_narrowed:
            return None
        examples = self.candidates.offer(self.session.sources[0].unspoiled(train) or train).examples
        return ridge_errors(examples.features, examples.labels) < 0.5

    def _examples(
        self, inputs: list[Input], train: Segments, offset: float
    ) -> tuple[list[Input], Adaptation | None, Examples]:
        """The inputs with their spatial features fitted, and the re-centred training windows."""
        session, offsets = self.session, training_offsets(self.session, offset)
        sample = spread(train) if session.people else train
        inputs = fit_spatial(session, inputs, sample, offsets)
        windows = measure_training(session, inputs, sample, offsets)
        windows.enough_at(offsets)
        adaptation, parts, first = windows.adaptation(), [], 0
        for segment in train:  # One at a time, since only their examples need be kept.
            own = replace(windows, segments=(segment,))
            if segment not in sample:
                own = measure_training(session, inputs, (segment,), offsets)
            if len((found := own.recentred(adaptation).at(offsets)).labels):
                parts.append(found._replace(trials=found.trials + first))
            first += len(segment.trials)
        return inputs, adaptation, Examples(*map(np.concatenate, zip(*parts, strict=True)))

    def _search(self, train: Segments) -> tuple[list[Input], float, Selection]:
        session = self.session
        # Nothing stands in for a bad electrode among the candidates, so its runs are left out.
        whole = session.sources[0].unspoiled(train)
        if self._kept and not whole:
            seed = session.config.seed
            inputs = [design_input(s, list(s.sites), train, seed) for s in session.sources]
            return inputs, candidate_offsets(session)[0], self._kept
        inputs, offset, _ = self.candidates.offer(whole or train)
        return inputs, offset, self._kept or self.candidates.choose(whole or train)

    def _narrowed(
        self, source: Modality, spec: Input, selection: Selection, train: Segments
    ) -> Input:
        config, sites = self.session.config, selection.sites[source.role]
        if source.template.network:
            return with_limits(network_input(source, train, config.seed), source, train)
        # A mask over single features keeps the whole cap's reference, as the papers do. One that
        # is meant to save electrodes may use no others, so its stages are designed again.
        by_channel = (
            config.search.level == "channel"
            or config.search.max_channels
            or config.stability.enabled
        )
        if (by_channel or not _mixes_sites(source)) and len(sites) < len(source.sites):
            spec = design_input(source, sites, train, config.seed)
        spec = masked(spec, selection.features)
        if isinstance(source.settings, EegConfig) and source.settings.spatial != "none":
            spec = with_covariances(spec, source.settings)
        return with_limits(spec, source, train)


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
