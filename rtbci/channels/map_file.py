"""Reading a channel map: CSV, TSV or JSON, as spreadsheets and vendors save them."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rtbci.errors import RtbciError
from rtbci.files import read_text

Row = dict[str, str]

FIELDS = {
    "index": "index channelidx idx channelindex",
    "column": "column col number no # channelnumber",
    "label": "label name channel channelname channellabel chname electrode",
    "type": "type kind channeltype",
    "measure": "measure",
    "unit": "unit units",
    "status": "status",
    "source": "source src tx",
    "detector": "detector det rx",
    "pair": "pair",
    "wavelength": "wavelength wavelen wavelengthnominal wavelengthnm wl",
    "distance": "distance distancemm separation",
    "short": "short shortchannel",
}
_FIELD_OF = {alias: field for field, aliases in FIELDS.items() for alias in aliases.split()}
_NOT_DATA = re.compile(r"^(```|//).*", re.MULTILINE)  # code fences and comments
_NO_VALUE = ("n/a", "na", "nan", "null", "#n/a", "-")


def read_map_file(path: Path) -> list[Row]:
    """One row of tidy fields for each channel that the file mentions."""
    text = _NOT_DATA.sub("", read_text(path, "channel map").lstrip("\ufeff"))
    try:
        is_json = text.lstrip().startswith(("{", "["))
        rows = _from_json(json.loads(text)) if is_json else _from_table(text)
    except (ValueError, csv.Error, RecursionError) as error:
        raise RtbciError(f"Cannot read the channel map {path}: {error}. Correct it.") from error
    if not rows:
        raise RtbciError(
            f"The channel map {path} lists no channels. Give it a header row with a label "
            "column, or source, detector and wavelength columns, and a row for each channel."
        )
    return rows


def field_name(heading: str) -> str | None:
    """The field that a heading such as "Wavelength (nm)" stands for."""
    return _FIELD_OF.get(re.sub(r"[(\[].*|[\s_.:-]", "", heading[:80].casefold()))


def tidy_row(entry: str | Mapping[str, Any]) -> Row:
    """The known fields of an entry, as text. A bare string is a label."""
    row: Row = {}
    for heading, value in ({"label": entry} if isinstance(entry, str) else entry).items():
        field = field_name(heading)
        text = "" if value is None else unicodedata.normalize("NFKC", str(value)).strip()
        if field is None or not text or text.casefold() in _NO_VALUE:
            continue
        if field == "distance" and (unit := re.search(r"[(\[] ?(c?m) ?[)\]]", heading)):
            text += unit[1]
        if field == "label" and heading.strip().casefold() == "channel" and text.isdecimal():
            field = "column"
        row[field] = text
    return row


def _from_table(text: str) -> list[Row]:
    tables = [
        [row for row in csv.reader(io.StringIO(text), delimiter=d, skipinitialspace=True) if row]
        for d in "\t;,|"
    ]
    # The header is the row with the most known headings; titles and "sep=;" may lie above it.
    known, _, table, at = max(
        (
            (_known_headings(row), -at, table, at)
            for table in tables
            for at, row in enumerate(table[:20])
        ),
        key=lambda candidate: candidate[:2],
        default=(0, 0, [], 0),
    )
    if not known:
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        is_list = not any(re.search(r"[\t;,|]", line) for line in lines)
        return [tidy_row(line) for line in lines] if is_list else []
    header = table[at]
    rows = []
    for cells in table[at + 1 :]:
        if not "".join(cells).strip() or cells == header or cells[0].startswith("#"):
            continue
        if "".join(cells[len(header) :]).strip():
            raise ValueError(f'the row "{" ".join(cells)[:60]}" has more cells than the header')
        rows.append(tidy_row(dict(zip(header, cells, strict=False))))
    return rows


def _known_headings(row: Sequence[str]) -> int:
    return len({field_name(cell) for cell in row} - {None})


def _from_json(document: Any) -> list[Row]:
    """The first list of channels, with the distances of "Long" and "Short" ones filled in."""
    parts = list(document.values()) if isinstance(document, dict) else [document]
    lists = [
        [tidy_row(entry) for entry in part]
        for part in parts
        if isinstance(part, list) and all(isinstance(entry, str | dict) for entry in part)
    ]
    rows = max(lists, key=lambda rows: sum(map(len, rows)), default=[])
    separations = {
        key.casefold(): str(value)
        for part in parts
        if isinstance(part, dict)
        for key, value in part.items()
        if key.casefold() in ("long", "short")
    }
    for row in rows:
        if distance := separations.get(row.get("type", "").casefold()):
            row.setdefault("distance", distance)
    return rows if any(rows) else []
