"""Reading text as people save it, and writing without losing what was there."""

import codecs
import os
import re
import secrets
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from rtbci.errors import RtbciError
from rtbci.limits import MAX_TEXT_FILE_BYTES

ILLEGIBLE = "\N{OBJECT REPLACEMENT CHARACTER}"
"""This replaces a word whose encoding cannot be told. It is harmless in a comment."""
ENCODING_ADVICE = "is in a code page that cannot be told. Save the file as UTF-8."

_OFFSET = re.compile(r"(.+)@([+-]?[0-9]{1,9}(?:\.[0-9]*)?)s?")
_MOST_PLUSES = 32
_RETRY_WAITS = (0.01, 0.04, 0.15, 0.3, 0.5)
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_WORD = re.compile(r"""[^\s,;|="'#\[\]]+""")
# Read as Windows-1252, other scripts give rare signs, runs of accents, or words of nothing else.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÖØ-öø-ÿŒœŠšµ°±²³§€×«»¡¿\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u2026]"
    r"|[^\0-\x7f]{3}|^[^\0-\x7f]{2}$"
)
_PASTED = re.compile(r"\ufeff|\u200b|\x1b\[[0-9;]*m|^ *```[a-z]* *$", re.MULTILINE)
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_RECORDING_SUFFIXES = (
    ".xdf", ".xdfz", ".gz", ".edf", ".bdf", ".gdf", ".vhdr", ".vmrk", ".eeg", ".fif", ".set",
    ".fdt", ".snirf", ".nirs", ".mat", ".hdr", ".wl1", ".wl2", ".nir", ".oxy", ".mrk",
)  # fmt: skip


def read_text(path: Path, what: str, limit: int = MAX_TEXT_FILE_BYTES) -> str:
    """Read a small text file in any common encoding, with line ends as "\\n"."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise RtbciError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from error
    if len(content) > limit:
        raise RtbciError(
            f"{path} is over {limit >> 20} MiB, the limit for a {what}. "
            "Check that it is the right file."
        )
    if content.startswith(_WORKBOOKS):
        raise RtbciError(f"The {what} {path} is a workbook or an archive. Save it as CSV or text.")
    try:
        text = content.decode(_encoding(content), "surrogateescape")
    except UnicodeError as error:
        raise RtbciError(f"The {what} {path} is not text. Save it as UTF-8.") from error
    text = _from_code_page(text).replace("\r\n", "\n").replace("\r", "\n")
    return _PASTED.sub("", text).rstrip("\x1a\0")


def read_lines(path: Path) -> Generator[str, None, None]:
    """The lines of a large text file in any common encoding. An endless one comes in pieces."""
    with path.open("rb") as start:
        encoding = _encoding(start.read(4))
    with path.open(encoding=encoding, errors="surrogateescape") as file:
        while line := file.readline(MAX_TEXT_FILE_BYTES):
            yield line if line.isascii() else _from_code_page(line)


def decode_text(content: bytes) -> str:
    """Text within a file or a stream. Windows programs often write "µV" in their code page."""
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _encoding(content: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS:
        if content.startswith(marks):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _from_code_page(text: str) -> str:
    """Bytes that are not UTF-8 are Windows-1252, where that gives a word of a Western language."""

    def decoded(word: re.Match[str]) -> str:
        western, count = _NOT_UTF8.subn(
            lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
            word[0],
        )
        return ILLEGIBLE if count and _NOT_WESTERN.search(western) else western

    return _WORD.sub(decoded, text) if _NOT_UTF8.search(text) else text


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort by name, with "run2" before "run10"."""
    return sorted(paths, key=lambda path: re.sub("[0-9]+", lambda n: n[0].zfill(12), path.name))


def ways_to_split(pair: str) -> Iterator[tuple[str, str, float | None]]:
    """Each reading of a text as "FIRST+SECOND@SECONDS" or "FIRST+SECOND"."""
    timed = _OFFSET.fullmatch(pair)
    for both, offset in ([(timed[1], float(timed[2]))] if timed else []) + [(pair, None)]:
        for plus in islice(re.finditer(r"(?<=.)\+(?=.)", both), _MOST_PLUSES):
            # A shell expands only the first "~".
            second = os.path.expanduser(both[plus.end() :])  # noqa: PTH111
            yield both[: plus.start()], second, offset


def split_pair(path: Path) -> tuple[tuple[Path, ...], float | None]:
    """The two files of a pair, and its seconds. A path that exists is always one file."""

    def n_found(files: Iterable[Path]) -> int:
        return sum(map(os.path.exists, files))  # Path.exists raises on an overlong name.

    readings = [((Path(a), Path(b)), offset) for a, b, offset in ways_to_split(str(path))]
    best = max(readings, key=lambda reading: n_found(reading[0]), default=None)
    return best if best and n_found(best[0]) and not n_found([path]) else ((path,), None)


def check_writable(path: Path, *inputs: Path) -> None:
    """Fail now, and not after a long computation, if `path` cannot or must not be written."""
    if path.is_dir():
        raise RtbciError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise RtbciError(f"Cannot write {path}: the folder {path.parent} is missing. Create it.")
    if any(path.resolve() == source.resolve() for both in inputs for source in split_pair(both)[0]):
        raise RtbciError(f"Writing {path} would destroy another file of this command. Rename it.")
    if path.exists() and path.suffix.casefold() in _RECORDING_SUFFIXES:
        raise RtbciError(f"Writing {path} would destroy a recording. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is completely written."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _take_place(partial, path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        partial.unlink(missing_ok=True)


def write_failure(path: Path, error: OSError) -> RtbciError:
    advice = "Check the folder and the free space."
    return RtbciError(f"Cannot write {path}: {error.strerror}. {advice}")


def _take_place(new: Path, path: Path) -> None:
    """Windows refuses to replace a file that any other program has open.

    A virus scanner or a backup lets go in a moment, so it is worth trying again. Excel does not.
    """
    for wait in (*_RETRY_WAITS, None):
        try:
            new.replace(path)
            return
        except PermissionError as error:
            if wait is None:
                raise RtbciError(
                    f"Cannot replace {path}: it is open in another program, or read-only. "
                    "Close it there, and try again. The file is unchanged."
                ) from error
            time.sleep(wait)
