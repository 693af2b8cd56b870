"""Spliced hybrid runs: one person's real EEG beside another's real fNIRS, with the same cues.

The fNIRS is half of a run of the arm study, uncut. The EEG is pieced together from a run of the
grasp study: an attempt around each cue, and a rest trial between two cues. The noise is real, but
two people do not lapse together, so one head will gain less from fusion.
"""

import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.common import public_data
from benchmarks.fnirs import cue_times
from rtbci.data import Floats, Marker, Recording, Stream
from rtbci.recordings.readers import read_all

PAIRS = {"02": 1, "04": 3, "06": 5, "08": 7, "10": 12}
# For each EEG run, the fNIRS run and the half of it.
HALVES = ((0, 0), (1, 1), (2, 0), (2, 1))
CUES = 20
# In seconds: the fNIRS kept before the first cue of each half, and after the last.
LEADS, TAIL = (28.0, 12.0), 12.0
# An attempt's piece reaches so far around its cue. A rest trial's starts so long before its own.
BEFORE, AFTER, BEFORE_REST, FADE = 4.0, 7.0, 3.0, 0.2


def spliced_people() -> Iterator[tuple[str, list[Recording]]]:
    """Four runs of each pair of people, with the marker "try"."""
    for grasping, moving in PAIRS.items():
        files = (public_data() / f"grasp-bids/sub-{grasping}/eeg").glob("*run-[1-4]_eeg.edf")
        archive = public_data() / f"finemi/subject{moving}.tar.xz"
        with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as packed:
            packed.extractall(folder, filter="data")
            light = read_all(sorted(Path(folder).glob("*/block*")))
        runs = zip(read_all(sorted(files)), HALVES, strict=True)
        yield f"{grasping}+{moving}", [splice(eeg, light[n], half) for eeg, (n, half) in runs]


def splice(eeg: Recording, fnirs: Recording, half: int) -> Recording:
    count = min(CUES, *map(len, attempts_and_rests(eeg)))  # One run was ended early.
    cues, [light] = cue_times(fnirs)[half * CUES :][:count], fnirs.streams
    kept = (light.times >= cues[0] - LEADS[half]) & (light.times <= cues[-1] + TAIL)
    light = replace(light, samples=light.samples[kept], times=light.times[kept])
    markers = replace(fnirs.marker_streams[0], markers=tuple(Marker(t, "try") for t in cues))
    return Recording(f"{eeg.name} spliced", (pieced(eeg, cues, light.times), light), (markers,))


def attempts_and_rests(run: Recording) -> list[list[float]]:
    markers = [marker for stream in run.marker_streams for marker in stream.markers]
    return [[m.time for m in markers if m.text.endswith(cue)] for cue in ("_Right", "_Tongue")]


def pieced(run: Recording, cues: Floats, span: Floats) -> Stream:
    [stream], (attempts, rests) = run.streams, attempts_and_rests(run)
    rate = stream.info.rate
    # Without their offsets and drift, the pieces join with no step.
    sos = butter(2, 1, "highpass", fs=rate, output="sos")
    source = sosfilt(sos, stream.samples - stream.samples[0], axis=0)
    starts, origins = [span[0]], [stream.times[0] + BEFORE_REST]
    for cue, attempt, rest in zip(cues, attempts, rests, strict=False):
        starts += [cue - BEFORE, cue + AFTER]
        origins += [attempt - BEFORE, rest - BEFORE_REST]
    times = np.arange(span[0], span[-1], 1 / rate)
    samples = np.zeros((len(times), source.shape[1]))
    for start, stop, origin in zip(starts, [*starts[1:], np.inf], origins, strict=True):
        rows = np.flatnonzero((times >= start) & (times < stop + FADE))
        # The fade keeps the power, since the two pieces are independent.
        angle = np.pi / 2 * np.clip((times[rows] - start) / FADE, start == span[0], 1)[:, None]
        piece = source[stream.times.searchsorted(origin) :][: len(rows)]
        samples[rows] = np.cos(angle) * samples[rows] + np.sin(angle) * piece
    return replace(stream, samples=samples, times=times)
