"""Laying out the ERD on a head, for each visit. The page's template draws it as SVG.

Only the model's few electrodes have gel, so each is a disc and nothing is painted between them.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rtbci.channels.head_map import HeadMap
from rtbci.session.progress.estimates import Estimate

FULL_DECIBELS = 4.0
"""A change of this size gives the largest disc. It is fixed, so that all maps compare."""


class Disc(NamedTuple):
    electrode: str
    x: float
    y: float
    radius: float
    fall: float
    is_clear: bool
    """Whether its interval leaves out zero."""


def erd_discs(head: HeadMap, falls: Mapping[str, Estimate]) -> list[Disc]:
    """The largest fall first. A disc's area is in proportion to the change."""
    discs = []
    for name in head.places.keys() & falls.keys():
        value, low, high = falls[name]["value"], falls[name]["low"], falls[name]["high"]
        radius = round(head.radius * math.sqrt(min(abs(value) / FULL_DECIBELS, 1)), 1)
        is_clear = low is not None and high is not None and low * high > 0
        discs.append(Disc(name, *head.places[name], radius, value, is_clear))
    return sorted(discs, key=lambda disc: (-disc.fall, disc.electrode))
