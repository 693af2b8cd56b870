"""Exporting a participant's EEG as BIDS."""

import logging
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path

import mne
import mne_bids
import numpy as np

from rtbci.data import Stream
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import Run, Visit
from rtbci.session.folder.run_log import RunLog, labelled_eeg
from rtbci.session.folder.store import Folder
from rtbci.session.progress.visits import readable_runs

log = logging.getLogger(__name__)

_GAP_SECONDS = 0.25


def export_bids(folder: Folder, root: Path) -> int:
    """Add the runs that `root` lacks, and give their number. A visit is a BIDS session.

    The participant is known by their code, and no date is written.
    """
    written = 0
    for visit in folder.visits:
        numbers = {run.file: number for run, number in _numbered(visit)}
        for run, recording in readable_runs(folder, visit):
            eeg = labelled_eeg(recording, folder.config)
            target = mne_bids.BIDSPath(
                subject=folder.participant.code,
                session=f"{visit.number:03}",
                task=run.kind,
                run=numbers[run.file],
                datatype="eeg",
                suffix="eeg",
                extension=".vhdr",
                root=root,
            )
            if eeg is None:
                log.warning("%s/%s holds no EEG, and only EEG is exported.", visit.name, run.file)
            elif not target.fpath.exists():
                _write(_as_raw(eeg, RunLog.of(recording), visit, run), target)
                written += 1
    return written


def _numbered(visit: Visit) -> list[tuple[Run, int]]:
    counts: Counter[str] = Counter()
    numbered = []
    for run in visit.runs:
        counts[run.kind] += 1
        numbered.append((run, counts[run.kind]))
    return numbered


def _as_raw(eeg: Stream, happened: RunLog, visit: Visit, run: Run) -> mne.io.RawArray:
    columns = [i for i, channel in enumerate(eeg.info.channels) if channel.kind in ("eeg", "eog")]
    channels, rate = [eeg.info.channels[i] for i in columns], eeg.info.rate
    if not all(channel.scale for channel in channels):
        log.warning("%s/%s declares no unit, and is taken as µV.", visit.name, run.file)
    volts = eeg.samples[:, columns].T * np.array([[1e-6 * (c.scale or 1.0)] for c in channels])
    info = mne.create_info([c.label for c in channels], rate, [c.kind for c in channels])
    # An electrode that the cap check left out had no gel.
    info["bads"] = [
        channel.label
        for channel, values in zip(channels, volts, strict=True)
        if not np.isfinite(values).all()
        or (visit.cap and visit.cap.get(channel.label) not in ("ok", "measuring"))
    ]
    raw = mne.io.RawArray(np.nan_to_num(volts, posinf=0, neginf=0), info, verbose="error")

    # BIDS has no timestamps, so an event goes to its sample and a gap becomes an event.
    events = _events(happened, run)
    events += [(t, t, "BAD_gap") for t in eeg.times[1:][np.diff(eeg.times) > _GAP_SECONDS]]
    edges = np.searchsorted(eeg.times, [event[:2] for event in events]).reshape(-1, 2)
    onsets, ends = np.minimum(edges, len(eeg.times) - 1).T / rate
    names = [name for *_, name in events]
    return raw.set_annotations(mne.Annotations(onsets, ends - onsets, names), verbose="error")


def _events(happened: RunLog, run: Run) -> list[tuple[float, float, str]]:
    ends = [*(cue.time for cue in happened.cues[1:]), happened.end]
    renamed = {"protocol/feedback": "protocol/sham"} if run.sham else {}
    events = [
        (cue.time, max(end, cue.time), renamed.get(cue.text, cue.text))
        for cue, end in zip(happened.cues, ends, strict=False)
    ]
    changes = [(t, body) for t, body in happened.messages["command"] if body["action"] != "hold"]
    for (start, body), (end, _) in pairwise([*changes, (happened.end, {})]):
        if body["action"] == "start":
            events.append((start, max(end, start), f"command/{body['label']}"))
    return events


def _write(raw: mne.io.RawArray, target: mne_bids.BIDSPath) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            mne_bids.write_raw_bids(
                raw, target, format="BrainVision", allow_preload=True, verbose="error"
            )
    except OSError as error:
        raise RtbciError(
            f"Cannot write to {target.root}: {error.strerror or error}. Choose another folder."
        ) from error
