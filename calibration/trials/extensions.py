"""Checking a calibration's plug-in features and networks, before any time is spent on them."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.trials import optodes
from calibration.trials.usable_channels import Modality
from rtbci.channels.labels import label_key
from rtbci.config.schema import Config
from rtbci.config.signals import FEWEST_KEPT, EegConfig, FnirsConfig
from rtbci.data import ROLE_NAMES, ROLES, Floats
from rtbci.decoding.extensions import noise_window, record_plugin
from rtbci.decoding.model import NETWORK_CAVEAT, Input, Network
from rtbci.errors import ExtensionError, RtbciError, listing
from rtbci.features import get_feature
from rtbci.features.foreign import Compute, seconds_per_call
from rtbci.features.network import WrongInputError, open_network
from rtbci.limits import MAX_NETWORK_BYTES

log = logging.getLogger(__name__)


def with_network_settings(config: Config) -> Config:
    """A network takes the place of the spatial features, and leaves no channel to search."""
    changes: dict[str, object] = {}
    if config.eeg.network:
        changes["eeg"] = config.eeg.model_copy(update={"spatial": "none"})
    if all(config.modality(role).network for role in config.modalities):
        no_search: dict[str, object] = {
            "optimizer": "none",
            "parameters": {},
            "max_channels": None,
            "curve": (),
        }
        changes["search"] = config.search.model_copy(update=no_search)
    if unused := [r for r in ROLES if config.modality(r).network and r not in config.modalities]:
        raise RtbciError(
            f"{unused[0]}.network is set, but this calibration reads only "
            f"{listing(config.modalities)}. Remove the key, or change modalities."
        )
    return config.model_copy(update=changes)


def with_extensions(source: Modality, config: Config) -> Modality:
    """The modality with its network, if it has one. What cannot keep up with the hop is refused."""
    for name in source.settings.features:
        feature = get_feature(name)
        if record_plugin(name, source.template):
            window = _noise(source, _fewest_signals(source, config))
            _check_speed(str(feature.plugin), feature.compute, window, source, config.hop)
    path = source.settings.network
    return _with_network(source, read_network(path), config.hop) if path else source


def with_kept_network(source: Modality, earlier: Input, hop: float) -> Modality:
    """The modality with an earlier model's network, unless the config names another."""
    if source.template.network or not earlier.network:
        return source
    wanted = list(dict.fromkeys(map(earlier.sensor_of, earlier.signals)))
    return _with_network(_in_order(source, wanted), earlier.network.onnx, hop)


def read_network(path: str) -> bytes:
    """The file's content, or just enough of it to show that it is over the limit."""
    file = Path(path).expanduser()
    try:
        if file.exists() and not file.is_file():
            raise RtbciError(f"The network {path} is not a file. Give the path of a .onnx file.")
        with file.open("rb") as opened:
            return opened.read(MAX_NETWORK_BYTES + 1)
    except OSError as error:
        raise RtbciError(
            f"Cannot read the network {path}: {error.strerror}. Check the path."
        ) from error


def _with_network(source: Modality, content: bytes, hop: float) -> Modality:
    settings, spec = source.settings, source.template
    if isinstance(settings, EegConfig) and isinstance(settings.channels, tuple):
        source = _in_order(source, settings.channels)
    subject, signals = f"{ROLE_NAMES[spec.role]} network", len(source.sites) * _per_site(source)
    try:
        network = open_network(content, (signals, spec.samples), subject)
    except WrongInputError as error:
        keys = "eeg.channels" if spec.role == "eeg" else "fnirs.exclude, fnirs.species"
        bad = f" These were left out as bad: {listing(source.dropped)}." if source.dropped else ""
        raise ExtensionError(
            f"{error} That is {_describe_window(source)}.{bad} Set {keys}, window and "
            f"{spec.role}.rate to what the network was trained with."
        ) from error
    _check_speed(subject, lambda x, _: network.compute(x), _noise(source, signals), source, hop)
    log.info("The %s is given %s.", subject, _describe_window(source))
    log.warning(NETWORK_CAVEAT)
    stored = Network(onnx=content, outputs=network.outputs)
    return replace(source, template=spec.model_copy(update={"network": stored}))


def _in_order(source: Modality, wanted: Sequence[str]) -> Modality:
    """With exactly these sites. With one missing, the others would shift their rows."""
    spelled = {label_key(name): name for name in source.sites}
    if missing := [name for name in wanted if label_key(name) not in spelled]:
        why = {label_key(name): f" ({reason})" for name, reason in source.dropped.items()}
        raise RtbciError(
            f"The network reads {listing(name + why.get(label_key(name), '') for name in missing)}"
            ", which these runs cannot supply. Leave out the runs that lack it, or record again."
        )
    names = (spelled[label_key(name)] for name in wanted)
    return replace(source, sites={name: source.sites[name] for name in names})


def _describe_window(source: Modality) -> str:
    settings, spec = source.settings, source.template
    sites = listing(source.sites, most=64)
    if isinstance(settings, FnirsConfig):
        signals = f"{listing(optodes.species(settings))} of {sites}"
    else:
        signals = f'{sites} with eeg.reference "{settings.reference}"'
    bands = listing(f"{low:g}-{high:g}" for low, high in settings.bands)
    each = "each of " * (len(settings.bands) > 1)
    return f"{signals}, for {spec.window:g} s at {spec.rate:g} Hz, filtered to {each}{bands} Hz"


def _per_site(source: Modality) -> int:
    return len(optodes.species(source.settings)) if isinstance(source.settings, FnirsConfig) else 1


def _fewest_signals(source: Modality, config: Config) -> int:
    """How many signals the mask will hold at the least."""
    if config.search.optimizer == "none":
        return len(source.sites) * _per_site(source)
    if config.stability.enabled and not config.search.max_channels:
        keep = source.settings.keep
        return min(len(source.sites), FEWEST_KEPT if keep == "auto" else keep) * _per_site(source)
    return 1


def _noise(source: Modality, signals: int) -> Floats:
    return np.resize(noise_window(source.template), (signals, source.template.samples))


def _check_speed(
    subject: str, compute: Compute, window: Floats, source: Modality, hop: float
) -> None:
    bands, rate = len(source.settings.bands), source.template.rate
    seconds = bands * seconds_per_call(lambda: compute(window, rate), enough=hop / bands)
    if seconds > hop:
        raise ExtensionError(
            f"The {subject} is too slow: it takes {seconds:.2g} s for a window on this computer, "
            f"and a decision is due every hop of {hop:g} s. Raise hop, or make it faster."
        )
