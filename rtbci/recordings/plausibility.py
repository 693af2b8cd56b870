"""Holding what a file calls EEG against its numbers."""

from dataclasses import replace

import numpy as np

from rtbci.channels.kinds import left_out
from rtbci.data import Recording, Stream
from rtbci.errors import listing
from rtbci.recordings.counters import is_counter

_SAMPLES_LOOKED_AT = 5000
_PLAUSIBLE_STEP_MICROVOLTS = (5e-3, 2e3)


@np.errstate(all="ignore")
def checked(recording: Recording) -> Recording:
    """Leave out counters and clocks that pass for EEG, and notice a unit that cannot be right."""
    notes = list(recording.notes)
    streams = tuple(
        _with_likely_unit(_without_counters(s, notes), notes) for s in recording.streams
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


def _with_likely_unit(stream: Stream, notes: list[str]) -> Stream:
    """Volts and microvolts are often mixed up, as when MNE is given microvolts."""
    step, (least, most) = _usual_step(stream), _PLAUSIBLE_STEP_MICROVOLTS
    if not step or least < step < most:
        return stream
    cause = f"By its unit, the EEG moves {step:.2g} µV a sample, which no scalp gives."
    factor = 1e-6 if step > 1 else 1e6
    # The daemon believes a live stream's unit, so the recording of one must be believed too.
    if stream.info.name or not 10 * least < step * factor < most / 10:
        notes.append(f"{cause} Correct the unit where it is declared, or set eeg.unit.")
        return stream
    notes.append(f"{cause} Its numbers are taken as {'µV' if step > 1 else 'volts'}.")
    channels = tuple(
        replace(c, scale=c.scale * factor) if c.scale and c.pair is None else c
        for c in stream.info.channels
    )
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
