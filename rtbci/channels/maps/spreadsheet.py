"""What spreadsheets and people leave in a small table: stray quotes and failed formulas."""

import csv
import difflib
import io
import re
from collections.abc import Iterable
from functools import partial
from string import ascii_uppercase

from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE

# Excel and LibreOffice translate these: #REF! is #BEZUG!, #N/A is #NV, and Err:502 is Fehler:502.
_ERROR_VALUE = re.compile(
    r"#[¡¿]?[^\W\d][\w./]*[!?]"
    r"|#[^\W\d][/.][^\W\d]\b.*"
    r"|#(N[ABDV]|YOK|HIÁNYZIK|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA|#{2,})"
    r"|(Err[a-z]*|Fe[hij]?l(er)?|Fout|Błąd|Chyba|Hiba|Virhe|Ошибка): ?5[0-9]{2}",
    re.IGNORECASE,
)


class BadCell(RtbciError):
    """A cell has lost its value, which only its author can put back."""


def split_table(text: str, delimiter: str) -> list[list[str]]:
    """The cells of each row. A quote that is never closed does not swallow the rows below it."""
    read = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    try:
        return list(read(io.StringIO(text), strict=True))
    except csv.Error:
        return [next(read([line]), []) for line in text.split("\n")]


def is_error_value(cell: str) -> bool:
    return bool(_ERROR_VALUE.fullmatch(cell.strip()))


def check_cell(cell: str, where: str) -> None:
    """Refuse what a spreadsheet shows where a formula failed, and text that cannot be read."""
    if ILLEGIBLE in cell:
        raise BadCell(f"The text in {where} {ENCODING_ADVICE}")
    if is_error_value(cell):
        raise BadCell(
            f"There is the spreadsheet error {cell.strip()[:40]} in {where}. Put the value there."
        )


def meant_heading(heading: str, missing: Iterable[str]) -> str | None:
    """The heading that a table lacks, and that an unknown one nearly spells."""
    return next(iter(difflib.get_close_matches(heading.casefold()[:40], missing, 1, 0.75)), None)


def cell_name(row: int, column: int) -> str:
    """As a spreadsheet shows it. Both count from 1."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, len(ascii_uppercase))
        letters = ascii_uppercase[letter] + letters
    return f"cell {letters}{row}"
