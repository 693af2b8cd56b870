"""Spatial features: measured first as covariances, and then fitted and frozen."""

from collections.abc import Sequence

import numpy as np

from calibration.pipeline.spatial_filters import fit_csp, fit_whitener
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure
from calibration.trials.segments import Segments
from calibration.trials.training_windows import Examples, measure_training
from rtbci.config.signals import EegConfig
from rtbci.data import Floats
from rtbci.decoding.model import FeatureGroup, Input
from rtbci.features.registry import SPATIAL_FEATURES


def with_covariances(spec: Input, settings: EegConfig) -> Input:
    """In place of its features, one unfitted spatial feature for each band that they use."""
    signals = tuple(sorted({signal for group in spec.features for signal in group.signals}))
    groups = tuple(
        FeatureGroup(
            name=settings.spatial,
            band=band,
            signals=signals,
            parameters={"shrinkage": settings.shrinkage},
        )
        for band in spec.signals_by_band
    )
    return spec.model_copy(update={"features": groups})


def fit_spatial(
    session: Session, inputs: Sequence[Input], train: Segments, offsets: Sequence[float]
) -> list[Input]:
    """The inputs, with each spatial feature fitted on the training trials' covariances."""
    if not any(group.name in SPATIAL_FEATURES for spec in inputs for group in spec.features):
        return list(inputs)
    windows = measure_training(session, inputs, train, offsets, trials_only=True)
    examples = windows.enough_at(offsets)
    fitted, start = [], 0
    for spec in inputs:
        groups = []
        for group in spec.features:
            spatial = group.name in SPATIAL_FEATURES
            stop = start + (len(group.signals) ** 2 if spatial else len(spec.names_of(group)))
            own = examples._replace(features=examples.features[:, start:stop])
            groups.append(_fitted(group, own, session.config.eeg) if spatial else group)
            start = stop
        fitted.append(spec.model_copy(update={"features": tuple(groups)}))
    return fitted


def tangent_groups(
    session: Session, spec: Input, train: Segments, window: float
) -> tuple[FeatureGroup, ...]:
    """For each band, the tangent space of the signals that the mask holds in it."""
    if all(group.name == "tangent" for group in spec.features):
        return spec.features
    settings, groups = session.config.eeg.model_copy(update={"spatial": "tangent"}), []
    stride = max(round(window / session.config.hop), 1)
    for band in spec.signals_by_band:
        own = spec.model_copy(update={"features": [g for g in spec.features if g.band == band]})
        own = with_covariances(own, settings).model_copy(update={"window": window})
        tables = (measure(session, [own], s.run, s.holding(window), stride) for s in train)
        flat = np.concatenate([table.features for table in tables if len(table.features)])
        whitener = fit_whitener(_matrices(own.features[0], flat))
        groups.append(own.features[0].model_copy(update={"matrix": whitener}))
    return tuple(groups)


def _matrices(group: FeatureGroup, flat: Floats) -> Floats:
    return flat.reshape(-1, len(group.signals), len(group.signals))


def _fitted(group: FeatureGroup, examples: Examples, settings: EegConfig) -> FeatureGroup:
    covariances = _matrices(group, examples.features)
    if group.name == "tangent":
        matrix = fit_whitener(covariances)
    else:
        matrix = fit_csp(covariances, examples.labels, settings.csp_filters)
    return group.model_copy(update={"matrix": np.ascontiguousarray(matrix)})
