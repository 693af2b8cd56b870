"""Reading recordings. A new format is one module and one line in `FORMATS`."""

import logging
import os
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from rtbci.data import Recording
from rtbci.errors import RtbciError, listing
from rtbci.recordings import bids
from rtbci.recordings.breaks import with_breaks
from rtbci.recordings.plausibility import checked

log = logging.getLogger(__name__)


@runtime_checkable
class Raw(Protocol):
    """An MNE Raw, as far as it can be told without importing MNE."""

    def get_data(self) -> Any: ...


Source = str | os.PathLike[str] | Raw | Recording
Recordings = Source | Iterable[Source]


class Format(NamedTuple):
    name: str
    reader: str
    """module:function, imported on first use. It takes a path and returns recordings."""
    signatures: tuple[bytes, ...]
    suffixes: tuple[str, ...]


_GZIP = b"\x1f\x8b"
_FIF = b"\0\0\0\x64\0\0\0\x1f"
_VHDR = (b"Brain Vision", b"BrainVision")
_TEXT_EXPORTS = (b"%OpenBCI", b"Time:", b"timestamps,", b"title:")
FORMATS = (
    Format("XDF", "xdf:read_xdf", (b"XDF:",), (".xdf", ".xdfz")),
    Format("EDF", "edf:read_edf", (b"0       ",), (".edf",)),
    Format("BDF", "edf:read_bdf", (b"\xffBIOSEMI",), (".bdf",)),
    Format("GDF", "gdf:read_gdf", (b"GDF ",), (".gdf",)),
    Format("BrainVision", "brainvision:read_brainvision", _VHDR, (".vhdr", ".vmrk", ".eeg")),
    Format("FIF", "fif:read_fif", (_FIF,), (".fif",)),
    Format("SNIRF", "snirf:read_snirf", (b"\x89HDF",), (".snirf",)),
    Format("MATLAB", "matlab:read_matlab", (b"MATLAB",), (".mat", ".nirs")),
    Format("EEGLAB", "eeglab:read_eeglab", (), (".set", ".fdt")),
    Format("NIRx", "nirx:read_nirx", (), (".hdr", ".wl1", ".wl2")),
    Format("text", "text_exports:read_text_export", _TEXT_EXPORTS, (".csv", ".tsv", ".txt")),
)
_SHIN = Format("MATLAB", "shin:read_shin", (), ())


def read_all(sources: Recordings) -> list[Recording]:
    """Read one source or several, and pass the readers' notes on to the user."""
    if isinstance(sources, str | os.PathLike | Raw) or not isinstance(sources, Iterable):
        sources = [sources]
    recordings = []
    given = list(sources)
    runs = [s for s in given if not (isinstance(s, str | Path) and bids.is_sidecar(Path(s)))]
    for number, source in enumerate(runs or given, 1):
        for recording in read_recordings(source, f"Raw {number}"):
            for note in recording.notes:
                log.warning("%s: %s", recording.name, note)
            recordings.append(recording)
    return recordings


def read_recordings(source: Source, raw_name: str = "Raw") -> list[Recording]:
    """Read a file, a folder or an MNE Raw. There are several only where it holds several runs."""
    if isinstance(source, Recording):
        return [source]
    if isinstance(source, Raw) and hasattr(source, "n_times"):
        from rtbci.recordings.readers.mne_raw import read_raw

        return [_finished(replace(read_raw(source), name=raw_name))]
    if not isinstance(source, str | os.PathLike):
        raise RtbciError(
            f"A recording is a path or a continuous MNE Raw, not {type(source).__name__}. "
            "An array becomes a Raw with mne.io.RawArray."
        )
    path = Path(source)
    if bids.is_sidecar(path):
        raise RtbciError(f"{path} only describes a run. Give the recording, or its folder.")
    try:
        if runs := bids.runs_in(path):
            return [recording for run in runs for recording in read_recordings(run)]
        found = _folder_format(path) if path.is_dir() else _file_format(path)
    except OSError as error:
        raise RtbciError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return [
        _finished(bids.with_sidecars(replace(r, name=f"{path.name} {r.name}".strip()), path))
        for r in _read(path, found)
    ]


def _finished(recording: Recording) -> Recording:
    """The rules that hold in every format."""
    return checked(with_breaks(recording))


def _read(path: Path, found: Format) -> list[Recording]:
    module, function = found.reader.split(":")
    read = getattr(import_module(f"{__name__}.{module}"), function)
    try:
        recordings: list[Recording] = read(path)
    except RtbciError:
        raise
    except MemoryError as error:
        raise RtbciError(f"{path} does not fit in memory, or is damaged. Split it.") from error
    except Exception as error:  # the libraries raise anything at all on a damaged file
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise RtbciError(
            f"Cannot read {path} as {found.name}: {cause}. The file is damaged or incomplete; "
            "copy or export it again."
        ) from error
    return recordings


def is_model(path: Path) -> bool:
    """Whether a file is a model, by its contents or else, as it may be damaged, by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "model.json" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return path.suffix.lower() == ".rtbci"


def _file_format(path: Path) -> Format:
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
        if start.startswith(known.signatures):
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


def _folder_format(path: Path) -> Format:
    for child in path.iterdir():
        if child.suffix.lower() == ".wl1":
            return _file_format(child)
    if any(any(path.glob(f"{below}cnt.mat")) for below in ("", "*/", "*/*/")):
        return _SHIN
    raise RtbciError(
        f"{path} is a folder, but no NIRx recording, and no person of a BIDS data set or of "
        "Shin's. Give the files in it."
    )
