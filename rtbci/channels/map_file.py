"""Reading a channel map: CSV, TSV or JSON, as spreadsheets and vendors save them."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_text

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
_COMMENT = re.compile(r"^//.*", re.MULTILINE)
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[]}])')  # text is matched to be kept
_UNIT_CELL = re.compile(r"[(\[]?([ncm]?m|-|)[)\]]?")
_MOST_ROWS_ABOVE = 40
_NO_VALUE = ("n/a", "na", "nan", "null", "-")
# What a spreadsheet shows where a formula failed: #N/A, #REF!, #NAME?, Err:502, and translations.
_ERROR_VALUE = re.compile(
    r"#(N[/.]?[ABDV]\.?|[¡¿]?[^\W\d]+(/0)?[!?]|GETTING_DATA|#{2,})|Err:[0-9]{3}", re.I
)


def read_map_file(path: Path) -> list[Row]:
    """One row of tidy fields for each channel that the file mentions."""
    text = _COMMENT.sub("", read_text(path, "channel map"))
    try:
        is_json = text.lstrip().startswith(("{", "["))
        rows = (
            _from_json(json.loads(_TRAILING_COMMA.sub(r"\1", text)))
            if is_json
            else _from_table(text)
        )
    except RtbciError as error:
        raise RtbciError(f"{path}: {error}") from error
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
        if _ERROR_VALUE.fullmatch(text):
            raise RtbciError(_error_cell(text, f"its {field}"))
        if ILLEGIBLE in text:
            raise RtbciError(f"A {field} in the channel map {ENCODING_ADVICE}")
        if field == "distance" and (unit := re.search(r"[(\[] ?(c?m) ?[)\]]", heading)):
            text += unit[1]
        if field == "label" and heading.strip().casefold() == "channel" and text.isdecimal():
            field = "column"
        row[field] = text
    return row


def _error_cell(text: str, where: str) -> str:
    return f"The channel map has the spreadsheet error {text} in {where}. Put the value there."


def _from_table(text: str) -> list[Row]:
    tables = [
        list(csv.reader(io.StringIO(text), delimiter=d, skipinitialspace=True)) for d in "\t;,|"
    ]
    # The header is the row with the most known headings; titles and "sep=;" may lie above it.
    known, _, table, at = max(
        (
            (_known_headings(row), -at, table, at)
            for table in tables
            for at, row in enumerate(table[:_MOST_ROWS_ABOVE])
        ),
        key=lambda candidate: candidate[:2],
        default=(0, 0, [], 0),
    )
    if not known:
        if re.search(r"[\t;,|]", text.strip()):
            return []
        table, at = [["label"], *([line] for line in text.split("\n"))], -1
    header, first = table[max(at, 0)], at + 2
    body = table[max(at, 0) + 1 :]
    if body and known > 1 and _is_row_of_units(header, body[0]):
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
        for column, (heading, cell) in enumerate(zip(header, cells, strict=False)):
            if field_name(heading) and _ERROR_VALUE.fullmatch(cell.strip()):
                name = f"cell {ascii_uppercase[column]}{number}" if column < 26 else "a cell"
                raise RtbciError(_error_cell(cell, f'{name} (row {number}, "{heading.strip()}")'))
        rows.append(tidy_row(dict(zip(header, cells, strict=False))))
    return rows


def _is_row_of_units(header: Sequence[str], cells: Sequence[str]) -> bool:
    """Not one of dashes alone, which leaves a column out where the rows are not numbered."""
    is_numbered = any(field_name(heading) in ("column", "index") for heading in header)
    only_units = all(_UNIT_CELL.fullmatch(cell.strip()) for cell in cells)
    return only_units and (is_numbered or "m" in "".join(cells))


def _is_comment(cell: str) -> bool:
    return cell.startswith("#") and not _ERROR_VALUE.fullmatch(cell.strip())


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
