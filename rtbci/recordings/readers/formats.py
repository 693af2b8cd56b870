"""Telling what format a file or a folder has. A new format is one line in `FORMATS`."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from rtbci.errors import RtbciError, listing


class Format(NamedTuple):
    name: str
    reader: str
    """module:function, imported on first use. It takes a path and returns recordings."""
    signature: bytes | None
    """A regular expression for the file's first bytes."""
    suffixes: tuple[str, ...]


_GZIP = b"\x1f\x8b"
_FIF = b"\0\0\0\x64\0\0\0\x1f"
_SHIN = Format("MATLAB", "data_sets.shin:read_shin", None, ())
_NIRX = Format("NIRx", "fnirs.nirx:read_nirx", None, (".hdr", ".wl1", ".wl2"))
FORMATS = (
    Format("XDF", "xdf:read_xdf", b"XDF:", (".xdf", ".xdfz")),
    Format("EDF", "eeg.edf:read_edf", b"0       ", (".edf",)),
    Format("BDF", "eeg.edf:read_bdf", b"\xffBIOSEMI", (".bdf",)),
    Format("GDF", "eeg.gdf:read_gdf", b"GDF ", (".gdf",)),
    Format(
        "BrainVision",
        "eeg.brainvision:read_brainvision",
        b"Brain ?Vision",
        (".vhdr", ".vmrk", ".eeg"),
    ),
    Format("FIF", "eeg.fif:read_fif", _FIF, (".fif",)),
    Format("SNIRF", "fnirs.snirf:read_snirf", b"\x89HDF", (".snirf",)),
    Format("MATLAB", "matlab:read_matlab", b"MATLAB", (".mat", ".nirs")),
    Format("EEGLAB", "eeg.eeglab:read_eeglab", None, (".set", ".fdt")),
    _NIRX,
    Format(
        "text",
        "eeg.text_exports:read_text_export",
        b"%OpenBCI|Time:|timestamps,|title:",
        (".csv", ".tsv", ".txt"),
    ),
)


def is_model(path: Path) -> bool:
    """Whether a file is a model, by its contents or else, as it may be damaged, by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "model.json" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return path.suffix.lower() == ".rtbci"


def file_format(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise RtbciError(f"{path} is empty. Check the path, or copy the recording again.")
    if start.startswith(b"PK\3\4"):
        what = "a model. Give a recording" if is_model(path) else "a zip file. Unpack it first"
        raise RtbciError(f"{path} is {what}.")
    if start.startswith(_GZIP):
        start = _unzipped(start)
        if not start.startswith((b"XDF:", _FIF)):
            raise RtbciError(f"{path} is compressed. Unpack it first.")
    start = start.removeprefix(b"\xef\xbb\xbf")
    for known in FORMATS:
        if known.signature and re.match(known.signature, start):
            return known
    for known in FORMATS:
        if path.suffix.lower() in known.suffixes:
            return known
    raise RtbciError(
        f"{path} is not a recording that rtbci reads. "
        f"The formats are {listing(known.name for known in FORMATS)}."
    )


def _unzipped(start: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(start, 16)
    except zlib.error:
        return b""


def folder_format(path: Path) -> Format:
    for child in path.iterdir():
        if child.suffix.lower() == ".wl1":
            return file_format(child)
    if any(any(path.glob(f"{below}cnt.mat")) for below in ("", "*/", "*/*/")):
        return _SHIN
    raise RtbciError(
        f"{path} is a folder, but no NIRx recording, and no person of a BIDS data set or of "
        "Shin's. Give the files in it."
    )
