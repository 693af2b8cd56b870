"""A folder's recordings, as calibration takes them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rtbci.cues.catches import CATCH
from rtbci.cues.markers.patterns import BOOKKEEPING
from rtbci.data import Recording
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import RunEntry, Visit
from rtbci.session.folder.run_log import RunLog, excerpt, labelled, read_run
from rtbci.session.folder.store import Folder

_MOST_TRAINING_RUNS = 8


def training_runs(folder: Folder, needed: Sequence[str] = ()) -> list[Recording]:
    return [_read(folder, *pair) for pair in training_entries(folder, needed)]


def training_entries(folder: Folder, needed: Sequence[str]) -> list[tuple[Visit, RunEntry]]:
    """The latest runs since the last fresh start in which the `needed` channels were fitted."""
    since = _since_fresh_start(folder)
    whole = [(visit, run) for visit, run in since if not run.fitted or {*needed} <= {*run.fitted}]
    return whole[-_MOST_TRAINING_RUNS:]


def cohort_runs(path: Path) -> list[Recording]:
    """The EEG of the latest calibration runs, with its columns as the folder describes them.

    Blocks are left out, since in them the electrodes outside the person's mask may be dry.
    """
    folder = Folder.read(path)
    chosen = [pair for pair in _since_fresh_start(folder) if pair[1].kind == "calibration"]
    runs = [
        replace(run, streams=(eeg,))
        for run in (_read(folder, *pair) for pair in chosen[-_MOST_TRAINING_RUNS:])
        if (eeg := labelled(run, "eeg", folder.config))
    ]
    if not runs:
        raise RtbciError(f"{path} holds no calibration run with EEG. Leave it out of the cohort.")
    return runs


def _since_fresh_start(folder: Folder) -> list[tuple[Visit, RunEntry]]:
    chosen: list[tuple[Visit, RunEntry]] = []
    for visit in reversed(folder.visits):
        chosen[:0] = [(visit, run) for run in visit.runs[visit.afresh or 0 :] if run.trials]
        if visit.afresh is not None:
            break
    return [(visit, run) for visit, run in chosen if folder.recording(visit, run).exists()]


def _read(folder: Folder, visit: Visit, run: RunEntry) -> Recording:
    """A run's recording, without a last trial that was cut off."""
    recording = read_run(folder.recording(visit, run))
    last = RunLog.of(recording).cues[-1]
    is_open = last.text == CATCH or not last.text.startswith(BOOKKEEPING)
    whole = excerpt(recording, end=last.time if is_open else math.inf)
    return replace(whole, name=f"{visit.name}/{run.file}", day=visit.name)
