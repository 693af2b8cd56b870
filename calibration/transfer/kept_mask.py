"""Training again within an earlier model's mask."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from calibration.search.mask import Selection
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.extensions import with_kept_network
from calibration.trials.usable_channels import Modality
from rtbci.channels.labels import label_key
from rtbci.config.loading import on_preset
from rtbci.config.schema import Config
from rtbci.data import Recording, Stream
from rtbci.decoding.model import Input, Model
from rtbci.decoding.stream.binding import offered_channels
from rtbci.errors import RtbciError, listing
from rtbci.features.registry import JOINT_FEATURES
from rtbci.recordings.readers import Recordings, read_all


def config_of(model: Model, changes: Config | None = None) -> Config:
    """The settings that made `model`, but for those that `changes` sets."""
    markers = {name: list(patterns) for name, patterns in model.markers.items()}
    table = model.config | {"classes": model.config.get("classes") or markers}
    if model.optimizer_package:  # A kept mask needs no search, so the plug-in may be absent.
        table["search"] = _updated(table.get("search"), {"optimizer": "none", "parameters": {}})
    for key, value in (changes.model_dump(exclude_unset=True) if changes else {}).items():
        table[key] = value if key == "classes" else _updated(table.get(key), value)
    return on_preset(table)  # The preset gives the keys that an older model lacks.


def _updated(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    # Parameters belong to one classifier, and do not carry over to another.
    if new.get("name", old.get("name")) != old.get("name"):
        return new
    return old | {key: _updated(old.get(key), value) for key, value in new.items()}


def open_with_mask(
    recordings: Recordings, config: Config, model: Model, flag: str = "--keep-mask"
) -> Session:
    """A session that offers the model's sites and no others. Runs need hold only those."""
    specs = {spec.role: spec for spec in model.inputs}
    electrodes = specs["eeg"].signals if "eeg" in specs else "all"
    config = config.model_copy(
        update={
            "modalities": tuple(specs),
            "eeg": config.eeg.model_copy(update={"channels": electrodes}),
            "search": config.search.model_copy(update={"optimizer": "none", "parameters": {}}),
        }
    )
    unmapped = [s for s in model.inputs if config.modality(s.role).channel_map is None]
    read = [
        replace(run, streams=tuple(_described(stream, unmapped) for stream in run.streams))
        for run in read_all(recordings)
    ]
    for run, spec in product(read, unmapped):
        _check_cap(run, spec, flag)
    session = open_session(read, config)
    narrowed = (_within(source, specs[source.role], flag) for source in session.sources)
    sources = tuple(with_kept_network(s, specs[s.role], config.hop) for s in narrowed)
    return replace(session, sources=sources)


def _described(stream: Stream, inputs: Sequence[Input]) -> Stream:
    """The stream under the channel map that a model holds, where that map fits it."""
    for spec in inputs:
        if (channels := offered_channels(spec, stream.info)) != stream.info.channels:
            return replace(stream, info=replace(stream.info, channels=channels))
    return stream


def _check_cap(run: Recording, spec: Input, flag: str) -> None:
    offered = {label_key(c.label) for stream in run.streams for c in stream.info.channels}
    if absent := [c.label for c in spec.channels if label_key(c.label) not in offered]:
        raise RtbciError(
            f"The mask needs {listing(absent)}, which {run.name} lacks. Leave out the runs that "
            f"were recorded with another cap, or calibrate without {flag}."
        )


def _within(source: Modality, spec: Input, flag: str) -> Modality:
    wanted = {label_key(spec.sensor_of(signal)) for signal in spec.signals}
    needed = {label_key(channel.label) for channel in spec.channels}
    sites = {name: site for name, site in source.sites.items() if label_key(name) in wanted}
    if not sites:
        raise RtbciError(
            f"No {spec.role} channel of the mask is usable in these runs. Check the cap and "
            f"record again, or calibrate without {flag}."
        )
    layout = source.template.layout
    if spec.layout and layout and layout.declared == tuple(c.label for c in spec.layout.channels):
        # The device will go on declaring what it did before `_described` gave it labels.
        layout = layout.model_copy(update={"declared": spec.layout.declared})
    return replace(
        source,
        template=source.template.model_copy(update={"layout": layout}),
        sites=sites,
        helpers=tuple(site for site in source.helpers if label_key(site[0].label) in needed),
    )


def kept_selection(session: Session, model: Model) -> Selection:
    """The model's mask, as the search would have given it."""
    sites, features = {}, set()
    for source in session.sources:
        spec = next(spec for spec in model.inputs if spec.role == source.role)
        _check_settings(source, spec)
        spelled = {label_key(name): name for name in source.sites}
        read = set()
        for group in spec.features:
            joint = group.name in JOINT_FEATURES
            for signal in (spec.signals[index] for index in group.signals):
                old = spec.sensor_of(signal)
                if site := spelled.get(label_key(old)):
                    read.add(site)
                    features |= {
                        f"{site}{signal.removeprefix(old)} {name} {spec.bands[group.band].name}"
                        for name in (source.settings.features if joint else [group.name])
                    }
        sites[source.role] = [site for site in source.sites if site in read]
    found = model.evaluation
    history = np.array(found.get("convergence", []), dtype=np.float64)
    return Selection(sites, frozenset(features), found.get("search_score", 0.0), history)


def _check_settings(source: Modality, spec: Input) -> None:
    bands = {f"{low:g}-{high:g} Hz" for low, high in source.settings.bands}
    names = {*source.settings.features, *JOINT_FEATURES}
    for group in spec.features:
        band = spec.bands[group.band].name
        if band not in bands or group.name not in names:
            raise RtbciError(
                f"The mask holds {group.name} at {band}, which these settings do not compute. "
                f"Leave {spec.role}.bands and {spec.role}.features as they were, or calibrate "
                "without --keep-mask."
            )
