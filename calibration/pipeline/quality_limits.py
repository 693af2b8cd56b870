"""What a model's guard accepts, absorbs and can do without, from the training segments."""

from itertools import chain
from typing import Any

import numpy as np

from calibration.pipeline.signatures import (
    LightWindows,
    cap_signature,
    light_signature,
    light_windows,
)
from calibration.trials import optodes
from calibration.trials.channel_levels import Excerpt
from calibration.trials.feature_table import continuous_signal
from calibration.trials.segments import Segment, Segments
from calibration.trials.usable_channels import UNLIMITED, Modality
from rtbci.config.signals import EegConfig, FnirsConfig
from rtbci.data import Floats
from rtbci.decoding.model import Band, Cap, Input
from rtbci.decoding.watch.cap_level import OTHER_GAIN
from rtbci.signal.checks.light_signature import are_opposed
from rtbci.signal.checks.likeness import FEWEST_TO_CENTRE, likeness
from rtbci.signal.checks.pulse import LEAST_PULSE, pulse_prominence

_USUAL_LEVELS = (0.05, 0.95)
# The pattern of correlations is checked only if nine excerpts in ten show it at least this well.
_CLEAR_LIKENESS = 0.4
_FEWEST_EXCERPTS = 3
# White noise has about 1.3 times the mean frequency of EEG at 8-30 Hz.
_NOISE_FREQUENCY = 1.16
# In standard deviations. On a typical cap, that is a step of twice a good response.
_MAX_JUMP = 4.0
# A sensor that is faulty once in this many reviews would cost about a quarter of all windows.
_GRUDGE = 30
# fNIRS is so slow that a run holds few independent values.
_SHRINKAGE = {"eeg": 0.02, "fnirs": 0.1}


def with_limits(spec: Input, source: Modality, train: Segments) -> Input:
    """Set the range of each channel's level, and prepare to carry on without some."""
    settings = source.settings
    # If every training run has a bad electrode, the other runs give the levels. No label is read.
    whole = source.unspoiled(train) or source.unspoiled(tuple(map(Segment, source.surveys)))
    columns = [source.template.channels.index(channel) for channel in spec.channels]
    snapshots, excerpts = [], []
    for segment in whole:
        seen = source.surveys[segment.run]
        inside = segment.holds(seen.times, 0.0)
        snapshots.append(np.where(seen.faulty, np.nan, seen.levels)[inside][:, columns])
        good = inside & ~seen.faulty[:, columns].any(axis=1)
        excerpts.append([excerpt for excerpt in seen.excerpts if good[excerpt.row]])
    # ICA is fitted to amplitudes and mixes all channels, so it tolerates no change in either.
    linear = not isinstance(settings, EegConfig) or settings.artefacts == "none"
    max_gain = settings.max_gain if isinstance(settings, EegConfig) and linear else 1.0
    levels = np.concatenate(_at_one_gain(snapshots) if max_gain > 1 else snapshots)
    low, high = np.nanquantile(levels, _USUAL_LEVELS, axis=0)
    if isinstance(settings, FnirsConfig):
        windows = [light_windows(source.template, segment) for segment in whole]
        limits = _light_limits(spec, windows, columns, settings)
        # A channel's noise changes severalfold with each fitting, but the cap's stays much the
        # same. So no channel is at fault for being like the typical one.
        low, high = np.minimum(low, np.median(low)), np.maximum(high, np.median(high))
    else:
        usual = np.nanmedian(levels, axis=0)[: len(spec.signals)]
        limits = {"cap": _cap(spec, usual, excerpts, columns[: len(usual)], max_gain, settings)}
    limits |= {
        "low": low / (2 * settings.level_range),
        "high": high * settings.level_range,
        "max_lost": min(settings.max_lost, (len(spec.sensors) - 1) // 2) if linear else 0,
        "grudge": _GRUDGE,
    }
    spec = spec.model_copy(update={"quality": spec.quality.model_copy(update=limits)})
    # Tangent features need no covariance of their own, because their whitener holds one.
    whitened = all(group.name == "tangent" for group in spec.features) and whole == train
    if whitened or not spec.quality.max_lost:
        return spec
    bands = tuple(_with_covariance(band, source, spec, whole) for band in spec.bands)
    return spec.model_copy(update={"bands": bands})


def _light_limits(
    spec: Input, runs: list[LightWindows], columns: list[int], settings: FnirsConfig
) -> dict[str, Any]:
    shorts = [c.pair for c in spec.channels if settings.short_channels and optodes.is_short((c,))]
    runs = [run for run in runs if len(run.densities)]
    # A slow or filtered stream shows no pulse, nor do a few poor pairs. Then none is asked for.
    # An overdriven detector hides it, but is as sure a sign that the light comes back.
    pulses = [
        np.inf if are_opposed(window, spec.channels) else pulse_prominence(window, rate)
        for rate, windows in runs
        for window in windows[..., columns]
    ]
    return {
        "min_coupling": settings.min_coupling,
        "essential": tuple(dict.fromkeys(shorts)),
        "max_jump": _MAX_JUMP,
        "min_pulse": LEAST_PULSE if pulses and np.median(pulses) > 2.5 * LEAST_PULSE else None,
        "light": light_signature(spec, runs, columns) if runs else None,
    }


def _at_one_gain(snapshots: list[Floats]) -> list[Floats]:
    """Bring the levels of segments with another gain to that of the middle one."""
    filled = [part for part in snapshots if np.isfinite(part).any()]
    gains = np.log([np.nanmedian(part) for part in filled])
    gains -= np.quantile(gains, 0.5, method="lower")
    scales = np.exp(np.where(np.abs(gains) > OTHER_GAIN, gains, 0.0))
    return [part / scale for part, scale in zip(filled, scales, strict=True)]


def _cap(
    spec: Input,
    levels: Floats,
    runs: list[list[Excerpt]],
    columns: list[int],
    max_gain: float,
    settings: EegConfig,
) -> Cap | None:
    wanted, excerpts = max_gain > 1 or settings.min_likeness, [*chain(*runs)]
    if not wanted or len(excerpts) < _FEWEST_EXCERPTS or not (levels > 0).all():
        return None
    blocks = np.array(
        [e.covariances[:, columns][:, :, columns] for e in excerpts], np.float64, order="C"
    )
    powers = np.trace(blocks, axis1=2, axis2=3)
    usual = (blocks / np.maximum(powers, 1e-300)[..., None, None]).mean(axis=(0, 1))
    everyone = np.ones(len(columns), dtype=bool)
    centred = len(columns) >= FEWEST_TO_CENTRE
    shown = float(np.quantile([likeness(part, usual, everyone, centred) for part in blocks], 0.1))
    least = min(settings.min_likeness, shown / 2) if shown >= _CLEAR_LIKENESS else 0.0
    frequencies = np.array([excerpt.frequencies[:, columns].mean(axis=1) for excerpt in excerpts])
    frequency, highest = np.quantile(frequencies.mean(axis=1), (0.5, 0.95)).tolist()
    if not least:
        # The pattern may come and go with a strong rhythm, whose fading must not pass for noise.
        highest = float(frequencies.max())
    return Cap(
        levels=levels,
        covariance=usual,
        frequency=frequency,
        max_frequency=max(_NOISE_FREQUENCY, highest / frequency)
        if settings.min_likeness
        else UNLIMITED,
        max_gain=max_gain,
        min_likeness=least,
        signature=cap_signature(spec, runs, columns, levels) if settings.min_likeness else None,
    )


def _with_covariance(band: Band, source: Modality, spec: Input, segments: Segments) -> Band:
    signal = continuous_signal(source, spec, band, segments)
    # An artefact must not set the covariance, so the largest samples are scaled down.
    sizes = np.linalg.norm(signal, axis=1)
    signal = signal / np.maximum(sizes / max(3 * float(np.median(sizes)), 1e-300), 1.0)[:, None]
    covariance, shrinkage = signal.T @ signal / len(signal), _SHRINKAGE[spec.role]
    ridge = np.diag(covariance) + 1e-9 * np.trace(covariance) + 1e-100
    shrunk = (1 - shrinkage) * covariance + shrinkage * np.diag(ridge)
    return band.model_copy(update={"covariance": shrunk})
