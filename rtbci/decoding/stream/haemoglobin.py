"""Feeding haemoglobin to a model that was made from light."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.data import Channel, ChannelKind, Floats, Ints, grouped
from rtbci.decoding.model import Input
from rtbci.signal.beer_lambert import USUAL_DISTANCE, USUAL_PPF, haemoglobin_matrix

SPECIES: tuple[ChannelKind, ...] = ("hbo", "hbr")


class AsLight(NamedTuple):
    """Each optical density as a weighted sum of two bound columns. Both are (2, channels)."""

    sources: Ints
    weights: Floats

    def convert(self, chunk: Floats) -> Floats:
        first, second = self.sources
        return chunk[:, first] * self.weights[0] + chunk[:, second] * self.weights[1]


def species_of(spec: Input) -> list[ChannelKind]:
    """The kinds of haemoglobin that the model decodes."""
    return [name for name in SPECIES if any(s.endswith(f" {name}") for s in spec.signals)]


def as_light(spec: Input, read: Sequence[Channel]) -> AsLight:
    """Undo the model's Beer-Lambert law, given what is `read` in place of each channel.

    The model then gets that very haemoglobin back, and its guard sees light of the usual size.
    """
    [matrix] = (stage.arrays["matrix"] for stage in spec.stages if stage.kind == "mix")
    decoded = np.eye(2)[[SPECIES.index(name) for name in species_of(spec)]]
    sources, weights = (
        np.zeros((2, len(spec.channels)), np.int64),
        np.zeros((2, len(spec.channels))),
    )
    for own in grouped(range(len(spec.channels)), lambda c: spec.channels[c].pair).values():
        wavelengths = [spec.channels[c].wavelength or 0.0 for c in own]
        distance = spec.channels[own[0]].distance or USUAL_DISTANCE
        # A model of one species says nothing of the other, which gets the usual law.
        usual = np.linalg.pinv(haemoglobin_matrix(wavelengths, distance, USUAL_PPF))
        law = matrix[matrix[:, own].any(axis=1)][:, own]
        sources[:, own] = np.c_[own[:2]]
        weights[:, own] = (usual + np.linalg.pinv(law) @ (decoded - law @ usual)).T
    is_read = [any(channel.kind == name for channel in read) for name in SPECIES]
    return AsLight(sources, weights * np.c_[is_read])
