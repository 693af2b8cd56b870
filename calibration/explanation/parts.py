"""The parts that a decision is explained in: features, or groups that a person can picture."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtbci.data import Ints
from rtbci.decoding.model import Input
from rtbci.features.registry import JOINT_FEATURES

_MOST_SINGLE_FEATURES = 100


class Parts(NamedTuple):
    names: tuple[str, ...]
    owners: Ints
    """(2, features): the two parts that own a half of each feature, often the same one."""


def find_parts(inputs: Sequence[Input]) -> Parts:
    """Group a model's features by channel and band where they are tangent coordinates, or many."""
    owners = [pair for spec in inputs for pair in _owners(spec)]
    names = tuple(dict.fromkeys(name for pair in owners for name in pair))
    place = {name: index for index, name in enumerate(names)}
    return Parts(names, np.array([[place[name] for name in pair] for pair in owners]).T)


def _owners(spec: Input) -> Iterator[tuple[str, str]]:
    singles = sum(len(g.signals) for g in spec.features if g.name not in JOINT_FEATURES)
    for group in spec.features:
        channels = [f"{spec.signals[s]} {spec.bands[group.band].name}" for s in group.signals]
        if group.name == "tangent":
            yield from ((a, b) for i, a in enumerate(channels) for b in channels[i:])
        elif group.name in JOINT_FEATURES or singles <= _MOST_SINGLE_FEATURES:
            yield from ((name, name) for name in spec.names_of(group))
        else:
            yield from ((name, name) for name in channels)
