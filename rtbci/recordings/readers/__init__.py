"""Reading recordings. A new format is one module, and one line in `formats.FORMATS`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from rtbci.channels.streams.stream_header import check_limits
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.recordings import bids
from rtbci.recordings.breaks import with_breaks
from rtbci.recordings.plausibility import checked
from rtbci.recordings.readers.formats import Format, file_format, folder_format, is_model

__all__ = ["Recordings", "is_model", "read_all", "read_recordings"]


@runtime_checkable
class Raw(Protocol):
    """An MNE Raw, as far as it can be told without importing MNE."""

    def get_data(self) -> Any: ...


RecordingOrPath = str | os.PathLike[str] | Raw | Recording
Recordings = RecordingOrPath | Iterable[RecordingOrPath]


def read_all(sources: Recordings) -> list[Recording]:
    """Read one source or several. The caller tells the user what was left out, with an account."""
    if isinstance(sources, str | os.PathLike | Raw) or not isinstance(sources, Iterable):
        sources = [sources]
    given = list(sources)
    runs = [s for s in given if not (isinstance(s, str | Path) and bids.is_sidecar(Path(s)))]
    numbered = enumerate(runs or given, 1)
    return [run for number, source in numbered for run in read_recordings(source, f"Raw {number}")]


def read_recordings(source: RecordingOrPath, raw_name: str = "Raw") -> list[Recording]:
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
        found = folder_format(path) if path.is_dir() else file_format(path)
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
    except Exception as error:  # On a damaged file, the libraries may raise anything.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise RtbciError(
            f"Cannot read {path} as {found.name}: {cause}. The file is damaged or incomplete; "
            "copy or export it again."
        ) from error
    for info in (stream.info for recording in recordings for stream in recording.streams):
        check_limits(str(path), len(info.channels), info.rate)
    return recordings
