"""Reading recordings. A new format is one module, and one line in `formats.FORMATS`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from rtbci.channels.streams.stream_header import check_limits
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.files import split_pair
from rtbci.recordings import bids
from rtbci.recordings.breaks import with_breaks
from rtbci.recordings.pairing.heard import Given
from rtbci.recordings.pairing.partners import paired, paired_by_hand
from rtbci.recordings.plausibility import checked
from rtbci.recordings.readers.formats import Format, file_format, folder_format, is_model

__all__ = ["Recordings", "is_model", "read_all", "read_recordings"]


@runtime_checkable
class Raw(Protocol):
    """An MNE Raw, as far as it can be told without importing MNE."""

    def get_data(self) -> Any: ...


RecordingOrPath = str | os.PathLike[str] | Raw | Recording
Pair = tuple[RecordingOrPath, RecordingOrPath] | tuple[RecordingOrPath, RecordingOrPath, float]
"""The EEG and the fNIRS of one run, and perhaps the seconds by which the fNIRS began later."""
Recordings = RecordingOrPath | Iterable[RecordingOrPath | Pair]


def read_all(sources: Recordings) -> list[Recording]:
    """Read one source or several, and join the EEG and the fNIRS of each run that has two files.

    The caller tells the user what was left out, with an account.
    """
    if isinstance(sources, str | os.PathLike | Raw) or not isinstance(sources, Iterable):
        sources = [sources]
    given = list(sources)
    runs = [s for s in given if not (isinstance(s, str | Path) and bids.is_sidecar(Path(s)))]
    numbered = enumerate(runs or given, 1)
    return paired([run for number, source in numbered for run in _given(source, f"Raw {number}")])


def read_recordings(source: RecordingOrPath, raw_name: str = "Raw") -> list[Recording]:
    """Read a file, a folder or an MNE Raw. There are several only where it holds several runs."""
    return paired(_given(source, raw_name))


def _given(source: RecordingOrPath | Pair, raw_name: str) -> list[Given]:
    if isinstance(source, tuple):
        return _by_hand(source, raw_name)
    if isinstance(source, Recording):
        return [Given(source)]
    if isinstance(source, Raw) and hasattr(source, "n_times"):
        from rtbci.recordings.readers.mne_raw import read_raw

        return [Given(_finished(replace(read_raw(source), name=raw_name)))]
    if not isinstance(source, str | os.PathLike):
        raise RtbciError(
            f"A recording is a path or a continuous MNE Raw, not {type(source).__name__}. "
            "An array becomes a Raw with mne.io.RawArray."
        )
    files, offset = split_pair(Path(source))
    return _from_path(files[0]) if len(files) == 1 else _by_hand((*files, offset), raw_name)


def _by_hand(pair: tuple[Any, ...], raw_name: str) -> list[Given]:
    offset = pair[2] if len(pair) == 3 else None
    if len(pair) not in (2, 3) or not (
        offset is None or (isinstance(offset, Real) and isfinite(offset))
    ):
        raise RtbciError("A pair of recordings is (eeg, fnirs), or (eeg, fnirs, seconds).")
    halves = [*_given(pair[0], f"{raw_name}a"), *_given(pair[1], f"{raw_name}b")]
    runs = paired_by_hand(halves, None if offset is None else float(offset))
    return list(map(Given, runs))


def _from_path(path: Path) -> list[Given]:
    if bids.is_sidecar(path):
        raise RtbciError(f"{path} only describes a run. Give the recording, or its folder.")
    try:
        if runs := bids.runs_in(path):
            return [given for run in runs for given in _from_path(run)]
        found = folder_format(path) if path.is_dir() else file_format(path)
    except OSError as error:
        raise RtbciError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    recordings = _read(path, found)
    return [
        Given(
            _finished(bids.with_sidecars(replace(r, name=f"{path.name} {r.name}".strip()), path)),
            f"{path} {r.name}".strip() if len(recordings) > 1 else str(path),
        )
        for r in recordings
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
