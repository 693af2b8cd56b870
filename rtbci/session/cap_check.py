"""Judging electrodes and optodes before there is a model that knows their usual range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.data import Bools, Channel, Floats
from rtbci.signal.coupling import MIN_COUPLING_RATE, scalp_coupling

EEG_SECONDS, FNIRS_SECONDS = 4, 10

_NOISY_MICROVOLTS = 100.0
_NOISY_TIMES_MEDIAN = 4.0
_HUM_TIMES_SIGNAL = 3.0
# Power per hertz at 2-13 Hz over that at 20-40 Hz is about 10 in EEG, and 1 in white noise.
_LEAST_SLOPE_OF_CAP, _LEAST_SLOPE_OF_ONE = 1.8, 1.3
_LEAST_COUPLING = 0.7


class Contact(NamedTuple):
    """The verdict on one electrode, or one pair of optodes."""

    label: str
    state: str
    """One of ok, measuring, non-finite, flat, noisy, hum, not-eeg and coupling."""
    figure: str = ""


def judge_eeg(samples: Floats, channels: Sequence[Channel], rate: float) -> list[Contact]:
    """Judge the newest samples (samples, channels) by their level from 1 to 40 Hz and at mains.

    Levels are medians over seconds, so that a blink does not count against an electrode. The
    slope of the spectrum needs no unit, and shows a cap on which every electrode is bad.
    """
    columns = [i for i, channel in enumerate(channels) if channel.kind in ("eeg", "eog")]
    second = max(round(rate), 4)
    if len(samples) < EEG_SECONDS * second or not columns:
        return [Contact(channels[i].label, "measuring") for i in columns]
    recent = samples[-EEG_SECONDS * second :, columns]
    pieces = np.where(np.isfinite(recent), recent, 0.0).reshape(EEG_SECONDS, second, -1)
    taper = np.hanning(second)[:, None]
    spectra = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper, axis=1)
    power = 2 * np.abs(spectra) ** 2 / (second * (taper**2).sum())
    levels, hums = (
        np.sqrt(np.median(power[:, hertz].sum(axis=1), axis=0))
        for hertz in (slice(1, 41), slice(48, 63))
    )
    usual = np.median(levels[levels > 0]) if levels.any() else 0.0
    white = _is_white(power.mean(axis=0))
    contacts = []
    for column, values, level, hum, hiss in zip(
        columns, recent.T, levels, hums, white, strict=True
    ):
        channel = channels[column]
        microvolts = level * (channel.scale or 0.0)
        loud = level > _NOISY_TIMES_MEDIAN * usual or microvolts > _NOISY_MICROVOLTS
        state = "noisy" if loud else "not-eeg" if hiss else "ok"
        state = state if channel.kind == "eeg" else "ok"
        state = "hum" if hum > _HUM_TIMES_SIGNAL * level else state
        figure = f"{microvolts:.0f} µV" if channel.scale else ""
        contacts.append(Contact(channel.label, _fault(values[-second:]) or state, figure))
    return contacts


def judge_fnirs(samples: Floats, channels: Sequence[Channel], rate: float) -> list[Contact]:
    """Judge each pair, by its scalp-coupling index where the stream has two wavelengths."""
    pairs: dict[str, list[int]] = {}
    for column, channel in enumerate(channels):
        if channel.kind in ("intensity", "od", "hbo", "hbr"):
            pairs.setdefault(channel.pair or channel.label, []).append(column)
    count = max(round(FNIRS_SECONDS * rate), 4)
    if len(samples) < count:
        return [Contact(pair, "measuring") for pair in pairs]
    contacts = []
    for pair, columns in pairs.items():
        light = [column for column in columns if channels[column].wavelength]
        if fault := _fault(samples[-count:, columns]):
            contacts.append(Contact(pair, fault))
        elif len(light) < 2 or rate < MIN_COUPLING_RATE:
            contacts.append(Contact(pair, "ok"))
        else:
            # The pulse is so small that intensity correlates as its logarithm does.
            first, second = (samples[None, -count:, column] for column in light[:2])
            index = float(scalp_coupling(first, second, rate)[0])
            state = "ok" if index >= _LEAST_COUPLING else "coupling"
            contacts.append(Contact(pair, state, f"{index:.2f}"))
    return contacts


def _is_white(spectrum: Floats) -> Bools:
    """Which columns of a spectrum in steps of 1 Hz do not fall as EEG does."""
    slow = spectrum[2:14].mean(axis=0)
    fast = np.median(spectrum[20:41], axis=0) if len(spectrum) > 30 else 0.0
    # A few seconds of one electrode are weak evidence, and the whole cap's are strong.
    if np.mean(slow < _LEAST_SLOPE_OF_CAP * fast) > 0.7:
        return slow < 2 * _LEAST_SLOPE_OF_CAP * fast
    return slow < _LEAST_SLOPE_OF_ONE * fast


def _fault(values: Floats) -> str | None:
    if not np.isfinite(values).all():
        return "non-finite"
    return "flat" if (np.ptp(values, axis=0) == 0).any() else None
