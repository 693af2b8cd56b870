"""Computing a model input's features, and nothing else, from a window."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from rtbci.data import ROLE_NAMES, Floats, Ints
from rtbci.decoding.model import FeatureGroup, Input
from rtbci.decoding.stream.stages import build_repair
from rtbci.decoding.watch.stand_in import blind_tangents, spoiled_directions, stand_in
from rtbci.errors import RtbciError
from rtbci.features import get_feature
from rtbci.features.covariance import SlidingCovariance
from rtbci.features.registry import NETWORK, SPATIAL_FEATURES, TRENDS
from rtbci.features.spatial import csp_log_power, tangent_vector

BandSignal = tuple[int, int]
Lost = tuple[str, ...]
"""Names of the electrodes or pairs to do without."""
Compute = Callable[[Floats, int, float, Lost], Floats]

_KEPT_STAND_INS = 64


class Extractor:
    """Computes an input's features from a window of its `rows`."""

    def __init__(self, spec: Input) -> None:
        self.samples = spec.samples
        self.rows = spec.rows
        self._repairs = [
            (_places(self.rows, band, range(len(spec.signals))), build_repair(repair, spec.rate))
            for band in spec.signals_by_band
            if (repair := spec.bands[band].repair)
        ]
        self._groups = [
            (_spatial if group.name in SPATIAL_FEATURES else _from_signals)(group, self.rows, spec)
            for group in spec.features
        ]
        self.blind = blind_directions(spec)

    def extract(self, window: Floats, stop: int, gain: float = 1.0, lost: Lost = ()) -> Floats:
        """The features of a window (rows, samples) that ends at sample `stop` of the signal.

        The window is divided by `gain`, and the others stand in for the signals of `lost`.
        """
        if self._repairs:
            window = window.copy()
            for block, repair in self._repairs:
                window[block] = repair(window[block])
        start = stop - self.samples
        return np.concatenate([compute(window, start, gain, lost) for compute in self._groups])


def blind_directions(spec: Input) -> Callable[[Lost], Floats | None]:
    """The directions (features, k) in which tangent features say nothing without given sensors."""
    return lru_cache(_KEPT_STAND_INS)(partial(_blind, spec))


def _blind(spec: Input, lost: Lost) -> Floats | None:
    bases = []
    for group in spec.features:
        if not lost or group.name != "tangent" or group.matrix is None:
            return None
        spoiled = spoiled_directions(spec, group.signals, lost)
        bases.append(blind_tangents(group.matrix, spoiled))
    blind, row, column = np.zeros(np.sum([basis.shape for basis in bases], axis=0)), 0, 0
    for basis in bases:
        blind[row : row + basis.shape[0], column : column + basis.shape[1]] = basis
        row, column = row + basis.shape[0], column + basis.shape[1]
    return blind


def project(group: FeatureGroup, covariances: Floats) -> Floats:
    """The spatial features (..., n) of covariance matrices (..., signals, signals)."""
    assert group.matrix is not None
    return (tangent_vector if group.name == "tangent" else csp_log_power)(covariances, group.matrix)


def from_covariances(spec: Input, group: FeatureGroup) -> Callable[[Floats, Lost], Floats]:
    """`project`, with the others standing in for the lost sensors. NaN where they cannot."""
    without = lru_cache(_KEPT_STAND_INS)(partial(stand_in, spec, group, group.signals))

    def finish(matrices: Floats, lost: Lost) -> Floats:
        others = without(lost) if lost else None
        if others:
            matrices = others.covariance(matrices)
        # Without a matrix, calibration is asking for the covariances to fit one on.
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        features = flat if group.matrix is None else project(group, matrices)
        return features * np.nan if lost and not others else features

    return finish


def _places(rows: list[BandSignal], band: int, signals: Sequence[int]) -> Ints:
    place = {row: index for index, row in enumerate(rows)}
    return np.array([place[band, signal] for signal in signals])


def _spatial(group: FeatureGroup, rows: list[BandSignal], spec: Input) -> Compute:
    own, shrinkage = _places(rows, group.band, group.signals), group.parameters["shrinkage"]
    repaired = spec.bands[group.band].repair is not None
    sliding = SlidingCovariance(own, spec.samples, shrinkage)
    finish = from_covariances(spec, group)

    def compute(window: Floats, start: int, gain: float, lost: Lost) -> Floats:
        # A repair changes samples that earlier windows share, so their sums cannot be reused.
        source = SlidingCovariance(own, spec.samples, shrinkage) if repaired else sliding
        matrix = source.at(window, start)
        return finish(matrix if gain == 1 else matrix / gain**2, lost)

    return compute


def _function(group: FeatureGroup, spec: Input) -> Callable[[Floats, float], Floats]:
    samples = spec.samples
    if group.name == NETWORK and spec.network:
        from rtbci.features.network import open_network

        shape, subject = (len(group.signals), samples), f"{ROLE_NAMES[spec.role]} network"
        network = open_network(spec.network.onnx, shape, subject)
        if network.outputs != spec.network.outputs:
            raise RtbciError(f"The {subject} does not give the features that the model expects.")
        return lambda window, rate: network.compute(window)
    feature = get_feature(group.name, group.parameters)
    if feature.plugin and not group.plugin:
        raise RtbciError(f"The model has no record of the {feature.plugin}.")
    if samples < feature.min_samples:
        raise RtbciError(
            f"The feature {group.name} needs {feature.min_samples} samples, and the window has "
            f"{samples}. Lengthen it with --window."
        )
    return feature.compute


def _from_signals(group: FeatureGroup, rows: list[BandSignal], spec: Input) -> Compute:
    function, size = _function(group, spec), len(spec.names_of(group))
    filtered = [signal for band, signal in rows if band == group.band]
    own, sources = (_places(rows, group.band, signals) for signals in (group.signals, filtered))

    @lru_cache(_KEPT_STAND_INS)
    def without(lost: Lost) -> Floats | None:
        if not (others := stand_in(spec, group, filtered, lost)):
            return None
        mix = others.projection if group.name in TRENDS else others.at_full_power()
        return mix[own - sources[0]]

    def compute(window: Floats, start: int, gain: float, lost: Lost) -> Floats:
        if not lost:
            signals = window[own]
        elif (mix := without(lost)) is not None:
            signals = mix @ window[sources]
        else:
            return np.full(size, np.nan)
        return function(signals if gain == 1 else signals / gain, spec.rate)

    return compute
