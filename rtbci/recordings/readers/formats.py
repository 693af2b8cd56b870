"""Telling what format a file or a folder has. A new format is one line in `FORMATS`."""

import codecs
import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from rtbci.errors import RtbciError, listing
from rtbci.files import in_natural_order
from rtbci.recordings.readers.unread import refuse_if_unread


class Format(NamedTuple):
    name: str
    reader: str
    """module:function, imported on first use. It takes a path and returns recordings."""
    signature: bytes | None
    """A regular expression for the file's first bytes, which for text have no byte-order mark."""
    suffixes: tuple[str, ...]


_BYTES_LOOKED_AT = 1 << 14
_NIRX_PARTS = (".set", ".evt", ".inf", ".tpl", ".tri")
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
        "Hitachi",
        "fnirs.hitachi:read_hitachi",
        rb'(?s)"?Header\W+File Version|.*\nData\W+Probe[0-9]',
        (),
    ),
    Format(
        "Shimadzu",
        "fnirs.shimadzu:read_shimadzu",
        rb"(?s)\W*\[File Information\]|.*Time\(sec\)\W+Task\W+Mark",
        (),
    ),
    Format(
        "fnirSoft",
        "fnirs.fnirsoft:read_fnirsoft",
        rb"(?s).{0,400}Start Code:.{0,100}Freq Code:",
        (".nir", ".oxy", ".mrk"),
    ),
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


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP


def file_format(path: Path) -> Format:
    """Tell the format by the file's first bytes, and only then by its suffix."""
    start = _first_bytes(path)
    for known in FORMATS:
        if known.signature and re.match(known.signature, start):
            return known
    if path.suffix.lower() in _NIRX_PARTS and nirx_runs(path):
        return _NIRX
    by_suffix = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), None)
    if by_suffix is None or by_suffix.name == "text":
        refuse_if_unread(path, start.decode("latin-1"))
    if by_suffix is None:
        raise RtbciError(
            f"{path} is not a recording that rtbci reads. The formats are "
            f"{listing((known.name for known in FORMATS), most=len(FORMATS))}. The programs of "
            "most fNIRS devices export SNIRF, and those of most amplifiers EDF."
        )
    return by_suffix


def _first_bytes(path: Path) -> bytes:
    """The start of a file, unpacked where that is allowed, and with UTF-16 turned into UTF-8."""
    with path.open("rb") as file:
        start = file.read(_BYTES_LOOKED_AT)
    if not start:
        raise RtbciError(f"{path} is empty. Check the path, or copy the recording again.")
    if start.startswith(b"PK\3\4"):
        if is_model(path):
            raise RtbciError(f"{path} is a model. Give a recording.")
        refuse_if_unread(path)
        raise RtbciError(f"{path} is a zip file. Unpack it first.")
    if start.startswith(_GZIP):
        start = _unzipped(start)
        if not start.startswith((b"XDF:", _FIF)):
            raise RtbciError(f"{path} is compressed. Unpack it first.")
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return start.decode("utf-16", "replace").encode()
    return start.removeprefix(codecs.BOM_UTF8)


def _unzipped(start: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(start, 16)
    except zlib.error:
        return b""


def folder_format(path: Path) -> Format:
    refuse_if_unread(path)
    if nirx_runs(path):
        return _NIRX
    if shin_files(path):
        return _SHIN
    raise RtbciError(
        f"{path} is a folder, but no NIRx recording, and no person of a BIDS data set or of "
        "Shin's. Give the files in it."
    )


def shin_files(folder: Path) -> list[Path]:
    """The files of samples in a folder of Shin's data set, or up to two levels below it."""
    return sorted(file for below in ("", "*/", "*/*/") for file in folder.glob(f"{below}cnt.mat"))


def nirx_runs(path: Path) -> list[Path]:
    """The header of a file's NIRx run, or of each run in a folder or in its subfolders."""
    if path.is_dir():
        folders = filter(Path.is_dir, _in_order(path))
        return _headers(path) or [header for folder in folders for header in _headers(folder)]
    headers = _headers(path.parent)
    own = [header for header in headers if nirx_run_name(header) == nirx_run_name(path)]
    is_renamed = len(headers) == 1 and path.suffix.lower() in _NIRX.suffixes
    return headers if is_renamed else own


def nirx_run_name(part: Path) -> str:
    """What the names of a run's files start with."""
    return re.sub("_(config|lsl)$", "", part.stem.casefold())


def _headers(folder: Path) -> list[Path]:
    files = _in_order(folder)
    has_light = any(file.suffix.lower() == ".wl1" for file in files)
    return [file for file in files if has_light and file.suffix.lower() == ".hdr"]


def _in_order(folder: Path) -> list[Path]:
    """What a folder holds, without its hidden files."""
    return in_natural_order(child for child in folder.iterdir() if not child.name.startswith("."))
