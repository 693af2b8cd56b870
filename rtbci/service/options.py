"""What the command line can tell the daemon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtbci.config.loading import load_config
from rtbci.data import ROLES, Use
from rtbci.decoding.model import Model
from rtbci.decoding.model_file import load_model
from rtbci.errors import RtbciError, listing
from rtbci.wire.sockets import Endpoints

_USES: tuple[Use, ...] = (*ROLES, "markers")
_OFFSET_KEYS = tuple(f"{section}.time_offset" for section in (*ROLES, "trials"))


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
    if fixed := [k for k in keys if not k.startswith("commands.") and k not in _OFFSET_KEYS]:
        raise RtbciError(
            f"{fixed[0]} is fixed in the model; calibrate again to change it. "
            f"Here --set takes commands.* and {listing(_OFFSET_KEYS)}."
        )

    def offset(section: str) -> dict[str, float]:
        given = f"{section}.time_offset" in keys
        return {"time_offset": getattr(config, section).time_offset} if given else {}

    commands = config.commands.model_dump(exclude_unset=True)
    changes = {
        "inputs": tuple(spec.model_copy(update=offset(spec.role)) for spec in model.inputs),
        "trials": model.trials.model_copy(update=offset("trials")),
    }
    return model.with_commands(commands).model_copy(update=changes)
