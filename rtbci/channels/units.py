"""Units and numbers as metadata spells them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from rtbci.data import ChannelKind

_TO_MICRO = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3} | dict.fromkeys(
    ("u", "micro", "mikro", "mu", "mc", "mk"), 1.0
)
_PREFIX = rf"([0-9.]+(?:e[+-]?[0-9]+)?)?({'|'.join(_TO_MICRO)})"
_VOLTS = re.compile(_PREFIX + r"(?:v|volts?)")
_MOLAR = re.compile(_PREFIX + r"(?:m|molar|mol(?:es?)?(?:/l|/lit(?:er|re)|l\^?-1)?)")
_UNITS = {"eeg": _VOLTS, "eog": _VOLTS, "hbo": _MOLAR, "hbr": _MOLAR}
# The ways in which µ arrives: as itself, as Greek mu, in TeX, or garbled by a wrong encoding.
_MICRO_SIGN = re.compile(
    r"\xc2?\xb5|\u03bc|\u039c|\xce\xbc|[\x83\u0192]\xca|\xa6\xcc|\xe6|\$?\\mu\$?|[\ufffd?]+"
)
_POWER_OF_TEN = re.compile(r"^(10\^|1?e)(?=-?[0-9])")
_AS_PYTHON = str.maketrans(",\N{MINUS SIGN}", ".-")
LOG10 = "log10"
"""The unit of an optical density to base 10. Without one, it is a natural logarithm."""
TO_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def parse_number(text: str) -> float | None:
    """A finite number, with a decimal point or comma; None for anything else."""
    try:
        number = float(unicodedata.normalize("NFKC", text).translate(_AS_PYTHON))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def numbers_among(words: Iterable[str]) -> list[float]:
    return [number for number in map(parse_number, words) if number is not None]


def parse_wavelength(text: str) -> float | None:
    """Nanometres, from "760" or "760 nm"."""
    return parse_number(text.casefold().removesuffix("nm"))


def unit_scale(unit: str, kind: ChannelKind) -> float | None:
    """The factor to µV or µmol/L of a unit such as "mV" or "0.1 uV"; None if it is unknown."""
    if kind == "od":
        return math.log(10) if unit.strip().casefold() == LOG10 else None
    folded = re.sub(r"[\s_*\[\]()]", "", _MICRO_SIGN.sub("u", unit).casefold()).replace(",", ".")
    match = _UNITS[kind].fullmatch(_POWER_OF_TEN.sub("1e", folded)) if kind in _UNITS else None
    if not match:
        return None
    scale = (parse_number(match[1] or "1") or 0.0) * _TO_MICRO[match[2]]
    return scale if 0 < scale < math.inf else None


def unit_name(scale: float, kind: ChannelKind) -> str:
    """The inverse of `unit_scale`."""
    if kind == "od":
        return LOG10
    base = "molar" if kind in ("hbo", "hbr") else "volts"
    prefix = {1e6: "", 1e3: "milli", 1.0: "micro"}.get(scale, f"{float(scale)!r} micro")
    return prefix + base


def parse_length(text: str) -> float | None:
    """Metres, from "3 cm" or from a bare number of millimetres."""
    folded = text.strip().casefold()
    digits = folded.rstrip("cm")
    number, factor = parse_number(digits), TO_METRES.get(folded[len(digits) :] or "mm")
    return round(number * factor, 9) if number is not None and factor else None
