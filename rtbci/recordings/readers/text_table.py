"""A large table of samples as text: what stands above it, its headings and its columns."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from rtbci.channels.stream_header import check_limits
from rtbci.channels.units import parse_number
from rtbci.data import Floats
from rtbci.errors import RtbciError
from rtbci.files import ENCODING_ADVICE, ILLEGIBLE, read_lines

_MOST_LINES_ABOVE = 100
_BLOCK_CELLS = 1 << 18
_MOST_UNREADABLE_SHARE = 0.01
_MISSING = ("", "nan", "n/a", "na")


@dataclass(frozen=True)
class Table:
    path: Path
    preamble: str
    headings: tuple[str, ...]
    """Empty if there are none."""
    first_row: tuple[str, ...]
    delimiter: str
    lines_above: int

    def read(
        self, numeric: Sequence[int], worded: Sequence[int], notes: list[str]
    ) -> tuple[Floats, dict[int, dict[int, str]]]:
        """The numeric columns, and for each of the others its filled cells by row."""
        blocks, unreadable = [], list[str]()
        words: dict[int, dict[int, str]] = {column: {} for column in worded}
        rows, count = self._rows(numeric, notes), 0
        while block := list(islice(rows, max(_BLOCK_CELLS // len(self.first_row), 1))):
            blocks.append(_numbers(block, numeric, unreadable))
            for column, cells in words.items():
                for row, (_, line) in enumerate(block, count):
                    if column < len(line) and line[column].strip("0., "):
                        cells[row] = line[column]
            count += len(block)
            if len(unreadable) > _MOST_UNREADABLE_SHARE * count * len(numeric):
                raise RtbciError(
                    f"{self.path} has many cells that are not numbers; {unreadable[0]}. Give the "
                    "file as the device's program wrote it, not as a spreadsheet saved it."
                )
        if any(ILLEGIBLE in cell for cells in words.values() for cell in cells.values()):
            raise RtbciError(f"A marker in {self.path} {ENCODING_ADVICE}")
        if unreadable:
            notes.append(f"{len(unreadable)} cell(s) are not numbers; {unreadable[0]}.")
        if count < 2:
            raise RtbciError(f"{self.path} holds no samples. Export it again.")
        return np.concatenate(blocks), words

    def _rows(self, numeric: Sequence[int], notes: list[str]) -> Iterator[tuple[int, list[str]]]:
        fewest, most, short = max(numeric) + 1, len(self.headings or self.first_row), []
        with closing(read_lines(self.path)) as file:
            lines = islice(file, self.lines_above, None)
            rows = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            for number, row in enumerate(rows, self.lines_above + 1):
                if len(row) > most and "".join(row[most:]).strip():
                    raise RtbciError(
                        f"Line {number} of {self.path} has {len(row)} cells, where {most} are "
                        "expected. If its numbers have decimal commas, export it with points."
                    )
                if not any(row) or row[0].startswith(("%", "\x1a")) or tuple(row) == self.headings:
                    continue
                if len(row) < fewest or (0 in numeric and _is_caption(row[0])):
                    short.append(number)
                else:
                    yield number, row
        if short:
            notes.append(f"{len(short)} line(s) hold no whole sample, first line {short[0]}.")


def open_table(path: Path) -> Table | None:
    """None if no row of numbers comes soon."""
    above: list[str] = []
    with closing(read_lines(path)) as file:
        for line in islice(file, _MOST_LINES_ABOVE):
            delimiter = next((d for d in "\t;," if d in line), ",")
            cells = _cells(line, delimiter)
            numbers = [parse_number(cell) for cell in cells if cell]
            is_data = len(numbers) > 1 and numbers.count(None) <= len(numbers) // 3
            # pandas heads unnamed columns with their numbers.
            if is_data and not line.startswith(("%", "#")) and numbers != list(range(len(numbers))):
                check_limits(str(path), len(cells), 0.0)
                last = next((text for text in reversed(above) if any(map(str.isalpha, text))), "")
                headings = _cells(last.removeprefix("#"), delimiter)
                named = 2 * sum(map(bool, headings)) >= len(numbers)
                headings = headings if named and not last.startswith(("%", "title:")) else ()
                return Table(path, "".join(above), headings, cells, delimiter, len(above))
            above.append(line)
    return None


def _is_caption(cell: str) -> bool:
    """Such as "Total", which a spreadsheet puts before a row of sums."""
    return cell[:1].isalpha() and cell.strip().casefold() not in _MISSING


def _cells(line: str, delimiter: str) -> tuple[str, ...]:
    text = line.replace("\ufeff", "")
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return tuple(cell.strip() for cell in cells)


def _numbers(
    block: Sequence[tuple[int, list[str]]], columns: Sequence[int], unreadable: list[str]
) -> Floats:
    try:
        return np.array([[line[column] for column in columns] for _, line in block], dtype=float)
    except ValueError:
        numbers = np.full((len(block), len(columns)), np.nan)
    for row, (number, line) in enumerate(block):
        for place, column in enumerate(columns):
            if (value := parse_number(line[column])) is not None:
                numbers[row, place] = value
            elif line[column].strip().casefold() not in _MISSING:
                unreadable.append(f'line {number} has "{line[column][:30]}" in column {column + 1}')
    return numbers
