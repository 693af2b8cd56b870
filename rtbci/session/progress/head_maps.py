"""Laying out the ERD on a head, for each visit. The page's template draws it as SVG.

Only the model's few electrodes have gel, so each is a disc and nothing is painted between them.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from rtbci.channels.scalp import flattened, named_position
from rtbci.session.progress.estimates import Estimate

FULL_DECIBELS = 4.0
"""A change of this size fills an electrode's room. It is fixed, so that all maps compare."""

_HEAD = 100
_RADII = (4.0, 16.0)


class Disc(NamedTuple):
    electrode: str
    x: float
    y: float
    radius: float
    fall: float
    is_clear: bool
    """Whether its interval leaves out zero."""


class HeadMap:
    """The electrodes that have a known place, on a head of radius 100 with the nose up."""

    def __init__(self, electrodes: Sequence[str]) -> None:
        found = {name: flattened(named_position(name)) for name in electrodes}
        self.places = {
            name: (round(_HEAD * place[0], 1), round(-_HEAD * place[1], 1))
            for name, place in found.items()
            if place
        }
        gaps = [math.dist(a, b) for a, b in combinations(self.places.values(), 2)]
        self.room = round(min(max(min(gaps, default=_HEAD) / 2, _RADII[0]), _RADII[1]), 1)
        """The largest radius at which no two discs overlap."""

    def discs(self, falls: Mapping[str, Estimate]) -> list[Disc]:
        """The largest fall first. A disc's area is in proportion to the change."""
        discs = []
        for name in self.places.keys() & falls.keys():
            value, low, high = falls[name]["value"], falls[name]["low"], falls[name]["high"]
            radius = round(self.room * math.sqrt(min(abs(value) / FULL_DECIBELS, 1)), 1)
            is_clear = low is not None and high is not None and low * high > 0
            discs.append(Disc(name, *self.places[name], radius, value, is_clear))
        return sorted(discs, key=lambda disc: (-disc.fall, disc.electrode))
