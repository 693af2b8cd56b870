"""Reading TOML as people save it, in any common encoding and letter case, and writing it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_text

Table = dict[str, Any]

_USER_NAMED_TABLES = ("classes", "parameters")
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

# Python's TOML parser takes quadratic time and memory on a long dotted key or number.
MAX_KEY_PARTS, MAX_WORD_LENGTH = 8, 100
_TEXT = re.compile(
    r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_TOO_LONG = re.compile(
    rf"(?<![\w-])[\w-]{{{MAX_WORD_LENGTH + 1}}}|(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}"
)


def read_toml(path: Path, what: str = "config") -> Table:
    text = read_text(path, what).replace("\N{NO-BREAK SPACE}", " ")
    check_limits(text, str(path))
    for found in _TEXT.finditer(text):
        if ILLEGIBLE in found[0] and not found[0].startswith("#"):
            line = text.count("\n", 0, found.start()) + 1
            raise RtbciError(f"Line {line} of {path} {ENCODING_ADVICE}")
    try:
        return with_folded_keys(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RtbciError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes (single ones "
            "around a Windows path), and numbers take a decimal point."
        ) from error


def check_limits(toml: str, where: str) -> None:
    bare = _TEXT.sub(lambda text: "s" + "\n" * text[0].count("\n"), toml)
    if found := _TOO_LONG.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise RtbciError(
            f"Line {line} of {where} is past the limits: a number or a bare word may have "
            f"{MAX_WORD_LENGTH} characters, and a dotted key {MAX_KEY_PARTS} parts. Shorten it, or "
            "put text in quotes."
        )


def with_folded_keys(table: Table) -> Table:
    folded: Table = {}
    for key, value in table.items():
        name = key.strip().casefold()
        if name in folded:
            raise RtbciError(f'The config sets "{name}" twice, in different case. Remove one.')
        nested = isinstance(value, dict) and name not in _USER_NAMED_TABLES
        folded[name] = with_folded_keys(value) if nested else value
    return folded


def toml_value(value: object) -> str:
    """A value as TOML spells it, on one line. A table leaves out its keys that are None."""
    if isinstance(value, dict):
        return f"{{{', '.join(toml_pairs(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return escaped(json.dumps(value, ensure_ascii=False))


def toml_pairs(table: Table) -> list[str]:
    """The line "key = value" for each key that has a value."""
    return [f"{toml_key(k)} = {toml_value(v)}" for k, v in table.items() if v is not None]


def toml_key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else toml_value(text)


def escaped(text: str) -> str:
    """Spell out the characters that would break a line of TOML, or disguise it in an editor."""
    # TOML has no escape for a lone surrogate, so the last character before them stands in.
    return _UNSAFE.sub(lambda match: f"\\u{min(ord(match[0]), 0xD7FF):04x}", text)
