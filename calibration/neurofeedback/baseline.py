"""From a baseline recording to a neurofeedback model."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.neurofeedback.alpha_peak import find_alpha_peak
from calibration.pipeline.input_stages import FEWEST_TO_AVERAGE, design_input
from calibration.pipeline.quality_limits import with_limits
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure
from calibration.trials.montage import eeg_candidates
from calibration.trials.run_accounts import add_channels
from calibration.trials.segments import Run, Segment, Segments
from calibration.trials.usable_channels import PASS_THROUGH, Modality, examine_source
from rtbci.channels.labels import label_key
from rtbci.channels.maps.channel_map import describe_columns
from rtbci.channels.streams.roles import choose_stream
from rtbci.channels.trained_sites import wanted_sites
from rtbci.config.commands import CommandConfig
from rtbci.config.feedback import FeedbackConfig
from rtbci.config.schema import Config
from rtbci.config.signals import Band, EegConfig
from rtbci.cues.bad_time import sort_out
from rtbci.data import Floats, Role
from rtbci.decoding.feedback import band_means, is_inhibited
from rtbci.decoding.model import FEEDBACK_CLASSES, Decoder, Feedback, Input, Model
from rtbci.errors import RtbciError, listing
from rtbci.recordings.account import Account, RunAccount
from rtbci.recordings.readers import Recordings, read_all

log = logging.getLogger(__name__)

_INHIBIT_ORDER = 4
_LEAST_SECONDS, _FEWEST_WINDOWS = 5.0, 5
"""Of valid signal; and of windows that do not overlap."""
_STRONGEST_RHYTHM = 100.0
"""In µV, RMS."""


def open_baseline(recordings: Recordings, config: Config) -> Session:
    """Markers are ignored, but for those that mark time as bad."""
    if len(config.modalities) != 1:
        raise RtbciError("Neurofeedback reads one modality. Use -c alpha, -c smr or -c hbo.")
    [role] = config.modalities
    feedback = config.feedback
    if role == "fnirs" and (feedback.over or feedback.inhibit or feedback.alpha_peak):
        raise RtbciError("feedback.over, inhibit and alpha_peak are for EEG. Remove them.")
    if role == "fnirs" and len(config.fnirs.species) != 1:
        raise RtbciError("Neurofeedback trains one species. Set fnirs.species to hbo or hbr.")
    if config.modality(role).network:
        raise RtbciError(
            f"Neurofeedback measures a band, and runs no network. Remove {role}.network."
        )
    if not (read := read_all(recordings)):
        raise RtbciError("There is no baseline. Give at least one recording.")
    with Account(read) as account:
        runs = tuple(_baseline_run(own, role, config) for own in account.runs)
        if role == "eeg" and config.eeg.reference == "none":
            config = _reading_trained_only(config, runs[0])
        sources = (examine_source(role, runs, config),)
        add_channels(runs, sources, account)
    return Session(config, runs, sources, (), {}, account)


def _baseline_run(account: RunAccount, role: Role, config: Config) -> Run:
    recording = account.recording
    account.signals = {role: choose_stream(recording, role, config.modality(role).stream)}
    bad_spans = sort_out(recording, [], {}, 0.0, config.trials.time_offset).bad_spans
    return Run(recording.name, account.signals, trials=(), bad_spans=bad_spans)


def _reading_trained_only(config: Config, run: Run) -> Config:
    """Beside the rest of a cap, an electrode over a strong rhythm would pass for a noisy one."""
    columns = describe_columns(run.streams["eeg"].info, "eeg", config.eeg)
    labels = [channel.label for channel in eeg_candidates(columns, config.eeg)]
    eeg = config.eeg.model_copy(update={"channels": tuple(wanted_sites(labels, config.feedback))})
    return config.model_copy(update={"eeg": eeg})


def fit_baseline(session: Session) -> Model:
    config, [source] = session.config, session.sources
    settings, segments = config.feedback, tuple(map(Segment, session.runs))
    sites = _usable_sites(source, settings)
    band, peak = settings.band, None
    if settings.alpha_peak:
        spec = _measuring(source, sites, [band], segments)
        peak = find_alpha_peak(source, spec, list(spec.features[0].signals), segments)
        band = _centred(band, peak)
    bands = [band, *filter(None, [settings.over]), *settings.inhibit]
    spec = _measuring(source, sites, bands, segments)
    spec = with_limits(_with_steep_inhibits(spec, source, settings, segments), source, segments)
    if source.role == "eeg":
        spec = _with_room_for_the_rhythm(spec, source)
    means = band_means(_windows(spec, session), len(bands), power=source.role == "eeg")
    feedback, usual = _statistics(means, settings, power=source.role == "eeg")
    facts = {
        "measure": _measure(settings, config),
        "unit": "µmol/L" if source.role == "fnirs" else "ratio" if settings.over else "µV²",
        "channels": sites,
        "reference": _reference(spec),
        "band": list(band),
        "over": settings.over and list(settings.over),
        "alpha_peak": peak,
        "filter": f"causal Butterworth, order {source.settings.order}",
        "window": spec.window,
        "hop": config.hop,
        "direction": settings.direction,
        "reward_z": feedback.reward_z,
        "inhibit": [
            {"band": list(edges), "limit": limit}
            for edges, limit in zip(settings.inhibit, feedback.limits, strict=True)
        ],
        "level_range": source.settings.level_range,
        "baseline_seconds": len(means) * config.hop,
    }
    return Model(
        classes=FEEDBACK_CLASSES,
        markers={},
        trials=config.trials.model_copy(update={"rest_from_gaps": False}),
        window=spec.window,
        hop=config.hop,
        offset=0.0,
        inputs=(spec,),
        decoder=Decoder(members=()),
        feedback=feedback,
        commands=_no_commands(config.commands),
        evaluation={"feedback": facts | usual, "dropped_channels": source.dropped},
    )


def _usable_sites(source: Modality, settings: FeedbackConfig) -> list[str]:
    """A region does without a bad site. One that was named is needed."""
    dropped = {label_key(label): reason for label, reason in source.dropped.items()}
    for name in () if isinstance(settings.channels, str) else settings.channels:
        if reason := dropped.get(label_key(name)):
            raise RtbciError(
                f'feedback.channels names "{name}", which was left out ({reason}). Refit it and '
                "record the baseline again, or train another."
            )
    return wanted_sites(source.sites, settings)


def _no_commands(commands: CommandConfig) -> CommandConfig:
    return commands.model_copy(update={"rest_classes": FEEDBACK_CLASSES, "mode": "free"})


def _centred(band: Band, peak: float | None) -> Band:
    if peak is None:
        log.warning(
            "The baseline shows no clear alpha peak, so the band stays at %g-%g Hz. "
            "A baseline with closed eyes shows it best.",
            *band,
        )
        return band
    half = min((band[1] - band[0]) / 2, peak - 1)
    return round(peak - half, 2), round(peak + half, 2)


def _measuring(source: Modality, sites: list[str], bands: list[Band], segments: Segments) -> Input:
    """An input with one feature for each band, of the trained sites."""
    eeg = isinstance(source.settings, EegConfig)
    changes = {"bands": tuple(bands), "features": ("log_power" if eeg else "mean",)}
    designed = replace(source, settings=source.settings.model_copy(update=changes))
    # An average reference is that of the whole cap, not of the few electrodes that are trained.
    averaged = isinstance(source.settings, EegConfig) and source.settings.reference == "average"
    read = list(source.sites) if averaged and len(source.sites) >= FEWEST_TO_AVERAGE else sites
    spec = design_input(designed, read, segments, seed=0)
    signals = tuple(read.index(site) for site in sites)
    groups = tuple(group.model_copy(update={"signals": signals}) for group in spec.features)
    return spec.model_copy(update={"features": groups})


def _with_steep_inhibits(
    spec: Input, source: Modality, settings: FeedbackConfig, segments: Segments
) -> Input:
    """Through filters as gentle as the trained one, a large rhythm would inhibit its own reward."""
    if not settings.inhibit or source.settings.order >= _INHIBIT_ORDER:
        return spec
    steep = replace(source, settings=source.settings.model_copy(update={"order": _INHIBIT_ORDER}))
    inhibits = _measuring(steep, list(spec.signals), list(settings.inhibit), segments).bands
    padding = np.tile(PASS_THROUGH.sos, (_INHIBIT_ORDER - source.settings.order, 1))
    trained = [
        band.model_copy(update={"sos": np.vstack([band.sos, padding])})
        for band in spec.bands[: -len(inhibits)]
    ]
    return spec.model_copy(update={"bands": (*trained, *inhibits)})


def _with_room_for_the_rhythm(spec: Input, source: Modality) -> Input:
    """However quiet the baseline, the guard accepts a level that a rhythm can reach."""
    usual = spec.quality.high / source.settings.level_range
    levels = zip(spec.channels, usual, strict=True)
    if loud := [channel.label for channel, level in levels if level > 2 * _STRONGEST_RHYTHM]:
        log.warning(
            "The baseline reaches %.0f µV at %s, which is more than a brain gives. Check the "
            "contact and the unit, and record it again.",
            *(usual.max(), listing(loud)),
        )
    high = np.maximum(spec.quality.high, _STRONGEST_RHYTHM)
    return spec.model_copy(update={"quality": spec.quality.model_copy(update={"high": high})})


def _windows(spec: Input, session: Session) -> Floats:
    hop, rows = session.config.hop, []
    reasons: list[str] = []
    for run in session.runs:
        table = measure(session, [spec], run)
        times = table.times[table.rows >= 0]
        good = np.ones(len(times), dtype=bool)
        for start, stop in run.bad_spans:
            good &= (times < start) | (times > stop + spec.window)
        rows += list(table.features[good])
        reasons += table.faults
    least = max(_LEAST_SECONDS, _FEWEST_WINDOWS * spec.window)
    if len(rows) * hop < least:
        cause = f' Most of the rest is "{max(set(reasons), key=reasons.count)}".' if reasons else ""
        raise RtbciError(
            f"The baseline holds {len(rows) * hop:.1f} s of usable signal, and needs {least:g} s."
            f"{cause} Record a minute or more of rest."
        )
    return np.array(rows)


def _statistics(
    means: Floats, settings: FeedbackConfig, power: bool
) -> tuple[Feedback, dict[str, Any]]:
    """The model's part, and what the baseline itself would have got."""
    trained = 2 if settings.over else 1
    values = means[:, 0] / means[:, 1] if settings.over else means[:, 0]
    limits = np.quantile(means[:, trained:], 1 - settings.inhibit_share, axis=0).tolist()
    calm = ~is_inhibited(means, limits)
    if calm.mean() <= settings.reward_share:
        raise RtbciError(
            f"The inhibiting bands leave only {calm.mean():.0%} of the baseline, so "
            f"{settings.reward_share:.0%} cannot be rewarded. Lower feedback.reward_share or "
            "feedback.inhibit_share."
        )
    scaled = (np.log(values) if power else values)[calm]
    center, spread = float(scaled.mean()), max(float(scaled.std()), 1e-12)
    sign = 1 if settings.direction == "up" else -1
    z = (scaled - center) / spread
    reward_z = sign * float(np.quantile(sign * z, 1 - settings.reward_share / calm.mean()))
    feedback = Feedback(
        power=power,
        ratio=settings.over is not None,
        center=center,
        spread=spread,
        direction=settings.direction,
        reward_z=reward_z,
        limits=tuple(limits),
    )
    threshold = center + spread * reward_z
    return feedback, {
        "reward_value": float(np.exp(threshold)) if power else threshold,
        "baseline_median": float(np.median(values[calm])),
        "reward_share": float((sign * z >= sign * reward_z).sum() / len(values)),
        "inhibited_share": float(1 - calm.mean()),
    }


def _measure(settings: FeedbackConfig, config: Config) -> str:
    if config.modalities == ("fnirs",):
        return {"hbo": "HbO", "hbr": "HbR"}[config.fnirs.species[0]]
    return "power ratio" if settings.over else "band power"


def _reference(spec: Input) -> str | None:
    if spec.role != "eeg":
        return None
    averaged = any(stage.kind == "average_reference" for stage in spec.stages)
    return f"average of {len(spec.signals)} electrodes" if averaged else "as recorded"
