"""The triggers that a recorder heard: its markers, as far as another recorder could share them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtbci.channels.streams.roles import has_signal
from rtbci.cues.bad_time import marks_bad_time
from rtbci.cues.markers.own_outputs import is_own_output
from rtbci.cues.trials import SIDECAR, count_markers
from rtbci.data import Marker, MarkerStream, Recording, Span, Stream, in_order
from rtbci.recordings.pairing.clock_fit import Triggers

BURST_SECONDS = 1.0
"""A marker that comes again within this time is the same trigger."""

_JITTER_SECONDS = 0.1


class Given(NamedTuple):
    """A recording, and the path that the user gave for it, if any."""

    recording: Recording
    path: str | None = None

    @property
    def label(self) -> str:
        return self.path or self.recording.name


class Heard:
    """A recording of one modality, and its triggers.

    Markers that come together, in one stream or in several, are one trigger.
    """

    def __init__(self, given: Given) -> None:
        self.recording, self.label, self.is_file = given.recording, given.label, bool(given.path)
        signals = list(filter(has_signal, self.recording.streams))
        self.start = min(float(stream.times.min()) for stream in signals)
        self.stop = max(float(stream.times.max()) for stream in signals)
        self.period = _period(max(signals, key=_n_decodable))
        self.n_markers = count_markers(self.recording.marker_streams).total()

    def groups(self, tolerance: float) -> list[list[Marker]]:
        """The markers of each trigger."""
        streams = [s for s in self.recording.marker_streams if not is_own_output(s.info)]
        streams = [s for s in streams if s.markers and s.info.name.startswith(SIDECAR)] or streams
        groups: list[list[Marker]] = []
        for marker in in_order(marker for stream in streams for marker in self._sent(stream)):
            if groups and marker.time - groups[-1][0].time <= tolerance:
                groups[-1].append(marker)
            else:
                groups.append([marker])
        return groups

    def triggers(self, tolerance: float) -> Triggers:
        groups = self.groups(tolerance)
        times = np.array([group[0].time for group in groups])
        names = [tuple(sorted({marker.text for marker in group})) for group in groups]
        return Triggers(times, names, self.start, self.stop)

    def _sent(self, stream: MarkerStream) -> list[Marker]:
        """Nothing of a stream that chatters, since any trigger would find a partner in it."""
        markers = list(first_of_each_burst(stream, (self.start, self.stop)))
        return markers if len(markers) * BURST_SECONDS <= self.stop - self.start else []


def tolerance_of(eeg: Heard, fnirs: Heard) -> float:
    """The seconds by which one trigger may differ in the two. Each puts it on a sample."""
    return _JITTER_SECONDS + (eeg.period + fnirs.period) / 2


def first_of_each_burst(stream: MarkerStream, signal: Span) -> Iterator[Marker]:
    """The markers during `signal` that may have been sent as triggers."""
    latest: dict[str, float] = {}
    for marker in in_order(stream.markers):
        is_new = marker.time - latest.get(marker.text, -np.inf) > BURST_SECONDS
        is_inside = signal[0] - BURST_SECONDS <= marker.time <= signal[1] + BURST_SECONDS
        if is_new and is_inside and not marks_bad_time(marker):
            yield marker
        latest[marker.text] = marker.time


def _n_decodable(stream: Stream) -> int:
    return sum(channel.kind not in ("other", "stim") for channel in stream.info.channels)


def _period(stream: Stream) -> float:
    return 1 / stream.info.rate if stream.info.rate else float(np.diff(stream.times).mean())
