"""Printing. Names from users' files stay text: no markup, no escape sequences."""

import codecs
import io
import json
import logging
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SPELLINGS = {"×": "x", "µ": "u", "–": "-", "±": "+/-", "…": "...", "≥": ">=", "≤": "<="}


def survive_any_encoding() -> None:
    """Spell out what the locale cannot encode, such as "×" in ASCII, in place of failing."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        characters = error.object[error.start : error.end]
        return "".join(_SPELLINGS.get(c) or ascii(c)[1:-1] for c in characters), error.end

    codecs.register_error("rtbci-spell", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rtbci-spell")


def plain(text: object) -> str:
    """Spell out control characters, so that they cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(plain(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    if title:
        out.print(plain(title), style="bold")
    out.print(table, soft_wrap=False)
    out.print()


class NoticeHandler(logging.Handler):
    """Show log records as sentences on stderr."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            err.print(f"Warning: {plain(record.getMessage())}", style="yellow")
        else:
            err.print(plain(record.getMessage()))
