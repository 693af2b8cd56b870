"""Validation errors in the user's words: the key, what is wrong, and the nearest valid form."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from rtbci.config.schema import Config
from rtbci.errors import suggest

_OF_NUMBERS = ("int_", "float_", "greater_", "less_", "finite_")
_MOST_SHOWN = 5


def describe_mistakes(error: ValidationError) -> str:
    """One line for each wrong key."""
    by_key: dict[str, str] = {}
    numbers = set()
    for mistake in error.errors():
        key, sentence = _describe(mistake)
        # A value that fits no type of a union fails once for each. The list of choices helps most.
        if key in numbers and mistake["type"] == "literal_error":
            choices = mistake["ctx"]["expected"].replace("'", '"')
            by_key[key] = f"{by_key[key].removesuffix('.').partition(', unable')[0]}, or {choices}."
        elif key not in by_key or mistake["type"] == "literal_error":
            by_key[key] = sentence
        if mistake["type"].startswith(_OF_NUMBERS):
            numbers.add(key)
    return "\n".join(list(by_key.values())[:_MOST_SHOWN])


def _describe(mistake: Mapping[str, Any]) -> tuple[str, str]:
    section: type[BaseModel] | None = Config
    path: list[str] = []
    for part in map(str, mistake["loc"]):
        if section is None:
            break
        if part not in section.model_fields:
            key = ".".join([*path, part[:80]])
            return key, f'There is no config key "{key}". {_nearest_key(part[:80], section)}'
        path.append(part)
        section = subsection(section, part)
    key, given = ".".join(path), mistake["input"]
    if mistake["type"] == "literal_error" and isinstance(given, str):
        advice = suggest(given, re.findall(r"'([^']*)'", mistake["ctx"]["expected"]))
    elif mistake["type"] == "model_type" and section:
        advice = f"It is a section, with keys such as {key}.{next(iter(section.model_fields))}."
    else:
        advice = mistake["msg"].removeprefix("Value error, ").replace("Input", "It").rstrip(".")
        advice = advice[:1].upper() + advice[1:].replace("tuple", "list") + "."
    if isinstance(given, dict) and section:
        return key, f"In the config's [{key}]: {advice}"
    return key, f"The config key {key} cannot be {str(given)[:60]!r}. {advice}"


def subsection(section: type[BaseModel], name: str) -> type[BaseModel] | None:
    kind = section.model_fields[name].annotation
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _all_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name in section.model_fields:
        yield prefix + name
        if inner := subsection(section, name):
            yield from _all_keys(inner, f"{prefix}{name}.")


def _nearest_key(name: str, section: type[BaseModel]) -> str:
    elsewhere = [key for key in _all_keys(Config) if key.rpartition(".")[2] == name]
    if elsewhere and not difflib.get_close_matches(name, section.model_fields, cutoff=0.85):
        return f'Did you mean "{elsewhere[0]}"?'
    return suggest(name, section.model_fields)
