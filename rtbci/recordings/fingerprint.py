"""Knowing a run by its signal, whatever file it comes in.

A fingerprint notes whether the signal rises or falls, over a few stretches of the run. For EEG
the signal is the difference of two electrodes. So it survives another format, unit, rate,
reference, channel order or crop, and holds no name, date or amplitude.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from rtbci.channels.labels import label_key
from rtbci.channels.optics import OPTICAL
from rtbci.data import Floats, Stream

_BITS = 512
_STRETCHES = 6
_EEG_BITS_PER_SECOND, _SLOW_BITS_PER_SECOND = 32, 5
_FASTEST_SLOW_RATE = 64.0
_PHASES = 4
"""A crop may start anywhere, so a stretch is looked for at this many offsets within a bit."""
_KEPT_BAND = 0.3  # Any resampler leaves frequencies up to this share of the rate unchanged.
_BELOW_MAINS = 22.0
_LEAST_MATCH, _MOST_MATCH, _MARGIN = 0.5, 0.95, 0.25
"""A match must correlate better, by the margin, than any other stretch of the run itself does.
That is about 0.2 for EEG, and more where a rhythm such as the pulse dominates."""


class _Lead(NamedTuple):
    """One channel, or the difference of two, by label and by place among the signal's columns."""

    keys: tuple[str, ...]
    places: tuple[int, ...]
    bits_per_second: int


_TurnsOf = Callable[[_Lead], "_Turns"]


class _Stretch(NamedTuple):
    lead: _Lead
    bits: NDArray[Any]
    match: float


def fingerprint(stream: Stream) -> str:
    """About 1 kB of text. Empty for a sine wave, or under 25 s of EEG or 155 s of fNIRS."""
    return _fingerprint(stream, _turns_in(stream))


def recognise(stream: Stream, fingerprints: Sequence[str]) -> list[bool]:
    """For each fingerprint, whether the stream holds all or part of the run that gave it."""
    return _recognise(_turns_in(stream), fingerprints)


def compare(streams: Sequence[Stream]) -> list[list[bool]]:
    """For each stream, which of them all it would `recognise`."""
    turns = list(map(_turns_in, streams))
    prints = list(map(_fingerprint, streams, turns))
    return [_recognise(turns.pop(0), prints) for _ in streams]


def _turns_in(stream: Stream) -> _TurnsOf:
    return cache(lambda lead: _Turns(_turns(stream, lead)))


def _fingerprint(stream: Stream, turns_of: _TurnsOf) -> str:
    entries = []
    for number, lead in enumerate(_leads(stream)):
        turns = turns_of(lead).signs
        room = len(turns) - _BITS * _PHASES
        if room < _BITS * _PHASES // 2:
            continue
        start = room * number // (_STRETCHES - 1)  # Two crops that overlap share an end.
        bits = turns[start : start + _BITS * _PHASES : _PHASES] > 0
        elsewhere = turns_of(lead).correlations(bits)
        own = start + (_BITS - 1) * _PHASES
        elsewhere[own - _BITS // 2 : own + _BITS // 2] = 0
        match = max(elsewhere.max() + _MARGIN, _LEAST_MATCH)
        if abs(bits.mean() - 0.5) < 0.2 and match <= _MOST_MATCH:
            entries.append(_as_text(_Stretch(lead, bits, match)))
    return " ".join(entries)


def _recognise(turns_of: _TurnsOf, fingerprints: Sequence[str]) -> list[bool]:
    return [
        any(
            turns_of(lead).correlations(bits).max() > match
            for lead, bits, match in _from_text(text)
        )
        for text in fingerprints
    ]


def comparable(streams: Sequence[Stream]) -> list[Stream]:
    """Smooth fNIRS alike if some of it was resampled to fewer samples than a fingerprint's bits."""
    rates = {stream.info.rate for stream in streams}
    if len(rates) < 2 or not 0 < min(rates) < _SLOW_BITS_PER_SECOND:
        return list(streams)
    return [_smoothed(stream, _KEPT_BAND * min(rates)) for stream in streams]


def _smoothed(stream: Stream, cutoff: float) -> Stream:
    rate, smooth_rate = stream.info.rate, 2.0 * _SLOW_BITS_PER_SECOND
    times = np.arange(0, (len(stream.times) - 1) / rate, 1 / smooth_rate)
    if len(times) < _BITS:
        return stream
    samples = np.nan_to_num(stream.samples.astype(float), posinf=0, neginf=0)
    samples = sosfiltfilt(_low_pass(cutoff, rate), samples, axis=0, padlen=0)
    curve = CubicSpline(np.arange(len(samples)) / rate, samples)
    return Stream(replace(stream.info, rate=smooth_rate), curve(times), times)


@lru_cache(maxsize=8)
def _low_pass(cutoff: float, rate: float) -> Floats:
    return butter(4, cutoff, fs=rate, output="sos")


def _columns(stream: Stream) -> list[int]:
    kinds = [channel.kind for channel in stream.info.channels]
    described = [i for i, kind in enumerate(kinds) if kind == "eeg" or kind in OPTICAL]
    return described or list(range(len(kinds)))


def _key(stream: Stream, column: int) -> str:
    return "".join(filter(str.isalnum, label_key(stream.info.channels[column].label)))


def _leads(stream: Stream) -> Iterator[_Lead]:
    """A lead for each stretch. They use different channels, so that a bad one costs little."""
    columns = _columns(stream)
    count = len(columns)
    for number in range(_STRETCHES if count else 0):
        first = number * count // (2 * _STRETCHES) if count > _STRETCHES else number % count
        is_eeg = stream.info.channels[columns[first]].kind == "eeg"
        places = (first, (first + count // 2) % count) if is_eeg and count > 1 else (first,)
        fast = stream.info.rate > _FASTEST_SLOW_RATE
        yield _Lead(
            tuple(_key(stream, columns[place]) for place in places),
            places,
            _EEG_BITS_PER_SECOND if fast else _SLOW_BITS_PER_SECOND,
        )


def _find(stream: Stream, lead: _Lead) -> list[int]:
    by_key = {_key(stream, column): column for column in range(len(stream.info.channels))}
    if all(key and key in by_key for key in lead.keys):
        return [by_key[key] for key in lead.keys]
    columns = _columns(stream)
    return [columns[place] for place in lead.places] if max(lead.places) < len(columns) else []


def _turns(stream: Stream, lead: _Lead) -> Floats:
    """Whether the mean over one bit's time is above or below that over the one before: ±1."""
    columns, rate = _find(stream, lead), stream.info.rate
    if not columns or not rate >= 1 or len(stream.times) < _BITS:
        return np.empty(0)
    scales = [stream.info.channels[column].scale for column in columns]
    weights = np.array(scales if all(scales) else [1.0] * len(columns)) * [1, -1][: len(columns)]
    with np.errstate(all="ignore"):
        steps = np.diff(stream.samples[:, columns] @ weights)
        signal = np.cumsum(np.r_[0.0, np.nan_to_num(steps, posinf=0, neginf=0)])
        if rate > _FASTEST_SLOW_RATE:
            signal = sosfiltfilt(_low_pass(_BELOW_MAINS, rate), signal)
        area = np.cumsum(np.r_[0.0, signal - signal.mean()])
        edges = np.arange(0, len(signal), rate / lead.bits_per_second / _PHASES)
        area = np.interp(edges, np.arange(len(area)), area)
        rise = area[2 * _PHASES :] - 2 * area[_PHASES:-_PHASES] + area[: -2 * _PHASES]
        return np.where(rise > 0, 1.0, -1.0)


class _Turns:
    """A lead's turns, ready to be searched for the stretches of many runs."""

    def __init__(self, signs: Floats) -> None:
        self.signs = signs.astype(np.int8)
        phases = np.pad(signs, (0, -len(signs) % _PHASES)).reshape(-1, _PHASES).T
        self._size = next_fast_len(phases.shape[1] + _BITS, real=True)
        self._spectra = rfft(phases.astype(np.float32), self._size)

    def correlations(self, bits: NDArray[Any]) -> Floats:
        """How well the bits match at each place where they could end.

        The sign is dropped, because optical density falls as light rises.
        """
        pattern = (2 * (bits[::-1] - bits.mean()) / _BITS).astype(np.float32)
        return np.abs(irfft(self._spectra * rfft(pattern, self._size), self._size)).T.ravel()


def _as_text(stretch: _Stretch) -> str:
    lead, digits = stretch.lead, np.packbits(stretch.bits).tobytes().hex()
    keys, places = "-".join(lead.keys), "-".join(map(str, lead.places))
    return f"{keys}:{places}:{lead.bits_per_second}:{digits}:{stretch.match:.2f}"


def _from_text(text: str) -> Iterator[_Stretch]:
    """A fingerprint may come from a damaged model file, so invalid entries are passed over."""
    for entry in text.split()[:_STRETCHES]:
        try:
            keys, places, speed, digits, match = entry.split(":")
            lead = _Lead(tuple(keys.split("-")), tuple(map(int, places.split("-"))), int(speed))
            bits = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))
            stretch = _Stretch(lead, bits, float(match))
        except ValueError:
            continue
        known_speed = lead.bits_per_second in (_EEG_BITS_PER_SECOND, _SLOW_BITS_PER_SECOND)
        if known_speed and len(stretch.bits) == _BITS and len(lead.keys) == len(lead.places) <= 2:
            yield stretch
