"""From a preset, a file and command-line settings to one validated config."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rtbci.config.languages import is_language_file
from rtbci.config.mistakes import describe_mistakes
from rtbci.config.schema import Config
from rtbci.config.section import keyword
from rtbci.config.toml_file import Table, check_limits, read_toml, with_folded_keys
from rtbci.data import ROLES, Role
from rtbci.errors import RtbciError, suggest

# A wheel carries the presets inside the package; a checkout has them at its root.
_PACKAGED = Path(__file__).with_name("presets")
_PRESETS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "configs"
_NUMERAL = re.compile(r"[+-]?[0-9][0-9a-fA-F_.xob+-]*")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_config(source: str | Path | None = None, settings: Sequence[str] = ()) -> Config:
    """Read a config.

    Parameters
    ----------
    source : str or Path, optional
        The name of a preset, or a TOML file that holds what differs from its preset. Without one,
        calibration takes the preset for the signals that it finds.
    settings : sequence of str
        "KEY=VALUE" overrides, such as "search.optimizer=pso". Values are TOML, or plain text.

    Returns
    -------
    Config
        What `calibration.calibrate` takes. Each key of docs/config.md is an attribute.

    Raises
    ------
    RtbciError
        If the file cannot be read, or a key or a value is wrong.

    Examples
    --------
    >>> config = rtbci.load_config("eeg", ["window=3.5", "eeg.keep=8"])
    >>> config.window, config.eeg.keep
    (3.5, 8)
    """
    table = _read_source(source) if source is not None else {}
    for setting in settings:
        table = _merged(table, _parse_setting(setting))
    return on_preset(table)


def overridden(config: Config, changes: Table) -> Config:
    """`config` with some top-level keys replaced."""
    return _validated(config.model_dump(exclude_unset=True) | changes)


def with_default_preset(config: Config, roles: Iterable[Role]) -> Config:
    """Give a config that names no preset the one for the modalities found."""
    if config.preset:
        return config
    return on_preset(config.model_dump(exclude_unset=True) | {"modalities": list(roles)})


def parse_classes(text: str) -> dict[str, list[str]]:
    """Read "NAME=MARKER,...". A marker may hold commas, and a name may come twice."""
    entries: list[list[str]] = []
    for part in text.strip(", ").split(","):
        if "=" in part:
            entries.append(part.split("=", 1))
        elif entries:
            entries[-1][1] += f",{part}"
    classes: dict[str, list[str]] = {}
    for name, marker in entries:
        classes.setdefault(name.strip(), []).append(marker.strip())
    if not entries or "=" not in text.split(",")[0] or not all(n.strip() and m for n, m in entries):
        raise RtbciError(f'--classes takes NAME=MARKER,... such as left=T1,right=T2, not "{text}".')
    return classes


def _read_source(source: str | Path) -> Table:
    path = Path(source)
    if not path.is_file() and str(source).casefold() in preset_names():
        return {"preset": str(source)}
    if not path.exists() and not path.suffix:
        raise RtbciError(
            f'"{source}" is neither a preset nor a file. {suggest(str(source), preset_names())}'
        )
    table = read_toml(path)
    # A file that the config names is looked for beside it.
    for name, key in (*product(ROLES, ("channel_map", "network")), ("protocol", "language")):
        section = table.get(name)
        file = section.get(key) if isinstance(section, dict) else None
        if isinstance(file, str) and (key != "language" or is_language_file(file)):
            table[name][key] = str(path.parent / Path(file).expanduser())
    return table


def _parse_setting(setting: str) -> Table:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise RtbciError(f'--set takes KEY=VALUE, such as search.optimizer=pso, not "{setting}".')
    check_limits(key, "a --set key")
    # Plain text, such as a path, may be long. Only what is slow to parse as TOML is limited.
    if text.lstrip().startswith(("[", "{")) or "\n" in text or _NUMERAL.fullmatch(text.strip()):
        check_limits(text, f"--set {key[:60]}")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()
        # Shells strip the quotes from ["C3","C4"].
        if value.startswith("[") and value.endswith("]"):
            value = [item.strip() for item in value[1:-1].split(",")]
    for name in reversed(key.strip().split(".", 3)):
        value = {name: value}
    return with_folded_keys(value)


def on_preset(table: Table) -> Config:
    """The config of `table`, with its preset's values for the keys that it leaves out."""
    if "preset" in table:
        name = keyword(str(table["preset"]))
    elif roles := _validated(table).modalities:
        name = "hybrid" if len(roles) > 1 else roles[0]
    else:
        return _validated(table)
    if name not in preset_names():
        raise RtbciError(f'There is no preset "{name}". {suggest(name, preset_names())}')
    return _validated(_merged(read_toml(_PRESETS / f"{name}.toml"), table) | {"preset": name})


def _merged(base: Table, changes: Mapping[str, Any]) -> Table:
    merged = dict(base)
    # Parameters belong to one method, and do not carry over to another.
    if any(
        changes.get(key, base[key]) != base[key] for key in ("name", "optimizer") if key in base
    ):
        merged.pop("parameters", None)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def _validated(table: Table) -> Config:
    try:
        return Config.model_validate(table)
    except ValidationError as error:
        raise RtbciError(describe_mistakes(error)) from error
