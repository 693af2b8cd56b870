"""A large table of samples as text: what stands above it, its headings and its columns."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import numpy as np

from rtbci.channels.maps.spreadsheet import cell_name, check_cell, is_error_value
from rtbci.channels.streams.stream_header import check_limits
from rtbci.channels.units import parse_number
from rtbci.data import Floats
from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_lines
from rtbci.recordings.remarks import Remarks

_MOST_LINES_ABOVE = 100
_BLOCK_CELLS = 1 << 18
_MOST_UNREADABLE_SHARE = 0.01
_MISSING = ("", "nan", "n/a", "na", "inf", "-inf")

Words = dict[int, str]
"""The cells of a column that are neither empty nor zero, by row."""
_Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


@dataclass(frozen=True)
class TextTable:
    path: Path
    preamble: str
    """The lines above the first row, with the headings."""
    headings: tuple[str, ...]
    """Empty if there are none."""
    first_row: tuple[str, ...]
    """The first row that holds no spreadsheet error, if one comes soon."""
    delimiter: str

    def field(self, name: str) -> tuple[str, ...]:
        """The filled cells that follow `name` on its line above the table."""
        for line in self.preamble.split("\n"):
            cells = [cell for cell in split_line(line, self.delimiter) if cell]
            folded = [cell.casefold() for cell in cells]
            if name.casefold() in folded:
                return tuple(cells[folded.index(name.casefold()) + 1 :])
        return ()

    def value(self, name: str) -> str:
        """The first cell of a `field`, or an empty text."""
        return next(iter(self.field(name)), "")

    def read(
        self,
        numeric: Sequence[int],
        worded: Sequence[int],
        remarks: Remarks,
        skip: Callable[[list[str]], bool] | None = None,
    ) -> tuple[Floats, dict[int, Words]]:
        """The numeric columns as an array, and the words of the others.

        `skip` tells the lines that a format writes between its samples.
        """
        blocks, unreadable = [], list[str]()
        words: dict[int, Words] = {column: {} for column in worded}
        lines, n_rows = self._lines(numeric, remarks, skip), 0
        while block := list(islice(lines, max(_BLOCK_CELLS // len(self.first_row), 1))):
            blocks.append(_numbers(block, numeric, unreadable))
            for column, cells in words.items():
                cells |= self._words(block, column, n_rows, remarks)
            n_rows += len(block)
            if len(unreadable) > max(_MOST_UNREADABLE_SHARE * n_rows, 1) * len(numeric):
                raise RtbciError(
                    f"{self.path} has many cells that are not numbers; {unreadable[0]}. Give the "
                    "file as the device's program wrote it, not as a spreadsheet saved it."
                )
        if unreadable:
            remarks.note(f"{len(unreadable)} cell(s) are not numbers; {unreadable[0]}.")
        if n_rows < 2:
            raise RtbciError(f"{self.path} holds no samples. Export it again.")
        return np.concatenate(blocks), words

    def _words(self, block: Sequence[_Line], column: int, first: int, remarks: Remarks) -> Words:
        words = {}
        for row, (number, cells) in enumerate(block, first):
            cell = cells[column].strip() if column < len(cells) else ""
            if ILLEGIBLE in cell:
                raise RtbciError(f"A marker in {self.path} {ENCODING_ADVICE}")
            if not cell.strip("0.,") or cell.casefold() == "nan":
                continue
            if is_error_value(cell):
                reason = f"a spreadsheet's error in {cell_name(number, column + 1)}"
                remarks.leave_out("marker", cell, reason, suspect=True)
            else:
                words[row] = cell
        return words

    def _lines(
        self, numeric: Sequence[int], remarks: Remarks, skip: Callable[[list[str]], bool] | None
    ) -> Iterator[_Line]:
        fewest, most, short = max(numeric) + 1, len(self.headings or self.first_row), []
        above = self.preamble.count("\n")
        with closing(read_lines(self.path)) as file:
            lines = islice(file, above, None)
            rows = csv.reader(
                map(self._without_cut_cell, lines), delimiter=self.delimiter, skipinitialspace=True
            )
            for number, row in enumerate(rows, above + 1):
                if not any(row) or row[0].startswith(("%", "\x1a")) or tuple(row) == self.headings:
                    continue
                if skip and skip(row):
                    continue
                if len(row) > most and "".join(row[most:]).strip():
                    raise RtbciError(
                        f"Line {number} of {self.path} has {len(row)} cells, where {most} are "
                        "expected. If its numbers have decimal commas, export it with points."
                    )
                if len(row) < fewest or (0 in numeric and _is_caption(row[0])):
                    short.append(number)
                else:
                    yield number, row
        if short:
            name = f"line {short[0]}" + (f" and {len(short) - 1} more" if len(short) > 1 else "")
            remarks.leave_out("part", name, "no whole sample", suspect=True)

    def _without_cut_cell(self, line: str) -> str:
        """A file that was cut off may end within a number, which would read as another one."""
        if line.endswith("\n") or len(split_line(line, self.delimiter)) >= len(self.first_row):
            return line
        return line.rpartition(self.delimiter)[0] or line


def open_table(
    path: Path, headed: re.Pattern[str] | None = None, delimiters: str = "\t;,"
) -> TextTable | None:
    """Find where the table starts. None if no row of numbers comes soon.

    Parameters
    ----------
    headed
        Matches the start of the line of headings, for formats that have numbers above it too.
    delimiters
        The first of these that the first row holds parts the cells.
    """
    with closing(read_lines(path)) as file:
        lines = list(islice(file, _MOST_LINES_ABOVE))
    start = 0
    if headed:
        start = next((i + 1 for i, line in enumerate(lines) if headed.match(line)), len(lines))
    for at, line in enumerate(lines[start:], start):
        delimiter = next((d for d in delimiters if d in line.strip()), ",")
        cells = split_line(line, delimiter)
        if _is_sample(cells):
            check_limits(str(path), sum(map(bool, cells)), 0.0)
            headings = _headings(lines[:at], delimiter, sum(map(bool, cells)))
            for column, heading in enumerate(headings, 1):
                check_cell(heading, f"the heading of column {column} of {path}")
            rows = (split_line(later, delimiter) for later in lines[at:])
            sound = next((r for r in rows if _is_sample(r) and not any(map(is_error_value, r))), ())
            first_row = sound if len(sound) == len(cells) else cells
            return TextTable(path, "".join(lines[:at]), headings, first_row, delimiter)
    return None


def held_values(cells: Words) -> Iterator[tuple[range, str]]:
    """Each stretch of neighbouring rows that hold the same cell, which is one event."""
    for first, cell in cells.items():
        if cells.get(first - 1) != cell:
            yield range(first, next(row for row in count(first) if cells.get(row) != cell)), cell


def split_line(line: str, delimiter: str) -> tuple[str, ...]:
    text = line.replace("\ufeff", "")
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return tuple(cell.strip() for cell in cells)


def _is_sample(cells: Sequence[str]) -> bool:
    """Whether a line is mostly numbers. A spreadsheet's error stands where a number was."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or (cells[0].startswith(("%", "#")) and not is_error_value(cells[0])):
        return False
    words = [c for c in filled if parse_number(c) is None and not is_error_value(c)]
    words = [word for word in words if word.casefold() not in _MISSING]
    # pandas heads unnamed columns with their numbers.
    is_numbering = list(map(parse_number, filled)) == list(range(len(filled)))
    return len(words) <= len(filled) // 3 and not is_numbering


def _headings(above: Sequence[str], delimiter: str, width: int) -> tuple[str, ...]:
    """The last line of words above the table, if it names at least half of the columns."""
    last = next((line for line in reversed(above) if any(map(str.isalpha, line))), "")
    cells = split_line(last, delimiter)
    if last.startswith(("%", "title:")) or 2 * sum(map(bool, cells)) < width:
        return ()
    return cells if is_error_value(cells[0]) else split_line(last.removeprefix("#"), delimiter)


def _is_caption(cell: str) -> bool:
    """Such as "Total", which a spreadsheet puts before a row of sums."""
    return (
        cell[:1].isalpha() and cell.strip().casefold() not in _MISSING and not is_error_value(cell)
    )


def _numbers(block: Sequence[_Line], columns: Sequence[int], unreadable: list[str]) -> Floats:
    chosen = [[cells[column] for column in columns] for _, cells in block]
    with suppress(ValueError):
        return np.array(chosen, dtype=float)
    with suppress(ValueError):
        return np.array([[cell.replace(",", ".") for cell in row] for row in chosen], dtype=float)
    numbers = np.full((len(block), len(columns)), np.nan)
    for row, (number, cells) in enumerate(block):
        for place, column in enumerate(columns):
            if (value := parse_number(cells[column])) is not None:
                numbers[row, place] = value
            elif cells[column].strip().casefold() not in _MISSING:
                unreadable.append(
                    f'line {number} has "{cells[column][:30]}" in column {column + 1} '
                    f"({cell_name(number, column + 1)})"
                )
    return numbers
