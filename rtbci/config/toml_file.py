"""Reading TOML as people save it: in any common encoding, with keys in any letter case."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_text

Table = dict[str, Any]

_USER_NAMED_TABLES = ("classes", "parameters")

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
