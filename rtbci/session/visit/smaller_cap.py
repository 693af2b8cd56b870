"""Searching again at the end of a visit, for fewer sensors that do as well."""

import math
from collections.abc import Sequence
from typing import Any

from rtbci.channels.head_map import place_of
from rtbci.commands.search_worth import sensors_kept
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, Recording
from rtbci.decoding.model import Input, Model
from rtbci.session.amending import amended
from rtbci.session.folder.run_log import labelled
from rtbci.session.viewer import Message

# A lab model may have settled these, and a mask is of no use with other values.
_OF_THE_FEATURES = ("bands", "reference", "artefacts", "features")


def within_sensors_of(model: Model, config: Config, run: Recording) -> Config:
    """The settings for a search among the model's own sensors. The others may not be fitted."""
    changes: dict[str, Any] = {"modalities": [spec.role for spec in model.inputs]}
    for spec in model.inputs:
        own = changes[spec.role] = {key: model.config[spec.role][key] for key in _keys(spec, model)}
        if spec.role == "eeg":
            own["channels"] = list(spec.signals)
        elif stream := labelled(run, "fnirs", config):
            spare = {c.pair for c in stream.info.channels if c.pair} - set(spec.sensors)
            own["exclude"] = [*config.fnirs.exclude, *sorted(spare)]
    return amended(config, changes)


def _keys(spec: Input, model: Model) -> list[str]:
    return [key for key in _OF_THE_FEATURES if key in model.config.get(spec.role, {})]


def does_as_well(model: Model) -> bool:
    """Whether it has fewer sensors, and hits within one standard error of those with all."""
    worth = model.evaluation["sensors"] or {}
    if not (model.better_than_chance and (present := worth.get("with_all"))):
        return False
    hits = present["hit_rate"] or 0.0
    noise = math.sqrt(hits * (1 - hits) / max(present["n_trials"], 1))
    return bool((worth["with_them"]["hit_rate"] or 0.0) >= hits - noise)


def describe_offer(smaller: Model, present: Model) -> Message:
    """The picture and the figures of a smaller cap."""
    worth, kept = smaller.evaluation["sensors"], {n for s in smaller.inputs for n in s.sensors}
    return {
        "text": sensors_kept(worth),
        "names": [name for spec in smaller.inputs for name in spec.sensors],
        "heads": [
            {"role": ROLE_NAMES[spec.role], "contacts": _contacts(spec, kept)}
            for spec in present.inputs
        ],
        "smaller": worth["with_them"],
        "present": worth["with_all"],
    }


def _contacts(spec: Input, kept: set[str]) -> Sequence[Message]:
    positions = {channel.pair or channel.label: channel.position for channel in spec.channels}
    return [
        {"label": name, "state": "ok" if name in kept else "unused", "place": place}
        for name, position in positions.items()
        if (place := place_of(name, position))
    ]
