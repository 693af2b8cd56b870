"""Where things lie on a simulated head.

Places are points on a flat map of the scalp: the vertex is the origin, x goes to the right ear,
y to the nose, and the ring through Fpz, T8, Oz and T7 has radius 1.
"""

import numpy as np

from rtbci.data import Floats

HEAD_RADIUS = 0.095

MOTOR_AREAS = {"left": (0.5, 0.0), "right": (-0.5, 0.0), "feet": (0.0, 0.0)}
"""The cortex that each task engages: under C4, C3 and Cz."""

_ROWS = "POO PO PPO P CPP CP CCP C FCC FC FFC F AFF AF AFp"
_COMMON = (
    "C3 C4 Cz FC1 FC2 CP1 CP2 Pz FC5 FC6 CP5 CP6 F3 F4 P3 P4 Fz Fp1 Fp2 O1 O2 T7 T8 F7 F8 P7 P8 "
    "FCz C1 C2"
)


def cap(count: int) -> dict[str, tuple[float, float]]:
    """Labels and places of `count` electrodes, front to back, the motor strip first to be filled.

    The 10-10 system comes first, then 10-5 (Oostenveld and Praamstra 2001).
    """
    places = _ten_five()
    common = _COMMON.split()
    others = sorted(
        (label for label in places if label not in common),
        key=lambda label: (
            label.endswith("h") or len(label.rstrip("z0123456789")) > 2,
            round(float(np.hypot(*places[label])), 6),
        ),
    )
    chosen = {*(common + others)[:count]}
    return {label: place for label, place in places.items() if label in chosen}


def spread(sources: Floats, sensors: Floats, width: float) -> Floats:
    """How strongly each source (sources, 2) shows at each sensor (sensors, 2): a Gaussian."""
    squared = ((sources[:, None] - sensors[None]) ** 2).sum(axis=2)
    return np.exp(-squared / (2 * width**2))


def in_metres(place: Floats) -> tuple[float, float, float]:
    """The point on a spherical head that a place stands for."""
    tilt, turn = np.hypot(*place) * np.pi / 2, np.arctan2(place[1], place[0])
    unit = np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)
    x, y, z = (round(float(HEAD_RADIUS * part), 4) for part in unit)
    return x, y, z


def _ten_five() -> dict[str, tuple[float, float]]:
    places = {"Fp1": (-0.31, 0.95), "Fpz": (0.0, 1.0), "Fp2": (0.31, 0.95)}
    for row, prefix in reversed(list(enumerate(_ROWS.split(), start=-7))):
        # A row runs from the midline to the ring, which it meets 8 half-steps out.
        ring_x, ring_y = np.cos(row * np.pi / 20), np.sin(row * np.pi / 20)
        for column in range(-10, 11):
            steps = abs(column)
            number = 2 * ((steps + 1) // 2) - (column < 0)
            suffix = f"{number}{'h' * (steps % 2)}" if column else "z"
            label = (prefix.replace("C", "T") if steps > 6 else prefix) + suffix
            places[label] = (column / 8 * ring_x, row / 8 + steps / 8 * (ring_y - row / 8))
    return places | {"O1": (-0.31, -0.95), "Oz": (0.0, -1.0), "O2": (0.31, -0.95)}
