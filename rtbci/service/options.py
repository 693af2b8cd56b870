"""What the command line can tell the daemon."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from rtbci.channels.maps.channel_map import map_columns
from rtbci.channels.maps.map_file import read_map_file
from rtbci.config.loading import load_config
from rtbci.config.sources import SourceConfig
from rtbci.data import ROLE_NAMES, ROLES, Channel, Role, StreamInfo, Use
from rtbci.decoding.model import Input, Model
from rtbci.decoding.model_file import load_model
from rtbci.errors import RtbciError, listing
from rtbci.wire.sockets import Endpoints

log = logging.getLogger(__name__)

_USES: tuple[Use, ...] = (*ROLES, "markers")
_STREAM_KEYS = (
    *(f"{section}.time_offset" for section in (*ROLES, "trials")),
    *(f"{role}.channel_map" for role in ROLES),
)


@dataclass(frozen=True)
class Options:
    model: Path
    endpoints: Endpoints
    streams: Mapping[Use, str] = field(default_factory=dict)
    settings: Sequence[str] = ()
    disarmed: bool = False
    record: Path | None = None
    lsl: str | None = None
    osc: str | None = None
    serial: str | None = None
    baud: int = 115200
    outputs: Sequence[str] = ()
    """Plug-ins, each as NAME or NAME=SETTING."""


def parse_streams(arguments: Sequence[str]) -> dict[Use, str]:
    """Read each "ROLE=NAME"."""
    names: dict[Use, str] = {}
    for argument in arguments:
        role, _, name = argument.partition("=")
        use = next((use for use in _USES if use == role.strip().casefold()), None)
        if use is None or not name.strip() or use in names:
            raise RtbciError(
                f'--stream takes ROLE=NAME, such as eeg=MyAmp, not "{argument}". '
                f"The roles are {listing(_USES)}, each once."
            )
        names[use] = name.strip()
    return names


def load_adjusted(path: Path, settings: Sequence[str]) -> Model:
    return adjusted(load_model(path), settings)


def adjusted(model: Model, settings: Sequence[str]) -> Model:
    """The model with the few settings that can change after calibration."""
    if not settings:
        return model
    config = load_config(None, settings)
    keys = [setting.partition("=")[0].strip().casefold() for setting in settings]
    if fixed := [k for k in keys if not k.startswith("commands.") and k not in _STREAM_KEYS]:
        raise RtbciError(
            f"{fixed[0]} is fixed in the model; calibrate again to change it. "
            f"Here --set takes commands.* and {listing(_STREAM_KEYS)}."
        )

    def offset(section: str) -> dict[str, float]:
        given = f"{section}.time_offset" in keys
        return {"time_offset": getattr(config, section).time_offset} if given else {}

    def described(spec: Input) -> Input:
        source = config.modality(spec.role)
        mapping = _mapping(spec.role, source) if source.channel_map else spec.channel_map
        return spec.model_copy(update=offset(spec.role) | {"channel_map": mapping})

    roles = {spec.role for spec in model.inputs}
    if unused := [role for role in ROLES if f"{role}.channel_map" in keys and role not in roles]:
        raise RtbciError(
            f"The model reads no {ROLE_NAMES[unused[0]]}. Remove {unused[0]}.channel_map."
        )
    commands = config.commands.model_dump(exclude_unset=True)
    changes = {
        "inputs": tuple(map(described, model.inputs)),
        "trials": model.trials.model_copy(update=offset("trials")),
    }
    return model.with_commands(commands).model_copy(update=changes)


def _mapping(role: Role, source: SourceConfig) -> Callable[[StreamInfo], tuple[Channel, ...]]:
    """The map's file is read at once, so that a mistake in it shows before any stream is there."""
    warnings: list[str] = []
    if isinstance(source.channel_map, str):
        entries = tuple(read_map_file(Path(source.channel_map), warnings))
        source = source.model_copy(update={"channel_map": entries})

    @cache
    def describe(info: StreamInfo) -> tuple[Channel, ...]:
        columns = map_columns(info, role, source)
        for warning in (*warnings, *columns.warnings):
            log.warning("%s", warning)
        return columns.channels

    return describe
