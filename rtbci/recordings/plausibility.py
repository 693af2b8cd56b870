"""Checking that what a file calls EEG has the numbers of EEG."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbci.channels.kinds import left_out
from rtbci.channels.labels import column_name
from rtbci.channels.units import unit_scale
from rtbci.data import Recording, Stream
from rtbci.recordings.counters import is_counter
from rtbci.recordings.remarks import Remarks

_SAMPLES_LOOKED_AT = 5000
_LEAST_STEP, _MOST_STEP = 5e-3, 2e3  # In µV, from one sample to the next.


@np.errstate(all="ignore")
def checked(recording: Recording) -> Recording:
    """Leave out counters and clocks that pass for EEG, and notice a unit that cannot be right."""
    remarks = Remarks()
    streams = (_with_likely_unit(_without_counters(s, remarks), remarks) for s in recording.streams)
    return remarks.added_to(replace(recording, streams=tuple(streams)))


@np.errstate(all="ignore")
def configured_unit_warnings(stream: Stream, unit: str) -> list[str]:
    """A config made for one format may not fit another, whose reader has converted the numbers."""
    step = _usual_step(stream, [unit_scale(unit, "eeg")] * len(stream.info.channels))
    if not step or _LEAST_STEP < step < _MOST_STEP:
        return []
    remedy = "Remove the setting if `rtbci inspect` shows a unit."
    return [f'with eeg.unit = "{unit}", {_too_far(step)}. {remedy}']


def _too_far(step: float) -> str:
    return f"the EEG moves {step:.2g} µV a sample, which no scalp gives"


def _middle(stream: Stream, column: int) -> np.ndarray:
    start = max(len(stream.times) - _SAMPLES_LOOKED_AT, 0) // 2
    return stream.samples[start : start + _SAMPLES_LOOKED_AT, column]


def _without_counters(stream: Stream, remarks: Remarks) -> Stream:
    channels = stream.info.channels
    eeg = [column for column, channel in enumerate(channels) if channel.kind == "eeg"]
    counters = [column for column in eeg if is_counter(_middle(stream, column))]
    if not 0 < len(counters) <= len(eeg) / 2:  # If most columns count, they are a test signal.
        return stream
    for column in counters:
        name = column_name(channels[column].label, column)
        remarks.leave_out("column", name, "a counter or a clock, not EEG", suspect=True)
    channels = tuple(left_out(c) if i in counters else c for i, c in enumerate(channels))
    return replace(stream, info=replace(stream.info, channels=channels))


def _with_likely_unit(stream: Stream, remarks: Remarks) -> Stream:
    """Volts and microvolts are often mixed up, as when MNE is given microvolts."""
    channels = stream.info.channels
    step = _usual_step(stream, [channel.scale for channel in channels])
    if not step or _LEAST_STEP < step < _MOST_STEP:
        return stream
    factor = 1e-6 if step > 1 else 1e6
    cause = f"By its unit, {_too_far(step)}."
    # The daemon believes a live stream's unit, so the recording of one must be believed too.
    if stream.info.name or not 10 * _LEAST_STEP < step * factor < _MOST_STEP / 10:
        remarks.note(f"{cause} Correct the unit where it is declared, or set eeg.unit.")
        return stream
    remarks.note(f"{cause} Its numbers are taken as {'µV' if step > 1 else 'volts'}.")
    factors = [factor if c.scale and c.pair is None else 1.0 for c in channels]
    if factor < 1 and stream.samples.dtype.kind == "f" and {c.scale for c in channels} <= {1, None}:
        # Undo the reader's conversion, so that eeg.unit = "uV" is right for these numbers too.
        return replace(stream, samples=stream.samples * np.array(factors, stream.samples.dtype))
    pairs = zip(channels, factors, strict=True)
    channels = tuple(replace(c, scale=c.scale and c.scale * by) for c, by in pairs)
    return replace(stream, info=replace(stream.info, channels=channels))


def _usual_step(stream: Stream, scales: Sequence[float | None]) -> float | None:
    """The usual change between two samples, in µV, over the EEG channels that have a scale."""
    sizes = []
    for column, (channel, scale) in enumerate(zip(stream.info.channels, scales, strict=True)):
        if channel.kind == "eeg" and scale:
            values = _middle(stream, column)
            steps = np.abs(np.diff(values[np.isfinite(values)].astype(float)))
            if steps.any():
                sizes.append(scale * np.median(steps[steps > 0]))
    return float(np.median(sizes)) if sizes else None
