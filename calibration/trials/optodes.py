"""fNIRS channels, grouped into source-detector pairs."""

import logging
import math
from collections.abc import Iterable, Sequence

import numpy as np

from rtbci.channels.optics import LIGHT
from rtbci.config.signals import FnirsConfig
from rtbci.data import Channel, Floats, grouped
from rtbci.errors import RtbciError, listing
from rtbci.signal.beer_lambert import USUAL_DISTANCE, haemoglobin_matrix

log = logging.getLogger(__name__)

Pair = tuple[Channel, ...]

_SHORT_METRES = 0.015
_USUAL_MM = 1000 * USUAL_DISTANCE
_SPECIES = ("hbo", "hbr")


def find_pairs(channels: Sequence[Channel], config: FnirsConfig) -> dict[str, Pair]:
    """The columns of each pair: its light where the stream has it, else its haemoglobin."""
    columns = grouped((c for c in channels if c.pair and c.kind != "other"), lambda c: str(c.pair))
    pairs = {name: pair for name, group in columns.items() if (pair := _columns(group, config))}
    if not pairs:
        raise RtbciError(
            "No fNIRS source-detector pair has two wavelengths, or the haemoglobin that "
            "fnirs.species asks for. Describe the columns with --set fnirs.channel_map=FILE.csv; "
            "`rtbci init` shows what was found."
        )
    if incomplete := columns.keys() - pairs.keys():
        log.warning("Left out %s: a wavelength or species is missing.", listing(sorted(incomplete)))
    if not config.distance_mm and any(is_light(p) and not p[0].distance for p in pairs.values()):
        log.info("Assuming %g mm from source to detector; set fnirs.distance_mm.", _USUAL_MM)
    return pairs


def _columns(group: list[Channel], config: FnirsConfig) -> Pair:
    for kind in LIGHT:
        light = {c.wavelength: c for c in group if c.kind == kind and c.wavelength}
        if len(light) >= 2:
            return tuple(light[wavelength] for wavelength in sorted(light))
    by_kind: dict[str, Channel] = {channel.kind: channel for channel in group}
    wanted = species(config)
    return tuple(by_kind[kind] for kind in wanted) if by_kind.keys() >= set(wanted) else ()


def species(config: FnirsConfig) -> list[str]:
    return [name for name in _SPECIES if name in config.species]


def with_recorded_species(config: FnirsConfig, channels: Sequence[Channel]) -> FnirsConfig:
    """Ask for no species that the recording lacks altogether, so long as it has another."""
    kinds = {channel.kind for channel in channels}
    recorded = tuple(name for name in config.species if name in kinds)
    if kinds.intersection(LIGHT) or not recorded:
        return config
    return config.model_copy(update={"species": recorded})


def optodes_of(pairs: Iterable[str]) -> set[str]:
    """The sources and detectors of these pairs. A name that does not tell them counts as two."""
    ends = (pair.partition("-") for pair in pairs)
    return {own for s, _, d in ends for own in (f"source {s}", f"detector {d or s}")}


def is_light(pair: Pair) -> bool:
    return pair[0].kind in LIGHT


def is_short(pair: Pair) -> bool:
    return (pair[0].distance or math.inf) < _SHORT_METRES


def conversion(pair: Pair, config: FnirsConfig) -> Floats:
    """The matrix (species, the pair's columns) that gives haemoglobin in µmol/L."""
    if not is_light(pair):
        return np.eye(len(pair))
    if len(config.ppf) not in (1, len(pair)):
        raise RtbciError(f"fnirs.ppf takes one factor, or one for each of {len(pair)} wavelengths.")
    matrix = haemoglobin_matrix(
        [channel.wavelength or 0.0 for channel in pair],
        pair[0].distance or (config.distance_mm or _USUAL_MM) / 1000,
        config.ppf[0] if len(config.ppf) == 1 else config.ppf,
    )
    return matrix[[_SPECIES.index(name) for name in species(config)]]


def nearest_short(pair: Pair, shorts: Sequence[Pair]) -> Pair:
    """By position; without positions, one that shares an optode, else the first."""

    def remoteness(short: Pair) -> tuple[float, int]:
        here, there = pair[0], short[0]
        shared = set(str(here.pair).split("-")) & set(str(there.pair).split("-"))
        if here.position and there.position:
            return math.dist(here.position, there.position), -len(shared)
        return math.inf, -len(shared)

    return min(shorts, key=remoteness)
