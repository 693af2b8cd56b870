"""Reading a channel map: CSV, TSV or JSON, as spreadsheets and vendors save them."""

import csv
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rtbci.channels.labels import is_electrode
from rtbci.channels.maps.spreadsheet import (
    BadCell,
    cell_name,
    check_cell,
    is_error_value,
    meant_heading,
    split_table,
)
from rtbci.config.section import keyword
from rtbci.errors import RtbciError
from rtbci.files import ILLEGIBLE, read_text

MapEntry = dict[str, str]
"""What a map says of one channel, by the keys of `FIELDS`."""

FIELDS = {
    "index": "index channelidx idx channelindex",
    "column": "column col number num no nr # channelnumber channelno",
    "label": "label name channelname channellabel chname electrode",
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
STATUSES = ("good", "ok", "bad")
_EASILY_MISSED = ("column", "label", "type", "unit", "status", "wavelength", "distance")
_KEYWORD_FIELDS = ("type", "status", "short")
_LABEL_OR_NUMBER = ("channel", "input", "kanal", "canal")
_FIELD_OF = dict.fromkeys(_LABEL_OR_NUMBER, "label") | {
    alias: field for field, aliases in FIELDS.items() for alias in aliases.split()
}
# The line of dashes below the header of a Markdown table is dropped like a comment.
_COMMENT = re.compile(r"^//.*|^\|[ :]*---[ :|-]*$", re.MULTILINE)
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[]}])')  # Strings are kept as is.
_UNIT_CELL = re.compile(r"[(\[]?([ncm]?m|-|)[)\]]?")
_MOST_ROWS_ABOVE = 40
_NO_VALUE = ("n/a", "na", "nan", "null", "-")
_WHOLE_NUMBER = re.compile(r"\d+([.,]0*)?")


def read_map_file(path: Path, warnings: list[str]) -> list[MapEntry]:
    """An entry for each channel that the file mentions. It adds to `warnings`."""
    text = _COMMENT.sub("", read_text(path, "channel map"))
    try:
        if text.lstrip().startswith(("{", "[")):
            rows = _from_json(json.loads(_TRAILING_COMMA.sub(r"\1", text)))
            headings = re.findall(r'"(\w{1,40})"\s*:', text)
        else:
            rows, headings = _from_table(text)
    except BadCell as error:
        raise BadCell(f"{path}: {error}") from error
    except (ValueError, csv.Error, RecursionError) as error:
        raise RtbciError(f"Cannot read the channel map {path}: {error}. Correct it.") from error
    if not rows:
        raise RtbciError(
            f"The channel map {path} lists no channels. Give it a header row with a label "
            "column, or source, detector and wavelength columns, and a row for each channel."
        )
    missing = set(_EASILY_MISSED).difference(map(field_name, headings))
    for heading in dict.fromkeys(h.strip() for h in headings if field_name(h) is None):
        if meant := meant_heading(heading, missing):
            warnings.append(f'{path.name}: "{heading}" is not read. Did you mean "{meant}"?')
    return rows


def field_name(heading: str) -> str | None:
    """The field that a heading such as "Wavelength (nm)" stands for."""
    return _FIELD_OF.get(_bare(heading))


def _bare(heading: str) -> str:
    return re.sub(r"[(\[].*|[\s_.:-]", "", heading[:80].casefold())


def tidy_entry(entry: str | Mapping[str, Any]) -> MapEntry:
    """The known fields of an entry, as text, with keywords in lower case. A string is a label."""
    row: MapEntry = {}
    for heading, value in ({"label": entry} if isinstance(entry, str) else entry).items():
        field = field_name(heading)
        text = "" if value is None else unicodedata.normalize("NFKC", str(value)).strip()
        if field is None or not text or text.casefold() in _NO_VALUE:
            continue
        check_cell(text, f"its {field}")
        if field in _KEYWORD_FIELDS:
            text = keyword(text)
        if field == "distance" and (unit := re.search(r"[(\[] ?(c?m) ?[)\]]", heading)):
            text += unit[1]
        if _bare(heading) not in _LABEL_OR_NUMBER:
            row[field] = text
        else:
            row.setdefault("column" if _WHOLE_NUMBER.fullmatch(text) else "label", text)
    return row


def _from_table(text: str) -> tuple[list[MapEntry], list[str]]:
    """The rows, and the headings."""
    header, body, first = _header_and_body(text)
    if body and _known_headings(header) > 1 and _is_row_of_units(header, body[0]):
        units = (cell.strip("()[] ") for cell in [*body.pop(0), *[""] * len(header)])
        pairs = zip(header, units, strict=False)
        header = [f"{name} ({unit})" if unit.endswith("m") else name for name, unit in pairs]
        first += 1
    rows = []
    for number, cells in enumerate(body, first):
        if not "".join(cells).strip() or cells == header or _is_comment(cells[0]):
            continue
        if "".join(cells[len(header) :]).strip():
            raise ValueError(f'the row "{" ".join(cells)[:60]}" has more cells than the header')
        for column, (heading, cell) in enumerate(zip(header, cells, strict=False), 1):
            if field_name(heading):
                where = f'{cell_name(number, column)} (row {number}, "{heading.strip()}")'
                check_cell(cell, where)
        rows.append(tidy_entry(dict(zip(header, cells, strict=False))))
    return rows, header


def _header_and_body(text: str) -> tuple[list[str], list[list[str]], int]:
    """The header, the rows below it, and the number of the first of them.

    The header is the row with the most known headings; titles and "sep=;" may lie above it.
    """
    tables = [split_table(text, delimiter) for delimiter in "\t;,|"]
    tops = [(table, at) for at in range(_MOST_ROWS_ABOVE) for table in tables if at < len(table)]
    known = [_known_headings(table[at]) for table, at in tops]
    if any(known):
        table, at = tops[known.index(max(known))]
        return table[at], table[at + 1 :], at + 2
    words = re.split(r" *[\t;,] *| +", text.strip())
    if "\n" not in text.strip() and all(map(is_electrode, words)):
        return ["label"], [[word] for word in words], 1
    if not re.search(r"[\t;,|]", text.strip()):
        return ["label"], [[line] for line in text.split("\n")], 1
    return [], [], 1


def _is_row_of_units(header: Sequence[str], cells: Sequence[str]) -> bool:
    """Where rows are not numbered, a row of dashes may instead stand for a column to leave out."""
    fields = list(map(field_name, header))
    dashed = {field for field, cell in zip(fields, cells, strict=False) if cell.strip() == "-"}
    may_be_channel = not dashed <= {"wavelength", "distance"} and "m" not in "".join(cells)
    only_units = all(_UNIT_CELL.fullmatch(cell.strip()) for cell in cells)
    return only_units and (not may_be_channel or "column" in fields or "index" in fields)


def _is_comment(cell: str) -> bool:
    """A spreadsheet's error also starts with "#", even where the rest of it is illegible."""
    return cell.startswith("#") and not is_error_value(cell) and cell != f"#{ILLEGIBLE}"


def _known_headings(row: Sequence[str]) -> int:
    return len({field_name(cell) for cell in row} - {None})


def _from_json(document: Any) -> list[MapEntry]:
    """The first list of channels, with the distances of "Long" and "Short" ones filled in."""
    parts = list(document.values()) if isinstance(document, dict) else [document]
    lists = [
        [tidy_entry(entry) for entry in part]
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
        if distance := separations.get(row.get("type", "")):
            row.setdefault("distance", distance)
    return rows if any(rows) else []
