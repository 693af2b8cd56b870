"""Exporting a participant's EEG and fNIRS as BIDS."""

import logging
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import mne_bids
import numpy as np

from rtbci.data import ROLES, Channel, Stream
from rtbci.errors import RtbciError
from rtbci.session.folder.entries import RunEntry, Visit
from rtbci.session.folder.run_log import RunLog, labelled
from rtbci.session.folder.store import Folder
from rtbci.session.progress.exports.bids_sidecars import (
    correct_sidecars,
    exported_seconds,
    keeping_participant,
)
from rtbci.session.progress.exports.snirf_file import write_snirf
from rtbci.session.progress.visits import readable_runs
from rtbci.signal.clock import true_rate

log = logging.getLogger(__name__)

_GAP_SECONDS, _GAP_SAMPLES = 0.25, 5
_FILES = {"eeg": ("eeg", ".vhdr"), "fnirs": ("nirs", ".snirf")}


def export_bids(folder: Folder, root: Path) -> int:
    """Add the recordings that `root` lacks, and give their number. A visit is a BIDS session.

    A run that has grown since it was exported, because it was still being recorded, is written
    again. The participant is known by their code, and no date or note is written.
    """
    written = 0
    for visit in folder.visits:
        for run, recording in readable_runs(folder, visit):
            for role in ROLES:
                datatype, extension = _FILES[role]
                target = mne_bids.BIDSPath(
                    subject=folder.participant.code,
                    session=f"{visit.number:03}",
                    task=run.kind,
                    run=[other for other in visit.runs if other.kind == run.kind].index(run) + 1,
                    datatype=datatype,
                    suffix=datatype,
                    extension=extension,
                    root=root,
                )
                stream = labelled(recording, role, folder.config)
                if stream and _is_due(stream, target):
                    simulated = bool(folder.participant.simulated)
                    written += _export(stream, RunLog.of(recording), visit, run, target, simulated)
    return written


def _is_due(stream: Stream, target: mne_bids.BIDSPath) -> bool:
    if (seconds := exported_seconds(target)) is None:
        return True
    # The duration in a sidecar runs from the first sample to the last.
    rate = true_rate(stream.times, stream.info.rate, _GAP_SECONDS)
    return len(stream.times) - 1 > seconds * rate + 0.5


def _export(
    stream: Stream,
    happened: RunLog,
    visit: Visit,
    run: RunEntry,
    target: mne_bids.BIDSPath,
    simulated: bool,
) -> bool:
    name, is_eeg = f"{visit.name}/{run.file}", target.datatype == "eeg"
    kinds = ("eeg", "eog") if is_eeg else ("intensity",)
    columns = [i for i, channel in enumerate(stream.info.channels) if channel.kind in kinds]
    channels = [stream.info.channels[i] for i in columns]
    if not (channels and (is_eeg or _are_paired(channels))):
        wanted = "electrodes" if is_eeg else "light intensities of pairs, at the same wavelengths"
        log.warning('Leaving out "%s" of %s: BIDS takes %s.', stream.info.name, name, wanted)
        return False
    finite = np.isfinite(stream.samples[:, columns])
    samples = np.where(finite, stream.samples[:, columns], 0.0).astype(np.float64)
    rate = true_rate(stream.times, stream.info.rate, _GAP_SECONDS)

    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        if is_eeg:
            if not all(channel.scale for channel in channels):
                log.warning("%s declares no unit, and is taken as µV.", name)
            volts = samples * [1e-6 * (channel.scale or 1.0) for channel in channels]
            info = mne.create_info([c.label for c in channels], rate, [c.kind for c in channels])
            raw = mne.io.RawArray(volts.T, info, verbose="error")
        else:
            write_snirf(Path(scratch, "run.snirf"), samples, channels, rate, str(target.subject))
            raw = mne.io.read_raw_snirf(Path(scratch, "run.snirf"), verbose="error")
            raw.set_meas_date(None)
        # An electrode that the cap check left out had no gel.
        raw.info["bads"] = [
            label
            for label, channel, whole in zip(raw.ch_names, channels, finite.all(0), strict=True)
            if not whole or not visit.passed_cap_check(channel.pair or channel.label)
        ]
        raw.set_annotations(_annotations(stream, rate, _events(happened, run)), verbose="error")
        _write(raw, target, simulated)
    return True


def _are_paired(channels: Sequence[Channel]) -> bool:
    pairs, wavelengths = {c.pair for c in channels}, {c.wavelength for c in channels}
    named = all(str(pair).count("-") == 1 for pair in pairs)
    return named and len(wavelengths) > 1 and len(channels) == len(pairs) * len(wavelengths)


def _annotations(
    stream: Stream, rate: float, events: list[tuple[float, float, str]]
) -> mne.Annotations:
    """BIDS has no timestamps, so an event goes to its sample and a gap becomes an event."""
    times, longest = stream.times, max(_GAP_SECONDS, _GAP_SAMPLES / rate)
    events = [*events, *((t, t, "BAD_gap") for t in times[1:][np.diff(times) > longest])]
    edges = np.searchsorted(times, [event[:2] for event in events]).reshape(-1, 2)
    onsets, ends = np.minimum(edges, len(times) - 1).T / rate
    return mne.Annotations(onsets, ends - onsets, [name for *_, name in events])


def _events(happened: RunLog, run: RunEntry) -> list[tuple[float, float, str]]:
    ends = [*(cue.time for cue in happened.cues[1:]), happened.end]
    renamed = {"protocol/feedback": "protocol/sham"} if run.sham else {}
    events = [
        (cue.time, max(end, cue.time), renamed.get(cue.text, cue.text))
        for cue, end in zip(happened.cues, ends, strict=False)
    ]
    events += [(stated.time, stated.time, stated.text) for stated in happened.statements]
    changes = [(t, body) for t, body in happened.messages["command"] if body["action"] != "hold"]
    for (start, body), (end, _) in pairwise([*changes, (happened.end, {})]):
        if body["action"] == "start":
            events.append((start, max(end, start), f"command/{body['label']}"))
    return events


def _write(raw: mne.io.BaseRaw, target: mne_bids.BIDSPath, simulated: bool) -> None:
    converted = {"format": "BrainVision", "allow_preload": True} if raw.preload else {}
    try:
        with keeping_participant(target, simulated):
            mne_bids.write_raw_bids(raw, target, overwrite=True, verbose="error", **converted)
        correct_sidecars(target, simulated)
    except OSError as error:
        raise RtbciError(
            f"Cannot write to {target.root}: {error.strerror or error}. Choose another folder."
        ) from error
