"""The whole training procedure, on one side of a split."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.pipeline.input_stages import design_input, with_limits
from calibration.pipeline.spatial_features import fit_spatial, with_covariances
from calibration.search.mask import Selection, masked, select
from calibration.search.window_placement import candidate_offsets, choose_offset, training_offsets
from calibration.training.ensemble_members import train_members
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table, measure, near_trials, restricted
from calibration.trials.stretches import Run, Side
from calibration.trials.training_windows import Examples, Training
from calibration.trials.usable_channels import Source
from rtbci.config.schema import Config
from rtbci.config.signals import EegConfig
from rtbci.decoding.model import Decoder, Input, Model


@dataclass(frozen=True)
class Fit:
    """A model without its evaluation, and how it came about."""

    model: Model
    selection: Selection
    examples: Examples
    n_features: int
    """How many features there would be without the search."""


class Trainer:
    """Fits models to a session. Whatever is fitted or chosen sees only the side it is given."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._candidate_tables: dict[Run, Table] = {}
        self._offers: dict[tuple[Side, int], tuple[list[Input], float, Examples]] = {}

    def varied(self, config: Config) -> Self:
        """A trainer for another optimizer, classifier or seed that shares what was measured."""
        other = copy(self)
        other._session = replace(self._session, config=config)
        return other

    def offer(self, side: Side) -> tuple[list[Input], float, Examples]:
        """What the search chooses from: inputs with every feature, the offset, their values."""
        session, config = self._session, self._session.config
        if (side, config.seed) in self._offers:
            return self._offers[side, config.seed]
        candidates = [design_input(s, list(s.sites), side, config.seed) for s in session.sources]
        # Unless ICA is fitted to each side, the candidates' features are the same for all sides.
        shared = self._candidate_tables if config.eeg.artefacts == "none" else {}
        searched, _ = self._measure(
            candidates, side, candidate_offsets(session), shared
        ).recentred()
        offset = choose_offset(searched)
        self._offers[side, config.seed] = candidates, offset, searched.enough_at([offset])
        return self._offers[side, config.seed]

    def fit(self, side: Side) -> Fit:
        session, config = self._session, self._session.config
        candidates, offset, offered = self.offer(side)
        selection = select(session, candidates, offered)

        pairs = list(zip(session.sources, candidates, strict=True))
        inputs = [self._narrowed(source, spec, selection, side) for source, spec in pairs]
        offsets = training_offsets(session, offset)
        training = self._measure(inputs, side, offsets, {})
        inputs, training = fit_spatial(inputs, training, training.enough_at(offsets))
        training, adaptation = training.recentred()
        examples = training.at(offsets)
        members = train_members(inputs, examples, config)
        model = Model(
            classes=session.classes,
            markers=session.markers,
            trials=config.trials,
            window=session.window,
            hop=config.hop,
            offset=offset,
            inputs=tuple(inputs),
            decoder=Decoder(
                members=tuple(members), adaptation=adaptation, typical=examples.features.mean(0)
            ),
            commands=config.commands,
        )
        return Fit(model, selection, examples, sum(_count_features(*pair) for pair in pairs))

    def _measure(
        self,
        inputs: Sequence[Input],
        side: Side,
        offsets: Sequence[float],
        tables: dict[Run, Table],
    ) -> Training:
        session, config = self._session, self._session.config
        for run in (stretch.run for stretch in side):
            if run not in tables:
                # Adaptation learns from every window, the classifier only from those of trials.
                ends = np.array(offsets) + session.window
                wanted = None if config.adaptation.enabled else near_trials(run, ends, config.hop)
                tables[run] = measure(inputs, config.hop, run, wanted)
        own = {
            stretch: restricted(tables[stretch.run], stretch, session.window) for stretch in side
        }
        return Training(session, side, own)

    def _narrowed(self, source: Source, spec: Input, selection: Selection, side: Side) -> Input:
        config, sites = self._session.config, selection.sites[source.role]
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


def _mixes_sites(source: Source) -> bool:
    settings = source.settings
    return isinstance(settings, EegConfig) and (
        settings.reference != "none" or settings.artefacts != "none"
    )


def _count_features(source: Source, candidates: Input) -> int:
    settings, signals = source.settings, len(candidates.signals)
    if not isinstance(settings, EegConfig) or settings.spatial == "none":
        return len(candidates.feature_names())
    per_band = (
        signals * (signals + 1) // 2 if settings.spatial == "tangent" else settings.csp_filters
    )
    return per_band * len(settings.bands)
