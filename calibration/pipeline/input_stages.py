"""The causal stages, bands and features for a given set of sites."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import butter, iirnotch

from calibration.pipeline.artefacts import fit_ica_regression, fit_wavelet_ica
from calibration.trials import optodes
from calibration.trials.feature_table import continuous_signal
from calibration.trials.segments import Segments
from calibration.trials.usable_channels import UNLIMITED, Modality, Site
from rtbci.config.signals import EegConfig, FnirsConfig
from rtbci.decoding.extensions import record_plugin
from rtbci.decoding.model import Band, FeatureGroup, Fitted, Input, host_digest
from rtbci.errors import RtbciError
from rtbci.features.registry import NETWORK

_NOTCH_QUALITY = 30.0
_ICA_EEG_BAND = (0.5, 50.0)
_ICA_EOG_BAND = (0.5, 5.0)
# With fewer, the average is mostly the channel itself.
FEWEST_TO_AVERAGE = 3


def design_input(source: Modality, sites: Sequence[str], train: Segments, seed: int) -> Input:
    """An input that reads only these sites, with every feature. ICA is fitted on `train`."""
    chosen = [source.sites[name] for name in sites]
    if isinstance(source.settings, EegConfig):
        return _eeg_input(source, source.settings, chosen, train, seed)
    return _fnirs_input(source, source.settings, chosen)


def network_input(source: Modality, train: Segments, seed: int) -> Input:
    """An input that gives every site to the modality's network, one band at a time."""
    spec = design_input(source, list(source.sites), train, seed)
    signals = tuple(range(len(spec.signals)))
    groups = (FeatureGroup(name=NETWORK, band=b, signals=signals) for b in range(len(spec.bands)))
    return spec.model_copy(update={"features": tuple(groups)})


def is_averaged(settings: EegConfig, electrodes: int) -> bool:
    """Whether so many electrodes are taken against their average."""
    return settings.reference == "average" and electrodes >= FEWEST_TO_AVERAGE


def site_of_signal(source: Modality, signal: str) -> str:
    return signal if source.role == "eeg" else signal.rpartition(" ")[0]


def _assemble(
    source: Modality, sites: Sequence[Site], stages: Sequence[Fitted], signals: Sequence[str]
) -> Input:
    settings, template = source.settings, source.template
    channels = tuple(channel for site in sites for channel in site)
    unlimited = {"low": np.zeros(len(channels)), "high": np.full(len(channels), UNLIMITED)}
    plugins = {name: record_plugin(name, template) for name in settings.features}
    features = [
        FeatureGroup(
            name=name,
            band=band,
            signals=tuple(range(len(signals))),
            parameters=settings.feature_parameters.get(name, {}),
            plugin=plugin,
        )
        for band in range(len(settings.bands))
        for name, plugin in plugins.items()
    ]
    return template.model_copy(
        update={
            "hosts": _hosts(source),
            "channels": channels,
            "quality": template.quality.model_copy(update=unlimited),
            "stages": tuple(stages),
            "signals": tuple(signals),
            "bands": tuple(_band(source, edges) for edges in settings.bands),
            "features": tuple(features),
        }
    )


def _hosts(source: Modality) -> tuple[str, ...]:
    names = {run.streams[source.role].info.hostname for run in source.surveys}
    return tuple(sorted({host_digest(name) for name in names if name}))


def _band(source: Modality, edges: tuple[float, float]) -> Band:
    rate, name = source.template.rate, f"{edges[0]:g}-{edges[1]:g} Hz"
    if edges[1] >= rate / 2:
        raise RtbciError(
            f"The band {name} does not fit under {rate / 2:g} Hz, half of the {source.role} rate. "
            f"Change {source.role}.bands or {source.role}.rate."
        )
    sections = [butter(source.settings.order, edges, "bandpass", fs=rate, output="sos")]
    mains = source.settings.notch if isinstance(source.settings, EegConfig) else ()
    sections += [np.hstack(iirnotch(hz, _NOTCH_QUALITY, rate)) for hz in mains if hz < rate / 2]
    return Band(name=name, sos=np.vstack(sections))


def _eeg_input(
    source: Modality, settings: EegConfig, sites: list[Site], train: Segments, seed: int
) -> Input:
    count, eyes, rate = len(sites), len(source.helpers), source.template.rate
    labels = [site[0].label for site in (*sites, *source.helpers)]
    stages = []
    if is_averaged(settings, count):
        stages.append(Fitted(kind="average_reference", arrays={"count": np.array(count)}))
    if settings.artefacts == "ica_regression":
        broad, slow = (
            butter(3, (low, min(high, 0.45 * rate)), "bandpass", fs=rate, output="sos")
            for low, high in (_ICA_EEG_BAND, _ICA_EOG_BAND)
        )
        stages.append(
            Fitted(kind="filter", arrays={"sos": np.stack([broad] * count + [slow] * eyes)})
        )
        unrepaired = _assemble(source, [*sites, *source.helpers], stages, labels)
        signal = continuous_signal(source, unrepaired, source.template.bands[0], train)
        arrays = fit_ica_regression(
            signal[:, :count], signal[:, count:], rate, seed, **settings.artefact_parameters
        )
        stages.append(Fitted(kind="ica_regression", arrays=arrays))
    spec = _assemble(source, [*sites, *source.helpers], stages, labels[:count])
    if settings.artefacts != "wavelet_ica":
        return spec
    bands = []
    for band in spec.bands:
        signal = continuous_signal(source, spec, band, train)
        arrays = fit_wavelet_ica(signal, rate, seed, **settings.artefact_parameters)
        bands.append(band.model_copy(update={"repair": Fitted(kind="wavelet_ica", arrays=arrays)}))
    return spec.model_copy(update={"bands": tuple(bands)})


def _fnirs_input(source: Modality, settings: FnirsConfig, pairs: list[Site]) -> Input:
    species = optodes.species(settings)
    nearest = [optodes.nearest_short(pair, source.helpers) for pair in pairs if source.helpers]
    everything = [*pairs, *dict.fromkeys(nearest)]
    stages = [Fitted(kind="motion")] if settings.motion_correction else []
    if any(map(optodes.is_light, everything)):
        matrix = block_diag(*(optodes.conversion(pair, settings) for pair in everything))
        stages.append(Fitted(kind="mix", arrays={"matrix": matrix}))
    if nearest:
        firsts = np.array([everything.index(short) for short in nearest]) * len(species)
        columns = (firsts[:, None] + np.arange(len(species))).ravel()
        stages.append(Fitted(kind="short_channel", arrays={"nearest": columns}))
    signals = [f"{pair[0].pair} {name}" for pair in pairs for name in species]
    return _assemble(source, everything, stages, signals)
