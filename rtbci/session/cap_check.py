"""Judging electrodes and optodes before a run, and holding the signal against a model if any."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import periodogram

from rtbci.data import Bools, Channel, Floats, Stream, StreamInfo
from rtbci.decoding.model import Input
from rtbci.decoding.stream.comparison import compare
from rtbci.errors import RtbciError
from rtbci.signal.checks.contact import PLAUSIBLE_MICROVOLTS, electrode_faults, flat_samples
from rtbci.signal.checks.coupling import MIN_COUPLING_RATE, dark_channels, pair_coupling
from rtbci.signal.checks.faults import MISMATCH, Fault

EEG_SECONDS, FNIRS_SECONDS = 4, 10

# Hum on every electrode is filtered out later, but it means a bad ground, which is easy to mend.
_MOST_HUM_OF_CAP = 3.0
# Power per hertz at 2-13 Hz over that at 20-40 Hz is about 10 in EEG, and 1 in white noise.
_LEAST_SLOPE_OF_CAP, _LEAST_SLOPE_OF_ONE = 1.8, 1.3
# Stricter than `fnirs.min_coupling` need be, because now the hair can still be parted.
_LEAST_COUPLING = 0.7


class Contact(NamedTuple):
    """The state of one electrode, or one pair of optodes."""

    label: str
    state: str
    """One of ok, measuring, non-finite, flat, noisy, weak, hum, not-eeg, coupling and unused."""
    figure: str = ""
    """What was measured, with its unit."""


def judge_eeg(samples: Floats, channels: Sequence[Channel], rate: float) -> list[Contact]:
    """Judge the newest samples (samples, channels) by the rule that calibration will apply.

    That rule compares electrodes, so it misses a cap on which all are bad. Each must therefore
    also have the size and the falling spectrum of EEG.
    """
    used = [channel.kind in ("eeg", "eog") for channel in channels]
    channels, second = list(compress(channels, used)), max(round(rate), 4)
    if not channels or len(samples) < EEG_SECONDS * second:
        return [Contact(channel.label, "measuring") for channel in channels]
    recent = samples[-EEG_SECONDS * second :, used] * [c.scale or 1.0 for c in channels]
    pieces = np.where(np.isfinite(recent), recent, 0.0).reshape(EEG_SECONDS, second, -1)
    power = periodogram(pieces, second, np.hanning(second), axis=1)[1]
    # A median over the seconds keeps a blink from counting against an electrode.
    sizes, levels, hums = (
        np.sqrt(np.median(power[:, low : high + 1].sum(axis=1), axis=0))
        for low, high in ((1, 40), (8, 30), (48, 62))
    )
    states = [_dead(values[-second:], rate).word for values in recent.T]
    cap = [i for i, channel in enumerate(channels) if channel.kind == "eeg" and states[i] == "ok"]
    found = electrode_faults(levels[None, cap], np.sqrt(2) * hums[None, cap])
    white = _is_white(power.mean(axis=0))
    for i, (fault, _) in zip(cap, found, strict=True):
        if fault == Fault.ARTEFACT or (channels[i].scale and sizes[i] > PLAUSIBLE_MICROVOLTS[1]):
            states[i] = "noisy"
        elif np.median(hums[cap]) > _MOST_HUM_OF_CAP * np.median(sizes[cap]):
            states[i] = "hum"
        else:
            states[i] = "not-eeg" if white[i] and not fault else fault.word
    usual = np.median(sizes[cap]) if cap else 0.0
    figures = [
        f"{size:.{int(size < 9.5)}f} µV" if channel.scale else f"{size / (usual or 1):.1f}× the cap"
        for channel, size in zip(channels, sizes, strict=True)
    ]
    return list(map(Contact, (channel.label for channel in channels), states, figures))


def judge_fnirs(samples: Floats, channels: Sequence[Channel], rate: float) -> list[Contact]:
    """Judge each pair, by its scalp-coupling index where the stream has two wavelengths."""
    pairs: dict[str, list[int]] = {}
    for column, channel in enumerate(channels):
        if channel.pair and channel.kind in ("intensity", "od", "hbo", "hbr"):
            pairs.setdefault(channel.pair, []).append(column)
    count = max(round(FNIRS_SECONDS * rate), 4)
    if len(samples) < count:
        return [Contact(pair, "measuring") for pair in pairs]
    return [
        _judge_pair(pair, samples[-count:, columns], [channels[i] for i in columns], rate)
        for pair, columns in pairs.items()
    ]


def mismatch(spec: Input, info: StreamInfo, samples: Floats) -> str | None:
    """How the newest samples differ from the signal that a model learnt, if they do."""
    try:
        seconds = compare(spec, Stream(info, samples, np.arange(len(samples)) / info.rate)).seconds
    except RtbciError:  # The contacts show which of the model's channels are missing.
        return None
    newest = seconds[-1] if seconds else None
    if not (newest and newest.fault.is_mismatch):
        return None
    text = str(newest).removeprefix(f"{MISMATCH}: ")
    return f"{text[0].upper()}{text[1:]}."


def _judge_pair(pair: str, samples: Floats, channels: list[Channel], rate: float) -> Contact:
    lit = [channel.kind == "intensity" for channel in channels]
    samples[:, lit] = -np.log(np.where(samples[:, lit] > 0, samples[:, lit], np.nan))
    light = [i for i, channel in enumerate(channels) if channel.wavelength]
    if fault := _dead(samples, rate):
        return Contact(pair, fault.word, "no signal")
    if dark_channels(samples[:, light]).any():
        return Contact(pair, "coupling", "too little light")
    if len(light) < 2 or rate < MIN_COUPLING_RATE:
        return Contact(pair, "ok", "coupling unknown")
    [index] = pair_coupling(samples.T[light], [channels[i] for i in light], rate).values()
    return Contact(pair, "ok" if index >= _LEAST_COUPLING else "coupling", f"coupling {index:.2f}")


def _is_white(spectrum: Floats) -> Bools:
    """Which columns of a spectrum in steps of 1 Hz do not fall as EEG does."""
    slow = spectrum[2:14].mean(axis=0)
    fast = np.median(spectrum[20:41], axis=0) if len(spectrum) > 30 else 0.0
    # A few seconds of one electrode are weak evidence, and the whole cap's are strong.
    if np.mean(slow < _LEAST_SLOPE_OF_CAP * fast) > 0.7:
        return slow < 2 * _LEAST_SLOPE_OF_CAP * fast
    return slow < _LEAST_SLOPE_OF_ONE * fast


def _dead(values: Floats, rate: float) -> Fault:
    if not np.isfinite(values).all():
        return Fault.NON_FINITE
    spans = sliding_window_view(values, min(int(flat_samples(rate)) + 1, len(values)), axis=0)
    return Fault.FLAT if (np.ptp(spans, axis=-1) == 0).any() else Fault.NONE
