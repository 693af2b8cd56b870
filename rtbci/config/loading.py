"""From a preset, a file and command-line settings to one validated config."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rtbci.config.mistakes import describe_mistakes
from rtbci.config.schema import Config
from rtbci.config.section import keyword
from rtbci.data import ROLES, Role
from rtbci.errors import RtbciError, suggest
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_text

Table = dict[str, Any]

# A wheel carries the presets inside the package; a checkout has them at its root.
_PACKAGED = Path(__file__).with_name("presets")
_PRESETS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "configs"
_USER_NAMED_TABLES = ("classes", "parameters")

# Python's TOML parser takes quadratic time and memory on a long dotted key or number.
MAX_KEY_PARTS, MAX_WORD_LENGTH = 8, 100
_TEXT = re.compile(
    r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_NUMERAL = re.compile(r"[+-]?[0-9][0-9a-fA-F_.xob+-]*")
_TOO_LONG = re.compile(
    rf"(?<![\w-])[\w-]{{{MAX_WORD_LENGTH + 1}}}|(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}"
)


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_config(source: str | Path | None = None, settings: Sequence[str] = ()) -> Config:
    """Read a config.

    Parameters
    ----------
    source
        The name of a preset, or a TOML file that holds what differs from its preset.
    settings
        "KEY=VALUE" overrides, such as "search.optimizer=pso". Values are TOML, or plain text.
    """
    table = _read_source(source) if source is not None else {}
    for setting in settings:
        table = _merged(table, _parse_setting(setting))
    return _on_preset(table)


def overridden(config: Config, changes: Table) -> Config:
    """`config` with some top-level keys replaced."""
    return _validated(config.model_dump(exclude_unset=True) | changes)


def with_default_preset(config: Config, roles: Iterable[Role]) -> Config:
    """Give a config that names no preset the one for the modalities found."""
    if config.preset:
        return config
    return _on_preset(config.model_dump(exclude_unset=True) | {"modalities": list(roles)})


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
    table = _read_toml(path)
    for role in ROLES:
        section = table.get(role)
        if isinstance(section, dict) and isinstance(section.get("channel_map"), str):
            section["channel_map"] = str(path.parent / Path(section["channel_map"]).expanduser())
    return table


def _read_toml(path: Path) -> Table:
    text = read_text(path, "config").replace("\N{NO-BREAK SPACE}", " ")
    _check_limits(text, str(path))
    for found in _TEXT.finditer(text):
        if ILLEGIBLE in found[0] and not found[0].startswith("#"):
            line = text.count("\n", 0, found.start()) + 1
            raise RtbciError(f"Line {line} of {path} {ENCODING_ADVICE}")
    try:
        return _with_folded_keys(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RtbciError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes (single ones "
            "around a Windows path), and numbers take a decimal point."
        ) from error


def _check_limits(toml: str, where: str) -> None:
    bare = _TEXT.sub(lambda text: "s" + "\n" * text[0].count("\n"), toml)
    if found := _TOO_LONG.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise RtbciError(
            f"Line {line} of {where} is past the limits: a number or a bare word may have "
            f"{MAX_WORD_LENGTH} characters, and a dotted key {MAX_KEY_PARTS} parts. Shorten it, or "
            "put text in quotes."
        )


def _with_folded_keys(table: Table) -> Table:
    folded: Table = {}
    for key, value in table.items():
        name = key.strip().casefold()
        if name in folded:
            raise RtbciError(f'The config sets "{name}" twice, in different case. Remove one.')
        nested = isinstance(value, dict) and name not in _USER_NAMED_TABLES
        folded[name] = _with_folded_keys(value) if nested else value
    return folded


def _parse_setting(setting: str) -> Table:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise RtbciError(f'--set takes KEY=VALUE, such as search.optimizer=pso, not "{setting}".')
    _check_limits(key, "a --set key")
    # Plain text, such as a path, may be longer; only what TOML would parse far is limited.
    if text.lstrip().startswith(("[", "{")) or "\n" in text or _NUMERAL.fullmatch(text.strip()):
        _check_limits(text, f"--set {key[:60]}")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()
        # Shells strip the quotes from ["C3","C4"].
        if value.startswith("[") and value.endswith("]"):
            value = [item.strip() for item in value[1:-1].split(",")]
    for name in reversed(key.strip().split(".", 3)):
        value = {name: value}
    return _with_folded_keys(value)


def _on_preset(table: Table) -> Config:
    if "preset" in table:
        name = keyword(str(table["preset"]))
    elif roles := _validated(table).modalities:
        name = "hybrid" if len(roles) > 1 else roles[0]
    else:
        return _validated(table)
    if name not in preset_names():
        raise RtbciError(f'There is no preset "{name}". {suggest(name, preset_names())}')
    return _validated(_merged(_read_toml(_PRESETS / f"{name}.toml"), table) | {"preset": name})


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
        raise RtbciError(describe_mistakes(error, Config)) from error
