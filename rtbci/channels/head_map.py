"""Laying out a disc for each channel on a head. The report and the progress page draw it."""

import math
from collections.abc import Mapping
from functools import cache

from rtbci.channels.optics import Point
from rtbci.channels.scalp import flattened, named_position

_HEAD = 100
_LEAST_RADIUS, _MOST_RADIUS = 3.0, 16.0


@cache
def place_of(name: str, position: Point | None) -> tuple[float, float] | None:
    """In head radii, with the nose up. A name that tells the place outranks a given position."""
    return flattened(named_position(name) or position)


class HeadMap:
    """The channels that have a known place, in the coordinates of an SVG head of radius 100."""

    def __init__(self, positions: Mapping[str, Point | None]) -> None:
        self.places = {
            name: (round(_HEAD * place[0], 1), round(-_HEAD * place[1], 1))
            for name, position in positions.items()
            if (place := place_of(name, position))
        }
        places = self.places.values()
        gaps = [min((math.dist(a, b) for b in places if b != a), default=_HEAD) for a in places]
        # The closest fifth may overlap, so that one crowded spot does not shrink every disc.
        gap = sorted(gaps)[len(gaps) // 5] if gaps else _HEAD
        self.radius = round(min(max(0.47 * gap, _LEAST_RADIUS), _MOST_RADIUS), 1)
