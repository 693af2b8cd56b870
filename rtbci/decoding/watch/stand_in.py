"""What a lost sensor would have shown, given the others.

A lost channel spoils a window along known directions only. They are projected out, and filled with
their expected value under the covariance of calibration. For a linear classifier this comes close
to fitting again without the channel, and it serves any classifier and any set of lost channels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.model import FeatureGroup, Input

_RANK_TOLERANCE = 1e-8


class StandIn(NamedTuple):
    """How the lost signals of one band are estimated from the others."""

    projection: Floats
    """The matrix that takes the signals as they are to their expected values."""
    residual: Floats
    """The covariance that the expected values lack."""
    usual: Floats

    def covariance(self, measured: Floats) -> Floats:
        return self.projection @ measured @ self.projection.T + self.residual

    def at_full_power(self) -> Floats:
        """The projection, scaled so that each signal keeps its usual power."""
        power = np.diag(self.usual)
        explained = np.maximum(power - np.diag(self.residual), _RANK_TOLERANCE * power)
        return self.projection * np.sqrt(power / explained)[:, None]


def spoiled_directions(spec: Input, signals: Sequence[int], lost: Sequence[str]) -> Floats:
    """(signals, k): one for each of these signals that belongs to a lost sensor."""
    own = [s for s in signals if spec.sensor_of(spec.signals[s]) in lost]
    directions = np.equal.outer(signals, own).astype(np.float64)
    referenced = any(stage.kind == "average_reference" for stage in spec.stages)
    return directions - 1 / len(spec.signals) if referenced else directions


def stand_in(
    spec: Input, group: FeatureGroup, signals: Sequence[int], lost: Sequence[str]
) -> StandIn | None:
    """Gaussian conditioning on all that `lost` does not spoil. None if nothing is left to go by."""
    spoiled, covariance = spoiled_directions(spec, signals, lost), spec.bands[group.band].covariance
    if spoiled.shape[1] == len(signals):
        return None
    if group.name == "tangent" and group.matrix is not None:
        usual = np.linalg.inv(group.matrix.T @ group.matrix)
    elif covariance is not None:
        usual = covariance[np.ix_(signals, signals)]
    else:
        return None
    weighted = np.linalg.solve(usual, spoiled)
    spread = spoiled @ np.linalg.inv(spoiled.T @ weighted)
    return StandIn(np.eye(len(usual)) - spread @ weighted.T, spread @ spoiled.T, usual)


def blind_tangents(whitener: Floats, spoiled: Floats) -> Floats:
    """An orthonormal basis (features, k) of the tangent vectors that a stand-in leaves at zero."""
    size, count = spoiled.shape
    axes = np.linalg.qr(whitener @ spoiled, mode="complete").Q
    rows, columns = np.triu_indices(size)
    first, second = (index[rows < count] for index in (rows, columns))
    basis = axes[rows][:, first] * axes[columns][:, second]
    basis += axes[columns][:, first] * axes[rows][:, second]
    basis *= np.where(rows == columns, 1.0, np.sqrt(2))[:, None]
    return basis / np.linalg.norm(basis, axis=0)


def unblinded(departure: Floats, blind: Floats | None) -> Floats:
    """A departure from the usual features, without what only a lost electrode could have told.

    `blind` spans that, within the leading features.
    """
    if blind is not None:
        leading = departure[: len(blind)]
        leading -= blind @ (leading @ blind)
    return departure
