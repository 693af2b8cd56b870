"""The words on the participant's screen: one TOML file for each language, ours or a lab's."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rtbci.config.section import keyword
from rtbci.config.toml_file import read_toml
from rtbci.errors import RtbciError, listing, suggest

_SHIPPED = Path(__file__).parent
_LONGEST_PHRASE = 80
_MAY_BE_EMPTY = "translation_note"
_MAY_BE_MISSING = (
    *("not_connected", "today", "well_done", "good_effort", "new_leaves", "only_practice"),
    *("brief_hand", "brief_bar", "brief_late", "brief_catch", "brief_first", "brief_practice"),
    *("my_training", "visits", "repetitions", "leaves"),
)
"""A lab's file may be older than these phrases. The screen then does without them."""


@dataclass(frozen=True)
class Language:
    code: str
    """Such as "de". It tells a browser which fonts and which voice to use."""
    phrases: dict[str, str]


@cache
def shipped_languages() -> dict[str, str]:
    """Each language's own name by its code, with English first."""
    codes = sorted((path.stem for path in _SHIPPED.glob("*.toml")), key=lambda c: (c != "en", c))
    return {code: _shipped_phrases(code)["name"] for code in codes}


def is_language_file(language: str) -> bool:
    return language.strip().casefold().endswith(".toml")


def shipped_code(language: str) -> str | None:
    """The code of a shipped language, which may be given as "DE", "de-AT" or "Deutsch"."""
    typed = keyword(language)
    for code, name in shipped_languages().items():
        if re.split("[-_.]", typed)[0] == code or typed == name.casefold():
            return code
    return None


@cache
def load_language(language: str) -> Language:
    """Read a shipped language or a lab's file.

    A file that is named after a shipped language, such as de.toml, corrects it and need only hold
    what differs. Any other must be complete, so that no participant meets a stray English phrase.
    """
    if not is_language_file(language):
        return Language(language, _shipped_phrases(language))
    path = Path(language)
    base = shipped_code(path.stem)
    blank = dict.fromkeys((_MAY_BE_EMPTY, *_MAY_BE_MISSING), "")
    phrases = (_shipped_phrases(base) if base else blank) | _read_phrases(path)
    if missing := [key for key in _shipped_phrases("en") if key not in phrases]:
        raise RtbciError(
            f"The language file {path} lacks {listing(missing, most=6)}. Translate every phrase of "
            f"{_SHIPPED / 'en.toml'}. To correct a shipped language, name the file after it, "
            "such as de.toml."
        )
    return Language(base or re.split("[_. ]", path.stem)[0], phrases)


def _shipped_phrases(code: str) -> dict[str, str]:
    return tomllib.loads((_SHIPPED / f"{code}.toml").read_text("utf-8"))


def _read_phrases(path: Path) -> dict[str, str]:
    known, phrases = _shipped_phrases("en"), read_toml(path, "language file")
    for key, phrase in phrases.items():
        if key not in known:
            raise RtbciError(f'{path} has no use for the phrase "{key}". {suggest(key, known)}')
        if not isinstance(phrase, str) or not (phrase.strip() or key == _MAY_BE_EMPTY):
            raise RtbciError(f'In {path}, "{key}" has no text. Write it as {key} = "{known[key]}".')
        if len(phrase) > _LONGEST_PHRASE:
            raise RtbciError(
                f'In {path}, "{key}" has {len(phrase)} characters, and the screen has room for '
                f"{_LONGEST_PHRASE}. Shorten it."
            )
        fields = re.findall(r"{\w+}", known[key])
        if not all(field in phrase for field in fields):
            raise RtbciError(
                f'In {path}, "{key}" must keep {listing(fields)} untranslated. '
                "The numbers take their place."
            )
    return {key: phrase.strip() for key, phrase in phrases.items()}
