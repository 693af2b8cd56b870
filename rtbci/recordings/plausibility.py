"""Holding what a file calls EEG against its numbers."""

from dataclasses import replace

import numpy as np

from rtbci.channels.kinds import left_out
from rtbci.data import Recording, Stream
from rtbci.errors import listing
from rtbci.recordings.counters import is_counter

_SAMPLES_LOOKED_AT = 5000
_PLAUSIBLE_STEP_MICROVOLTS = (5e-3, 2e3)


def checked(recording: Recording) -> Recording:
    """Leave out counters and clocks that pass for EEG, and mention a unit that cannot be right."""
    notes = list(recording.notes)
    streams = tuple(_without_counters(stream, notes) for stream in recording.streams)
    for stream in streams:
        step = _usual_step(stream)
        if step and not _PLAUSIBLE_STEP_MICROVOLTS[0] < step < _PLAUSIBLE_STEP_MICROVOLTS[1]:
            notes.append(
                f"By its declared unit, the EEG moves {step:.2g} µV from one sample to the next, "
                "which no scalp gives. Correct the unit, or set eeg.unit."
            )
    return replace(recording, streams=streams, notes=tuple(notes))


def _middle(stream: Stream, column: int) -> np.ndarray:
    start = max(len(stream.times) - _SAMPLES_LOOKED_AT, 0) // 2
    return stream.samples[start : start + _SAMPLES_LOOKED_AT, column]


def _without_counters(stream: Stream, notes: list[str]) -> Stream:
    channels = stream.info.channels
    eeg = [column for column, channel in enumerate(channels) if channel.kind == "eeg"]
    counters = [column for column in eeg if is_counter(_middle(stream, column))]
    if not 0 < len(counters) <= len(eeg) / 2:  # more of them are a test signal
        return stream
    names = listing(channels[column].label or f"column {column + 1}" for column in counters)
    notes.append(f"Left out {names}: a counter or a clock, not EEG.")
    channels = tuple(left_out(c) if i in counters else c for i, c in enumerate(channels))
    return replace(stream, info=replace(stream.info, channels=channels))


def _usual_step(stream: Stream) -> float | None:
    """In µV, over the channels that declare a unit."""
    sizes = []
    for column, channel in enumerate(stream.info.channels):
        if channel.kind == "eeg" and channel.scale:
            values = _middle(stream, column)
            steps = np.abs(np.diff(values[np.isfinite(values)].astype(float)))
            if steps.any():
                sizes.append(channel.scale * np.median(steps[steps > 0]))
    return float(np.median(sizes)) if sizes else None
