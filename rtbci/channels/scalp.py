"""Where the positions of the 10-05 system lie on an average head."""

import math
import re
from functools import cache

from rtbci.channels.labels import is_electrode, label_key
from rtbci.channels.optics import Point

_HEAD_METRES = (0.05, 0.2)


def named_position(*optodes: str) -> Point | None:
    """The midpoint of those optodes that are named after a position, as "S1_FCC3h" is."""
    words = (word for name in optodes for word in re.split(r"[ _]", name) if is_electrode(word))
    points = [_positions()[key] for key in map(label_key, words) if key in _positions()]
    if not points:
        return None
    x, y, z = (round(sum(axis) / len(points), 4) for axis in zip(*points, strict=True))
    return x, y, z


def flattened(position: Point | None) -> tuple[float, float] | None:
    """The azimuthal equidistant projection, in head radii; None for a layout not on a head."""
    if position is None or not position[2]:
        return None
    x, y, z = position
    if not _HEAD_METRES[0] < math.hypot(x, y, z) < _HEAD_METRES[1]:
        return None
    radius, around = math.atan2(math.hypot(x, y), z) / math.radians(105), math.atan2(y, x)
    return radius * math.cos(around), radius * math.sin(around)


@cache
def _positions() -> dict[str, Point]:
    import mne

    # Both names give the same positions, and MNE 1.14 drops the older one.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    positions = montage.get_positions()["ch_pos"]
    return {label_key(name): tuple(point.tolist()) for name, point in positions.items()}
