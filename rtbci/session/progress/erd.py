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
from rtbci.cues.catches import CATCH
from rtbci.data import Floats, Stream
from rtbci.session.folder.run_log import RunLog
from rtbci.session.progress.estimates import mean

BAND = (8.0, 30.0)
ONSET_SECONDS, REST_SECONDS = 0.5, 1.5

_SHORTEST_SECONDS = 0.25
_ARTEFACT_TIMES_MEDIAN = 8.0
_FEWEST_FOR_AVERAGE = 4
# From the hand areas outwards.
_PAIRS = [
    (f"{row}{number}", f"{row}{number + 1}") for number in (3, 1, 5) for row in ("C", "CP", "FC")
]
_DECIBELS = 10 / np.log(10)


@dataclass(frozen=True)
class Sites:
    """Where it is measured. Only a model's electrodes have gel at every visit."""

    left: str | None
    right: str | None
    reference: tuple[str, ...]
    """Averaged. With none, the amplifier's own reference stays."""

    @classmethod
    def among(cls, electrodes: Sequence[str]) -> Self:
        known = {label_key(label): label for label in electrodes}
        pairs = [(known.get(label_key(a)), known.get(label_key(b))) for a, b in _PAIRS]
        nearest = [next(filter(None, side), None) for side in zip(*pairs, strict=True)]
        left, right = next((pair for pair in pairs if all(pair)), nearest)
        reference = tuple(electrodes) if len(electrodes) >= _FEWEST_FOR_AVERAGE else ()
        return cls(left, right, reference)


class Powers(NamedTuple):
    """Of one attempt, over the left and the right hemisphere. NaN where there is no electrode."""

    label: str
    seconds: float
    attempt: Floats
    rest: Floats


def measure(eeg: Stream, happened: RunLog, sites: Sites) -> Iterator[Powers]:
    """Nothing, for a run that lacks one of the electrodes."""
    columns = {label_key(channel.label): i for i, channel in enumerate(eeg.info.channels)}
    needed = filter(None, (sites.left, sites.right, *sites.reference))
    if any(label_key(label) not in columns for label in needed) or eeg.info.rate <= 2 * BAND[1]:
        return
    sos = signal.butter(4, BAND, "bandpass", fs=eeg.info.rate, output="sos")

    def column(label: str | None) -> Floats:
        return eeg.samples[:, columns[label_key(label)]] if label else np.nan * eeg.times

    signals = np.stack([column(sites.left), column(sites.right)], axis=1).astype(np.float64)
    if sites.reference:
        signals -= np.mean([column(label) for label in sites.reference], axis=0)[:, None]
    known = np.isfinite(signals)
    # A causal filter: nothing of the movement leaks back into the attempt.
    filled = np.where(known, signals - np.nan_to_num(signals[0]), 0.0)
    power = np.where(known, signal.sosfilt(sos, filled, axis=0) ** 2, np.nan)

    for label, attempt, rest in _windows(happened):
        parts = [power[slice(*np.searchsorted(eeg.times, span))] for span in (attempt, rest)]
        if min(map(len, parts)) >= _SHORTEST_SECONDS * eeg.info.rate:
            yield Powers(label, len(parts[0]) / eeg.info.rate, *(p.mean(axis=0) for p in parts))


def summarise(attempts: Sequence[Powers], label: str) -> dict[str, Any]:
    """In decibels. `strength` is the fall over the hemisphere opposite the cued side, or over
    both for a class that has no side. `laterality` is how much more that is than over the other.
    """
    powers = np.array([[p.attempt, p.rest] for p in attempts if p.label == label]).reshape(-1, 2, 2)
    seconds = np.array([p.seconds for p in attempts if p.label == label])
    sides = [side for side in (0, 1) if (powers[..., side] > 0).any()]
    clean = (powers[..., sides] > 0).all(axis=(1, 2))
    if not sides or not clean.any():
        return {"trials": 0, "strength": None, "laterality": None}
    usual = np.median(powers[clean][..., sides], axis=0)
    clean &= (powers[..., sides] < _ARTEFACT_TIMES_MEDIAN * usual).all(axis=(1, 2))
    falls = {side: _falls(powers[clean, :, side], seconds[clean]) for side in sides}
    opposite = 1 if "left" in label.casefold() else 0 if "right" in label.casefold() else None
    if opposite is None:
        strength, laterality = mean(np.mean(list(falls.values()), axis=0)), None
    else:
        strength = mean(falls.get(opposite, []))
        laterality = mean(falls[opposite] - falls[1 - opposite]) if len(sides) == 2 else None
    return {"trials": int(clean.sum()), "strength": strength, "laterality": laterality}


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
