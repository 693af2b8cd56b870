"""The signature by which a model recognises the signal that it was calibrated on."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from calibration.trials.channel_levels import Excerpt
from calibration.trials.segments import Segment
from rtbci.data import Floats
from rtbci.decoding.model import CapSignature, Input, LightSignature
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.intake import Intake
from rtbci.decoding.watch.cap_match import read_frequencies
from rtbci.signal.checks.light_signature import are_opposed, liveliness
from rtbci.signal.checks.pulse import PULSE_SECONDS
from rtbci.signal.checks.signature import (
    FEWEST_TO_ORDER,
    decibels,
    log_differences,
    pattern,
    shortfalls,
    similarity,
)

# In dB. From one run or day to the next, real EEG falls short by up to 6.
_MAX_SHORTFALL = 8.0
# The pattern is checked only if nine excerpts in ten are this similar to it, and then that share
# of their similarity is asked for.
_CLEAR_PATTERN, _SHARE_OF_SIMILARITY = 0.6, 0.6
# From one run or day to the next, a real fNIRS cap keeps over 0.6 of its liveliness.
_LEAST_LIVELINESS = math.log(0.4)
# So many windows of each segment show the pulse and the signature of fNIRS.
_WINDOWS = 12
# Live decoding judges fNIRS in blocks of this many seconds.
_LIGHT_BLOCK = 2.0


def cap_signature(
    spec: Input, runs: Sequence[Sequence[Excerpt]], columns: list[int], levels: Floats
) -> CapSignature:
    """From each training segment's excerpts. The model reads these `columns`, at those `levels`."""
    spectra = np.array([_spectrum(spec, excerpts, columns) for excerpts in runs if excerpts])
    spectrum, read = np.median(spectra, axis=0), read_frequencies(spec)
    # Runs that differ among themselves, as a cohort's do, widen the limits.
    own_shortfall = max(shortfalls(own[None], spectrum)[read].max(initial=0) for own in spectra)
    total, each, places = np.zeros(()), [], np.array(columns)
    has_pattern = len(columns) >= FEWEST_TO_ORDER
    for excerpt in chain(*runs):
        differences = _differences(excerpt, columns, levels)
        total = total + differences
        each.append(pattern(differences, places) if has_pattern else differences[:0])
    usual = np.mean(each, axis=0)
    shown = float(np.quantile([similarity(own, usual) for own in each], 0.1))
    return CapSignature(
        places=tuple(columns),
        spectrum=spectrum,
        max_shortfall=max(_MAX_SHORTFALL, 1.5 * own_shortfall),
        differences=(total / len(each)).astype(np.float32),
        min_similarity=_SHARE_OF_SIMILARITY * shown if shown >= _CLEAR_PATTERN else 0.0,
    )


def _spectrum(spec: Input, excerpts: Sequence[Excerpt], columns: list[int]) -> Floats:
    everyone = np.ones(len(columns), dtype=bool)
    blocks = np.array([part[columns] for e in excerpts for part in e.fourier], np.float64)
    return np.median([decibels(block, everyone, spec.is_averaged) for block in blocks], axis=0)


def _differences(excerpt: Excerpt, columns: list[int], levels: Floats) -> Floats:
    """Runs may have had different gains, so each block is first brought to the usual level."""
    blocks = excerpt.covariances.astype(np.float64)
    powers = np.diagonal(blocks, axis1=1, axis2=2)[:, columns] / levels**2 + 1e-300
    blocks /= np.exp(np.log(powers).mean(axis=1))[:, None, None]
    return np.mean([*map(log_differences, blocks)], axis=0)


class LightWindows(NamedTuple):
    """A few windows from all over a segment."""

    rate: float
    densities: Floats
    """(windows, samples, every usable channel of the stream)"""


def light_windows(template: Input, segment: Segment) -> LightWindows:
    stream = segment.run.streams["fnirs"]
    binding = bind(template, stream.info)
    intake, span = Intake(binding, "fnirs"), round(PULSE_SECONDS * binding.rate)
    ends = np.flatnonzero(segment.holds(stream.times, PULSE_SECONDS))
    parts = (slice(end - span, end) for end in ends[ends >= span][:: len(ends) // _WINDOWS or 1])
    windows = [intake.convert(stream.samples[part], stream.times[part])[0] for part in parts]
    return LightWindows(binding.rate, np.nan_to_num([w for w in windows if len(w) == span]))


def light_signature(
    spec: Input, runs: Sequence[LightWindows], columns: list[int]
) -> LightSignature:
    """From each training segment's windows. The model reads these `columns`."""
    sizes, opposed = [], []
    for rate, windows in runs:
        blocks = windows[:, : max(round(_LIGHT_BLOCK * rate), 2)].swapaxes(0, 1)
        sizes.append(np.median(liveliness(blocks, rate), axis=0))
        opposed.append(np.mean([are_opposed(own[:, columns], spec.channels) for own in windows]))
    usual = np.median(sizes, axis=0)
    least = min(float(np.median((own - usual)[columns])) for own in sizes)
    return LightSignature(
        places=tuple(columns),
        liveliness=usual,
        min_liveliness=least + _LEAST_LIVELINESS,
        densities=np.median(np.concatenate([run.densities.mean(axis=1) for run in runs]), axis=0),
        overdriven=bool(max(opposed) > 0.5),
    )
