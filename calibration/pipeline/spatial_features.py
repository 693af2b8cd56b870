"""Spatial features: measured first as covariances, then fitted, frozen and projected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.pipeline.spatial_filters import fit_csp, fit_whitener
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure
from calibration.trials.segments import Segments
from calibration.trials.training_windows import Examples, TrainingWindows
from rtbci.config.signals import EegConfig
from rtbci.data import Floats
from rtbci.decoding.model import FeatureGroup, Input
from rtbci.decoding.stream.extractor import project
from rtbci.features.registry import SPATIAL_FEATURES

_BATCH = 512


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
    inputs: Sequence[Input], training: TrainingWindows, examples: Examples
) -> tuple[list[Input], TrainingWindows]:
    """Fit each spatial feature on `examples`, and turn the tables' covariances into features."""
    fitted_inputs, blocks, start = [], [], 0
    for spec in inputs:
        groups = []
        for group in spec.features:
            spatial = group.name in SPATIAL_FEATURES
            size = len(group.signals) ** 2 if spatial else len(spec.names_of(group))
            columns = slice(start, start + size)
            fitted = _fitted(group, examples, columns, training) if spatial else group
            groups.append(fitted)
            blocks.append((fitted, columns))
            start = columns.stop
        fitted_inputs.append(spec.model_copy(update={"features": tuple(groups)}))
    tables = {
        segment: replace(table, features=_projected(table.features, blocks))
        for segment, table in training.tables.items()
    }
    return fitted_inputs, replace(training, tables=tables)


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


def _fitted(
    group: FeatureGroup, examples: Examples, columns: slice, training: TrainingWindows
) -> FeatureGroup:
    covariances = _matrices(group, examples.features[:, columns])
    if group.name == "tangent":
        matrix = fit_whitener(covariances)
    else:
        matrix = fit_csp(covariances, examples.labels, training.session.config.eeg.csp_filters)
    return group.model_copy(update={"matrix": np.ascontiguousarray(matrix)})


def _projected(features: Floats, blocks: Sequence[tuple[FeatureGroup, slice]]) -> Floats:
    if not len(features):
        return features
    return np.block(
        [
            [
                batch[:, columns]
                if group.matrix is None
                else project(group, _matrices(group, batch[:, columns]))
                for group, columns in blocks
            ]
            for batch in np.split(features, range(_BATCH, len(features), _BATCH))
        ]
    )
