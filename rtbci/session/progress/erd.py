"""Event-related desynchronisation: how far the motor rhythms fall in an attempt.

Power in the attempt is set against that in the rest before it (Pfurtscheller and Lopes da Silva
1999). A hand that is moved by the device lowers the rhythms too, so an attempt is measured only
until its first command.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import signal

from rtbci.channels.labels import label_key
from rtbci.config.class_names import Side
from rtbci.cues.catches import CATCH
from rtbci.data import Floats, Stream
from rtbci.session.folder.run_log import RunLog
from rtbci.session.progress.estimates import Estimate, mean

BAND = (8.0, 30.0)
ONSET_SECONDS, REST_SECONDS = 0.5, 1.5

_SHORTEST_SECONDS = 0.25
_ARTEFACT_TIMES_MEDIAN = 8.0
_FEWEST_FOR_AVERAGE = 4
# Mirrored pairs of electrodes, from the hand areas outwards.
_PAIRS = [
    (f"{row}{number}", f"{row}{number + 1}") for number in (3, 1, 5) for row in ("C", "CP", "FC")
]
_LEFT, _RIGHT = 0, 1
_DECIBELS = 10 / np.log(10)


@dataclass(frozen=True)
class Sites:
    """Where the ERD is measured. Only a model's electrodes have gel at every visit."""

    left: str | None
    right: str | None
    reference: tuple[str, ...]
    """Their average is the reference. With none, the amplifier's own reference stays."""
    electrodes: tuple[str, ...] = ()
    """Those of the head map."""

    @classmethod
    def among(cls, electrodes: Sequence[str]) -> Self:
        known = {label_key(label): label for label in electrodes}
        pairs = [(known.get(label_key(a)), known.get(label_key(b))) for a, b in _PAIRS]
        nearest = [next(filter(None, side), None) for side in zip(*pairs, strict=True)]
        left, right = next((pair for pair in pairs if all(pair)), nearest)
        reference = tuple(electrodes) if len(electrodes) >= _FEWEST_FOR_AVERAGE else ()
        return cls(left, right, reference, tuple(electrodes))


class Powers(NamedTuple):
    """One attempt's power over the left hemisphere, over the right, and then at each electrode.

    It is NaN for a hemisphere that has no electrode.
    """

    label: str
    seconds: float
    attempt: Floats
    rest: Floats


def measure(eeg: Stream, happened: RunLog, sites: Sites) -> Iterator[Powers]:
    """The powers of each attempt. A run that lacks one of the electrodes gives none."""
    columns = {label_key(channel.label): i for i, channel in enumerate(eeg.info.channels)}
    needed = filter(None, (sites.left, sites.right, *sites.reference, *sites.electrodes))
    if any(label_key(label) not in columns for label in needed) or eeg.info.rate <= 2 * BAND[1]:
        return
    sos = signal.butter(4, BAND, "bandpass", fs=eeg.info.rate, output="sos")

    def column(label: str | None) -> Floats:
        return eeg.samples[:, columns[label_key(label)]] if label else np.nan * eeg.times

    measured = (sites.left, sites.right, *sites.electrodes)
    signals = np.stack([column(label) for label in measured], axis=1).astype(np.float64)
    if sites.reference:
        signals -= np.mean([column(label) for label in sites.reference], axis=0)[:, None]
    known = np.isfinite(signals)
    # The filter is causal, so that nothing of the movement leaks back into the attempt.
    filled = np.where(known, signals - np.nan_to_num(signals[0]), 0.0)
    power = np.where(known, signal.sosfilt(sos, filled, axis=0) ** 2, np.nan)

    for label, attempt, rest in _windows(happened):
        parts = [power[slice(*np.searchsorted(eeg.times, span))] for span in (attempt, rest)]
        if min(map(len, parts)) >= _SHORTEST_SECONDS * eeg.info.rate:
            yield Powers(label, len(parts[0]) / eeg.info.rate, *(p.mean(axis=0) for p in parts))


def summarise(attempts: Sequence[Powers], label: str, side: Side | None) -> dict[str, Any]:
    """The ERD of one class, in decibels.

    `strength` is the fall over the hemisphere opposite the cued side, or the mean over both for a
    class that has no side. `laterality` is how much more that is than over the other hemisphere.
    """
    falls = _clean_falls(attempts, label, (_LEFT, _RIGHT))
    if not falls:
        return {"trials": 0, "strength": None, "laterality": None}
    if side is None:
        strength, laterality = mean(np.mean(list(falls.values()), axis=0)), None
    else:
        opposite, same = (_RIGHT, _LEFT) if side == "left" else (_LEFT, _RIGHT)
        strength = mean(falls.get(opposite, []))
        laterality = mean(falls[opposite] - falls[same]) if len(falls) == 2 else None
    trials = len(next(iter(falls.values())))
    return {"trials": trials, "strength": strength, "laterality": laterality}


def by_electrode(attempts: Sequence[Powers], label: str, sites: Sites) -> dict[str, Estimate]:
    """The fall at each electrode that has clean attempts, in decibels."""
    found = {
        electrode: mean(_clean_falls(attempts, label, [column]).get(column, []))
        for column, electrode in enumerate(sites.electrodes, _RIGHT + 1)
    }
    return {electrode: fall for electrode, fall in found.items() if fall}


def _clean_falls(
    attempts: Sequence[Powers], label: str, columns: Sequence[int]
) -> dict[int, Floats]:
    """The falls in each column that has a signal, in the attempts that are clean in all."""
    cued = [powers for powers in attempts if powers.label == label]
    columns = [column for column in columns if any(p.attempt[column] > 0 for p in cued)]
    if not columns:
        return {}
    powers = np.array([[p.attempt[columns], p.rest[columns]] for p in cued])
    seconds = np.array([p.seconds for p in cued])
    clean = (powers > 0).all(axis=(1, 2))
    if clean.any():
        usual = np.median(powers[clean], axis=0)
        clean &= (powers < _ARTEFACT_TIMES_MEDIAN * usual).all(axis=(1, 2))
    if not clean.any():
        return {}
    return {column: _falls(powers[clean, :, i], seconds[clean]) for i, column in enumerate(columns)}


def _falls(powers: Floats, seconds: Floats) -> Floats:
    """For each trial, a value whose mean is the fall of the pooled power, and whose spread gives
    its error (the delta method).

    A mean of each trial's own logarithm would be biased by how long the trial is, and so a
    quicker command would pass for a stronger ERD.
    """
    terms = np.c_[powers[:, 1], seconds, powers[:, 0] * seconds]
    signs = np.array([1, 1, -1])
    means = terms.mean(axis=0)
    return _DECIBELS * (np.log(means) + terms / means - 1) @ signs


def _windows(happened: RunLog) -> Iterator[tuple[str, tuple[float, float], tuple[float, float]]]:
    moves = [time for time, body in happened.messages["command"] if body["action"] == "start"]
    for trial in happened.trials:
        earlier = [c for c in happened.cues if c.time < trial.time]
        ends = earlier.pop().time if earlier[-1:] and "instruction" in earlier[-1].text else None
        if trial.label == CATCH or not earlier:
            continue
        rest_ends = ends or trial.time
        moved = [time for time in moves if time >= trial.time]
        attempt = trial.time + ONSET_SECONDS, min([trial.time + (trial.duration or 0.0), *moved])
        yield trial.label, attempt, (max(earlier[-1].time, rest_ends - REST_SECONDS), rest_ends)
