"""Spatial features: measured first as covariances, then fitted, frozen and projected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.pipeline.spatial_filters import fit_csp, fit_whitener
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
