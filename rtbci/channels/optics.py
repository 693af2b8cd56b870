"""fNIRS columns: the XDF convention and the labels of NIRx, Artinis and MNE."""

import math
import re
from collections.abc import Mapping

from rtbci.channels.units import LOG10, parse_length, parse_wavelength, unit_scale
from rtbci.data import Channel, ChannelKind, Floats

Point = tuple[float, float, float]
Optodes = Mapping[str, Point]
"""Positions in metres, by `optode_name`."""

LIGHT: tuple[ChannelKind, ...] = ("intensity", "od")
OPTICAL: tuple[ChannelKind, ...] = (*LIGHT, "hbo", "hbr")

# The first match wins: "deoxy" holds "oxy", and a density's type may say "intensity".
_MEASURES: dict[ChannelKind, str] = {
    "other": r"hbt|thb|hbdiff|phase|frame|\btsi\b",
    "hbr": r"hbr|hhb|deoxy",
    "hbo": r"hbo|o2hb|oxy",
    "od": r"optical ?density|\b(d|delta ?|f?nirs)?od\b",
    "intensity": r"intensity|amplitude|nirs ?raw",
}
_PAIRS = tuple(
    re.compile(pattern, re.I)
    for pattern in (
        r"(?<![a-z])S(?P<source>\d{1,4}[a-d]?)[ _-]*D(?P<detector>\d{1,4}(?:[a-d]\b)?)",
        r"Rx(?P<detector>\d{1,4}[a-d]?)[ _-]*Tx(?P<source>\d{1,4}(?:[a-d]\b)?)",
        r"Tx(?P<source>\d{1,4}(?:[a-d]\b)?)[ _-]*Rx(?P<detector>\d{1,4}(?:[a-d]\b)?)",
        r"^(?P<source>\d{1,4})-(?P<detector>\d{1,4}):\d",
    )
)
_LASER = re.compile(r"Rx(\d{1,4}[a-d]?)[ _-]*L(\d{1,4})", re.I)
_NUMBERED = {
    "S": re.compile(r"(?:s|tx|src|source)?[ _]?0*(\d{1,4}[a-d]?)(?:\.0*|[ _].*)?", re.I),
    "D": re.compile(r"(?:d|rx|det|detector)?[ _]?0*(\d{1,4}[a-d]?)(?:\.0*|[ _].*)?", re.I),
}
_WAVELENGTH = re.compile(r"(?<![\d.])(\d{3,4}(?:\.\d+)?) ?(?:nm)?[\])]?$", re.I)


def optode_name(text: str, letter: str) -> str:
    """Spell "1", "Tx1" and "S01_FC3" as "S1". `letter` is "S" or "D"; other names are kept."""
    match = _NUMBERED[letter].fullmatch(text.strip())
    # A hyphen joins the two names of a pair, so a name may not hold one.
    return letter + match[1] if match else text.strip().replace("-", "_")


def number_optodes(sources: Floats, detectors: Floats) -> dict[str, Point]:
    """Name the rows of two arrays of shape (optodes, 2 or 3) "S1", "S2", ... and "D1", ..."""
    return {
        f"{letter}{number}": (float(row[0]), float(row[1]), float(row[2]) if len(row) > 2 else 0.0)
        for letter, rows in (("S", sources), ("D", detectors))
        for number, row in enumerate(rows, 1)
        if all(map(math.isfinite, row))
    }


def optical_channel(
    pair: str,
    kind: ChannelKind,
    wavelength: float | None = None,
    *,
    scale: float | None = None,
    distance: float | None = None,
    ends: tuple[Point | None, Point | None] = (None, None),
) -> Channel:
    """A labelled fNIRS channel. `ends` are its source and detector, in metres."""
    source, detector = ends
    position = None
    if source is not None and detector is not None and math.dist(source, detector) > 0:
        distance = distance or round(math.dist(source, detector), 9)
        x, y, z = (round((a + b) / 2, 9) for a, b in zip(source, detector, strict=True))
        position = (x, y, z)
    wavelength = wavelength if kind in LIGHT else None
    label = f"{pair} {wavelength:g}" if wavelength else f"{pair} {kind}"
    return Channel(label, kind, scale, pair, wavelength, distance, position)


def light_channel(
    source: int, detector: int, wavelength: float, optodes: Optodes, distance: float | None = None
) -> Channel:
    """The light between two optodes that are numbered as `number_optodes` numbers them."""
    ends = optodes.get(f"S{source}"), optodes.get(f"D{detector}")
    pair = f"S{source}-D{detector}"
    return optical_channel(pair, "intensity", wavelength, distance=distance, ends=ends)


def describe_optical(fields: Mapping[str, str], optodes: Optodes) -> Channel | None:
    """The fNIRS channel that these metadata describe, or None if they describe none."""
    label, unit = fields.get("label", ""), fields.get("unit", "")
    ends = _find_ends(fields)
    in_label = _WAVELENGTH.search(label)
    wavelength = parse_wavelength(fields.get("wavelength", ""))
    if not wavelength and in_label and 600 <= float(in_label[1]) <= 1100:
        wavelength = float(in_label[1])
    wavelength = wavelength if wavelength and wavelength > 0 else None

    kind = _measure(f"{fields.get('measure', '')} {fields.get('type', '')}")
    # OxySoft ends a label in "[760nm]" when it has already taken the logarithm, to base 10.
    is_oxysoft_density = label.casefold().endswith("nm]")
    if ends is None:
        # No optodes are named: what is left of the label must stand for the pair.
        pair = re.sub(r"[ _-]*(\[?\d{3,4} ?(nm)?\]?|hb[or]|o2hb|hhb)$", "", label, flags=re.I)
        if kind is None and pair != label and not in_label:
            kind = _measure(label)
        if not pair or kind is None or (kind in LIGHT and not wavelength):
            return None
    else:
        pair = "-".join(ends)
        light: ChannelKind = "od" if is_oxysoft_density else "intensity"
        kind = kind or _measure(label) or (light if wavelength else None)
    if kind is None or kind == "other":
        return None
    distance = parse_length(fields.get("distance", ""))
    return optical_channel(
        pair,
        kind,
        wavelength,
        scale=unit_scale(LOG10 if is_oxysoft_density and kind == "od" else unit, kind),
        distance=distance if distance and distance > 0 else None,
        ends=(optodes.get(ends[0]), optodes.get(ends[1])) if ends else (None, None),
    )


def pair_names(pair: str) -> tuple[str, str]:
    """A pair's usual name, and that name without the letters of split optodes: S5-D4b and S5-D4."""
    name = "-".join(_find_ends({"label": pair}) or (pair,))
    return name, re.sub(r"(?<=\d)[a-d]\b", "", name)


def _measure(text: str) -> ChannelKind | None:
    folded = text.casefold().replace("_", " ")
    return next((kind for kind, pattern in _MEASURES.items() if re.search(pattern, folded)), None)


def _find_ends(fields: Mapping[str, str]) -> tuple[str, str] | None:
    if fields.get("source") and fields.get("detector"):
        return optode_name(fields["source"], "S"), optode_name(fields["detector"], "D")
    for key in ("pair", "label", "custom_name"):
        for pattern in _PAIRS:
            if match := pattern.search(fields.get(key, "")):
                return optode_name(match["source"], "S"), optode_name(match["detector"], "D")
    if laser := _LASER.search(fields.get("label", "")):
        # OxySoft numbers the lasers of its optical densities, two to a transmitter.
        return f"S{(int(laser[2]) + 1) // 2}", optode_name(laser[1], "D")
    source, dash, detector = fields.get("pair", "").partition("-")
    return (source, detector) if dash else None
