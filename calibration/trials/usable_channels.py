"""What one modality offers in all runs: its rate and its usable channels."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from calibration.trials import optodes
from calibration.trials.bad_channels import faulty_channels, poor_pairs, stray_electrodes
from calibration.trials.channel_levels import Survey, survey
from calibration.trials.guarded_runs import GuardedRuns
from calibration.trials.montage import eeg_candidates, eye_channels
from calibration.trials.segments import Run, Segments
from rtbci.channels.labels import label_key
from rtbci.channels.maps.channel_map import map_columns
from rtbci.config.schema import Config
from rtbci.config.signals import EegConfig, FnirsConfig, ModalityConfig
from rtbci.data import Channel, Role, Stream, StreamInfo
from rtbci.decoding.model import Band, FeatureGroup, Input, Layout, Quality
from rtbci.errors import RtbciError, listing
from rtbci.signal.checks.contact import flat_seconds_for
from rtbci.signal.clock import missing_share, true_rate

log = logging.getLogger(__name__)

UNLIMITED = 1e100
_HIGHEST_RATE: dict[Role, float] = {"eeg": 256.0, "fnirs": 16.0}
_LEVEL_MEMORY: dict[Role, float] = {"eeg": 0.25, "fnirs": 1.0}
# Slower waves say little of an electrode's contact, and their filter would ring for seconds.
_LOWEST_GUARDED_HZ = 2.0
_NOTABLE_LOSS = 0.02
# In a large cohort every electrode is bad for someone, so it is kept up to this share of the runs.
_SELDOM_IN_A_COHORT = 0.15
PASS_THROUGH = Band(name="raw", sos=np.array([[1.0, 0, 0, 1, 0, 0]]))

Site = tuple[Channel, ...]
"""What the search keeps or drops as one channel: an electrode, or an fNIRS pair's columns."""


@dataclass(frozen=True)
class Modality:
    """One modality, ready to have a model input designed for any subset of its sites."""

    settings: EegConfig | FnirsConfig
    template: Input
    """The stream's rates and layout, and every channel that was surveyed."""
    surveys: dict[Run, Survey]
    sites: dict[str, Site] = field(default_factory=dict)
    helpers: tuple[Site, ...] = ()
    """Eye channels or short channels: used for cleaning, never for features."""
    dropped: dict[str, str] = field(default_factory=dict)
    spoiled: frozenset[Run] = frozenset()
    """Runs in which one of the sites is bad, so that the others must stand in for it."""
    guarded: GuardedRuns = field(default_factory=GuardedRuns)

    def unspoiled(self, segments: Segments) -> Segments:
        return tuple(segment for segment in segments if segment.run not in self.spoiled)

    @property
    def role(self) -> Role:
        return self.template.role

    @property
    def window(self) -> float:
        return self.template.window


def examine_source(
    role: Role, runs: Sequence[Run], config: Config, is_cohort: bool = False
) -> Modality:
    settings = config.modality(role)
    template = _template(role, runs, settings, config.window)
    if isinstance(settings, FnirsConfig):
        settings = optodes.with_recorded_species(settings, template.channels)
    surveys = {run: survey(template, run.streams[role]) for run in runs}
    faulty = {run: faulty_channels(template, seen) for run, seen in surveys.items()}
    dropped = {label: reason for found in faulty.values() for label, reason in found.items()}
    source = Modality(settings, template, surveys, dropped=dropped)
    usable = [channel for channel in template.channels if channel.label not in dropped]
    if not usable and not is_cohort:
        raise RtbciError(
            f"Every {role} channel is flat, railed or non-finite for much of a run. "
            "Check the device and record again."
        )
    if isinstance(settings, EegConfig):
        source = _with_electrodes(source, usable, faulty, config, is_cohort)
    else:
        source = _with_pairs(source, usable, settings, runs)
    if not source.sites:
        reasons = [f"{label} ({reason})" for label, reason in source.dropped.items()]
        left_out = f" Left out: {listing(reasons, most=3)}." if reasons else ""
        raise RtbciError(
            f"No {role} channel is left to calibrate on.{left_out} `rtbci inspect` shows the "
            f"channels; check {role}.exclude and {role}.channel_map."
        )
    return source


def _with_electrodes(
    source: Modality,
    usable: list[Channel],
    faulty: dict[Run, dict[str, str]],
    config: Config,
    is_cohort: bool,
) -> Modality:
    settings, named = config.eeg, isinstance(config.eeg.channels, tuple)
    eyes = eye_channels(usable, settings)
    candidates = eeg_candidates(
        source.template.channels if named or is_cohort else usable, settings
    )
    sites: dict[str, Site] = {c.label: (c,) for c in candidates if c not in eyes}
    bad = {
        run: stray_electrodes(source.template, seen, sites)
        | {label: why for label, why in faulty[run].items() if label in sites}
        for run, seen in source.surveys.items()
    }
    reasons = {label: why for found in bad.values() for label, why in found.items()}
    fixed = named and config.search.optimizer == "none" and settings.artefacts == "none"
    if is_cohort:
        counts = Counter(label for found in bad.values() for label in found)
        excused = {k for k, count in counts.items() if count <= _SELDOM_IN_A_COHORT * len(bad)}
    else:
        excused = _excused(bad, min(settings.max_lost, (len(sites) - len(reasons)) // 2) * fixed)
    for label in sorted(excused):
        log.warning(
            "Kept %s, for which the others stand in where it is bad: %s.", label, reasons[label]
        )
    dropped = {k: why for k, why in (source.dropped | reasons).items() if k not in excused}
    return replace(
        source,
        sites={label: site for label, site in sites.items() if label not in dropped},
        helpers=tuple((eye,) for eye in eyes),
        dropped=dropped,
        spoiled=frozenset(run for run, found in bad.items() if excused & found.keys()),
    )


def _excused(bad: dict[Run, dict[str, str]], most: int) -> set[str]:
    """The electrodes that a fixed mask keeps, because they were bad in only some of the runs."""
    counts = Counter(label for found in bad.values() for label in found)
    seldom = {label for label, count in counts.items() if 2 * count <= len(bad)}
    per_run = [len(seldom & found.keys()) for run, found in bad.items() if run.trials]
    return seldom if 0 in per_run and max(per_run) <= most else set()


def _with_pairs(
    source: Modality, usable: list[Channel], settings: FnirsConfig, runs: Sequence[Run]
) -> Modality:
    pairs = optodes.find_pairs(usable, settings)
    lit = tuple(c for pair in pairs.values() if optodes.is_light(pair) for c in pair)
    if settings.min_coupling and not all(map(optodes.is_light, pairs.values())):
        raise RtbciError("fnirs.min_coupling needs light, not haemoglobin. Remove the setting.")
    light = source.template.model_copy(update={"channels": lit})
    poor = (
        poor_pairs(light, [run.streams["fnirs"] for run in runs], settings.min_coupling)
        if lit
        else {}
    )
    good = {name: pair for name, pair in pairs.items() if name not in poor}
    shorts = tuple(pair for pair in good.values() if optodes.is_short(pair))
    if settings.short_channels and not shorts:
        raise RtbciError(
            "fnirs.short_channels is on, but no usable pair is known to be under 15 mm. Give "
            "distances in the channel map, or use --set fnirs.short_channels=false."
        )
    return replace(
        source,
        sites={name: pair for name, pair in good.items() if pair not in shorts},
        helpers=shorts if settings.short_channels else (),
        dropped=source.dropped | poor,
    )


def _template(role: Role, runs: Sequence[Run], settings: ModalityConfig, window: float) -> Input:
    streams = [run.streams[role] for run in runs]
    describe = cache(lambda info: map_columns(info, role, settings).channels)
    slowest = min(streams, key=lambda stream: stream.info.rate)
    info, columns = slowest.info, describe(slowest.info)
    channels = _shared_channels(role, columns, [describe(stream.info) for stream in streams])
    source_rate = _sampling_rate([s for s in streams if s.info.rate == info.rate], settings)
    rate = settings.rate or source_rate / math.ceil(source_rate / _HIGHEST_RATE[role] - 0.01)
    if rate > source_rate:
        raise RtbciError(f"{role}.rate is above the stream's {source_rate:g} Hz. Lower it.")
    used = [column for column, channel in enumerate(columns) if channel.pair]
    return Input(
        role=role,
        stream=info.name,
        declared_rate=info.rate,
        source_rate=source_rate,
        rate=rate,
        time_offset=settings.time_offset,
        layout=_layout(info, columns),
        channels=channels,
        quality=Quality(
            low=np.zeros(len(channels)),
            high=np.full(len(channels), UNLIMITED),
            memory=_LEVEL_MEMORY[role],
            max_gap=settings.max_gap,
            flat_seconds=flat_seconds_for(slowest.samples[:, used]) if role == "fnirs" else 0.0,
            max_bridged=settings.max_bridged,
            **(_guard_band(settings) if isinstance(settings, EegConfig) else {}),
        ),
        settle=settings.settle,
        window=settings.window or window,
        stages=(),
        signals=tuple(channel.label for channel in channels),
        bands=(PASS_THROUGH,),
        features=(FeatureGroup(name="mean", band=0, signals=(0,)),),
    )


def _guard_band(settings: EegConfig) -> dict[str, Any]:
    high = max(high for _, high in settings.bands)
    low = min(max(min(low for low, _ in settings.bands), _LOWEST_GUARDED_HZ), high / 2)
    return {"band": (low, high), "mains": settings.notch}


def _layout(info: StreamInfo, columns: Sequence[Channel]) -> Layout:
    """The stream's columns as calibration understood them. A declared unit is not repeated."""
    pairs = list(zip(columns, info.channels, strict=True))
    return Layout(
        declared=tuple(channel.label for channel in info.channels),
        channels=tuple(replace(t, scale=None) if t.scale == own.scale else t for t, own in pairs),
    )


def _shared_channels(
    role: Role, columns: Sequence[Channel], per_run: Sequence[Sequence[Channel]]
) -> tuple[Channel, ...]:
    keys = [{label_key(c.label) for c in run if c.kind not in ("other", "stim")} for run in per_run]
    shared = set.intersection(*keys)
    if not shared:
        raise RtbciError(
            f"The runs have no usable {role} channel in common. `rtbci inspect` shows each one's "
            f"channels; describe them with {role}.channel_map."
        )
    partial = {
        c.label for run in per_run for c in run if label_key(c.label) in set.union(*keys) - shared
    }
    if partial:
        log.warning("Left out %s: not in every run.", listing(sorted(partial)))
    return tuple(
        c for c in columns if c.kind not in ("other", "stim") and label_key(c.label) in shared
    )


def _sampling_rate(streams: Sequence[Stream], settings: ModalityConfig) -> float:
    """The true rate of streams that declare the same. Loss lowers a rate, so the highest counts."""
    stream, declared = streams[0], streams[0].info.rate
    rates = [true_rate(other.times, declared, settings.max_gap) for other in streams]
    rate = declared if declared in rates else max(rates)
    if rate < 0.5:
        raise RtbciError(
            f'Stream "{stream.info.name}" delivers {rate:.2g} samples a second, too few to decode. '
            "Choose another stream."
        )
    if rate != declared:
        log.warning(
            'Stream "%s" declares %.4g Hz but delivers %.4g Hz; the model uses the true rate.',
            *(stream.info.name, declared, rate),
        )
    missing = max(missing_share(other.times, rate, settings.max_gap) for other in streams)
    if missing > _NOTABLE_LOSS:
        log.warning(
            'Stream "%s" lost %.0f%% of its samples in a run. Up to %.0f%% of a window is bridged. '
            "Check the link to the amplifier.",
            *(stream.info.name, 100 * missing, 100 * settings.max_bridged),
        )
    return rate
