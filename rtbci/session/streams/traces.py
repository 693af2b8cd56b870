"""The live traces and the spectrum. They are for the eye only, and nothing is decoded from them."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi, welch

from rtbci.data import Channel, Floats
from rtbci.errors import RtbciError
from rtbci.session.streams.track import Track
from rtbci.session.viewer import Message
from rtbci.signal.beer_lambert import USUAL_DISTANCE, haemoglobin_matrix

_EEG_BAND = (1.0, 40.0)
# This keeps the pulse, which is the plainest sign of an optode that touches the scalp. The plot
# takes off each line's mean, so slow changes need no filter.
_FNIRS_HERTZ = 2.5
_POINTS_PER_CYCLE = 2.5
_SPECTRUM_HERTZ = 70
_USUAL_PPF = 6.0


class Traces:
    """Turns a track's new samples into a stream of the console's `signals` message.

    EEG is shown in µV. Each fNIRS pair is shown as HbO, with HbR as its `second` line.
    """

    def __init__(self, track: Track, only: Sequence[str]) -> None:
        self._made_for = (track.stream.uid, track.channels, list(only))
        self._track, self._rate = track, track.stream.info.rate
        channels = {column: track.channels[column] for column in track.columns(only)}
        self._is_eeg = track.role == "eeg"
        readout = _electrodes if self._is_eeg else _haemoglobin
        self._names, self._weights, self._unit = readout(channels, len(track.channels))
        self._is_light = np.array([channel.kind == "intensity" for channel in track.channels])
        low, high = _EEG_BAND
        high = min(high if self._is_eeg else _FNIRS_HERTZ, 0.45 * self._rate)
        self._filter = None
        if high > (low if self._is_eeg else 0):
            edges, kind = ((low, high), "band") if self._is_eeg else (high, "low")
            self._filter = butter(4, edges, kind, fs=self._rate, output="sos")
        self._state: Floats | None = None
        self._step = max(int(self._rate / (_POINTS_PER_CYCLE * high or 1)), 1)
        self._sent = 0

    def fits(self, only: Sequence[str]) -> bool:
        """False once the sender has restarted, or other channels are to be shown."""
        return self._made_for == (self._track.stream.uid, self._track.channels, list(only))

    def take(self) -> Message | None:
        """What has arrived since the last call, or None if there is nothing to show."""
        count, recent = self._track.recent()
        if not (self._names and len(recent)) or self._filter is None:
            return None
        values = self._convert(recent)
        fresh = min(count - self._sent, len(values))
        numbers, self._sent = np.arange(count - fresh, count), count
        kept = numbers % self._step == 0
        lines = _plain(
            self._filtered(values[len(values) - fresh :])[kept].T,
            decimals=1 if self._unit == "µV" else None,
        )
        return {
            "role": self._track.role,
            "channels": self._names,
            "unit": self._unit,
            "times": (numbers[kept] / self._rate).round(3).tolist(),
            "samples": lines if self._is_eeg else lines[0::2],
            "second": None if self._is_eeg else lines[1::2],
            "spectrum": self._spectrum(values) if self._is_eeg else None,
        }

    def _convert(self, samples: Floats) -> Floats:
        with np.errstate(all="ignore"):
            samples[:, self._is_light] = -np.log(samples[:, self._is_light])
        # A column without data must blank its own line only.
        missing = ~np.isfinite(samples)
        values: Floats = np.where(missing, 0.0, samples) @ self._weights
        values[missing @ (self._weights != 0)] = np.nan
        return values

    def _filtered(self, values: Floats) -> Floats:
        if not len(values):
            return values
        # The filter starts as if the first value had always been there, so an offset gives no step.
        settled = sosfilt_zi(self._filter)[:, :, None] * values[0]
        state = settled if self._state is None else self._state
        state = np.where(np.isfinite(state).all(axis=(0, 1)), state, settled)
        filtered: Floats
        filtered, self._state = sosfilt(self._filter, values, axis=0, zi=state)
        return filtered

    def _spectrum(self, values: Floats) -> list[list[float | None]] | None:
        """Each channel's unfiltered power density in dB, at 1, 2, 3, ... Hz."""
        second = round(self._rate)
        if len(values) < 2 * second:
            return None
        with np.errstate(all="ignore"):
            power = welch(values, self._rate, nperseg=second, axis=0)[1]
            return _plain(10 * np.log10(power[1 : min(_SPECTRUM_HERTZ + 1, len(power) - 1)].T), 1)


def _electrodes(channels: dict[int, Channel], width: int) -> tuple[list[str], Floats, str]:
    """The lines' names, the matrix (columns, lines) that gives their values, and their unit."""
    used = {i: channel for i, channel in channels.items() if channel.kind in ("eeg", "eog")}
    weights = np.eye(width)[:, list(used)] * [channel.scale or 1.0 for channel in used.values()]
    unit = "µV" if all(channel.scale for channel in used.values()) else ""
    return [channel.label for channel in used.values()], weights, unit


def _haemoglobin(channels: dict[int, Channel], width: int) -> tuple[list[str], Floats, str]:
    """Like `_electrodes`, with HbO and then HbR for each pair. One that is unknown is NaN."""
    pairs: dict[str, dict[int, Channel]] = defaultdict(dict)
    for column, channel in channels.items():
        if channel.pair:
            pairs[channel.pair][column] = channel
    weights, has_unit = np.zeros((width, len(pairs), 2)), True
    for row, pair in enumerate(pairs.values()):
        if given := {i: c for i, c in pair.items() if c.kind in ("hbo", "hbr")}:
            for column, channel in given.items():
                weights[column, row, int(channel.kind == "hbr")] = channel.scale or 1.0
                has_unit &= bool(channel.scale)
        else:
            wavelengths = [channel.wavelength or 0.0 for channel in pair.values()]
            distance = next(iter(pair.values())).distance or USUAL_DISTANCE
            with contextlib.suppress(RtbciError):
                weights[list(pair), row] = haemoglobin_matrix(wavelengths, distance, _USUAL_PPF).T
    lines = weights.reshape(width, -1)
    lines[0, ~lines.any(axis=0)] = np.nan
    return list(pairs), lines, "µmol/L" if has_unit else ""


def _plain(rows: Floats, decimals: int | None) -> list[list[Any]]:
    """As JSON takes them, with None where there is no number."""
    values = (rows if decimals is None else rows.round(decimals)).astype(object)
    values[~np.isfinite(rows)] = None
    return list(values.tolist())
