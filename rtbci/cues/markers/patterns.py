"""The text of a marker, and the patterns that map it to a class."""

import fnmatch
import json
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rtbci.errors import RtbciError
from rtbci.files import decode_text

Classes = Mapping[str, Sequence[str]]
"""Each class's marker patterns."""

BOOKKEEPING = "protocol/"

_LONGEST = 2000
_DECIMAL = re.compile(r"\+?(-?)0*([0-9]+)(?:\.([0-9]*?)0*)?")
_SCIENTIFIC = re.compile(r"[+-]?[0-9]\.[0-9]+e[+-][0-9]{2}", re.I)
_WRAPPED = re.compile(r'\[ ?([0-9.+-]+) ?\]|"([^"]*)"|\[ ?"([^"]*)" ?\]')
_AS_JSON = {"'": '"', "True": "true", "False": "false", "None": "null"}
_BRAINVISION = re.compile(r"(?:stimulus|response|comment)/(.+)")


def marker_text(sample: Sequence[Any]) -> str:
    """One spelling for a marker: 2, "2.000" and " 2 " read "2"; channels are joined by commas."""
    text = unicodedata.normalize("NFC", ",".join(map(_as_text, sample))[:_LONGEST])
    text = " ".join(text.replace("\0", " ").replace("\ufeff", " ").split()).rstrip(", ")
    if wrapped := _WRAPPED.fullmatch(text):
        text = next(group for group in wrapped.groups() if group is not None)
    if text.startswith(("{", "[")):
        return text.rstrip(", ")
    return ",".join(_tidy_number(field.strip()) for field in text.split(",")).rstrip(",")


def classify_marker(text: str, classes: Classes) -> str | None:
    """The class that a marker cues, if any."""
    return next(iter(matching_classes(text, classes)), None)


def matching_classes(text: str, classes: Classes) -> list[str]:
    """The classes whose patterns fit best: exactly, else in another case, else by wildcard."""
    if text.startswith(BOOKKEEPING):
        return []
    for fits in (_is_exact, _is_respelled, _fits_wildcard):
        names = [name for name in classes if any(fits(p, text) for p in classes[name])]
        if names:
            return names
    return []


def json_fields(text: str) -> dict[str, str]:
    """The fields of a marker that is JSON. A nested one has a key like "data.label" or "1"."""
    if text.startswith(("{'", "['")):  # This is how Python prints a dict or a list.
        text = re.sub(r"'|\b(True|False|None)\b", lambda word: _AS_JSON[word[0]], text)
    try:
        return dict(_flattened(json.loads(text), "")) if text.startswith(("{", "[")) else {}
    except (ValueError, RecursionError):
        return {}


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and len(value) == 1 and key:
        yield from _flattened(value[0], key)
    elif isinstance(value, dict | list) and (value or not key):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(inner, f"{key}.{name}" if key else str(name))
    else:
        yield key, marker_text([value])


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return decode_text(value)
    if isinstance(value, float | np.floating):
        # Live float32 markers arrive widened and recorded ones do not: both must read alike.
        return f"{value:.0f}" if float(value).is_integer() else f"{value:.7g}"
    return str(value)


def _tidy_number(text: str) -> str:
    if _SCIENTIFIC.fullmatch(text):
        return _as_text(float(text))
    match = _DECIMAL.fullmatch(text) if len(text) < 40 else None
    if not match:
        return text
    return match[1] + match[2] + (f".{match[3]}" if match[3] else "")


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace(" ", "")


def _is_exact(pattern: str, text: str) -> bool:
    return text in (pattern, marker_text([pattern]))


def _is_respelled(pattern: str, text: str) -> bool:
    spellings = {_fold(text), *_BRAINVISION.findall(_fold(text))}
    spellings.update(re.findall(r"^stimulus/s([0-9]+)$", _fold(text)))
    return _fold(marker_text([pattern])) in spellings


def _fits_wildcard(pattern: str, text: str) -> bool:
    return bool(_compile(pattern)(text))


@lru_cache(maxsize=1024)
def _compile(pattern: str) -> Callable[[str], object]:
    if pattern.startswith("re:"):
        try:
            return re.compile(pattern[3:]).fullmatch
        except (re.error, OverflowError, RecursionError) as error:
            raise RtbciError(
                f'The marker pattern "{pattern}" is not a valid regular expression: {error}. '
                'Correct it, or drop "re:" to match the text itself.'
            ) from error
    if "*" not in pattern and pattern.startswith("{") and (wanted := json_fields(pattern)):
        return lambda text: wanted.items() <= json_fields(text).items()
    glob = _fold(marker_text([pattern])).replace("[", "[[]")
    return lambda text: fnmatch.fnmatchcase(_fold(text), glob)
