"""Sending streams out on Lab Streaming Layer."""

import itertools
import logging
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.info import XMLElement

from rtbci.channels.streams.stream_header import as_played, stream_xml
from rtbci.data import Floats, Recording, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.lsl.library import apply_settings, has_int64
from rtbci.recordings.xdf_writer import as_text_markers, channel_format_of

log = logging.getLogger(__name__)

_TICK = 0.01
_OTHER_CONSUMERS_SECONDS = 2.0
_LINGER_SECONDS = 2.0
_CLOCK_RESET_SECONDS = 1.0
_LOOP_PAUSE_SECONDS = 0.5
"""A receiver takes this for a gap, so it decodes no window across the join, but not for a loss."""


def open_outlet(info: StreamInfo, channel_format: str) -> pylsl.StreamOutlet:
    """Announce a stream, with its channels described in the XDF convention."""
    apply_settings()
    if channel_format == "int64" and not has_int64():
        channel_format = "double64"
    header = pylsl.StreamInfo(
        info.name, info.type, len(info.channels), info.rate, channel_format, info.source_id
    )
    for element in ElementTree.fromstring(stream_xml(info, channel_format)).iterfind("desc/*"):
        _copy_element(element, header.desc())
    return pylsl.StreamOutlet(header)


def _copy_element(element: ElementTree.Element, parent: XMLElement) -> None:
    if len(element):
        copy = parent.append_child(element.tag)
        for child in element:
            _copy_element(child, copy)
    else:
        parent.append_child_value(element.tag, element.text or "")


@dataclass
class _Track:
    """One stream being played."""

    name: str
    outlet: pylsl.StreamOutlet
    samples: NDArray[Any] | list[list[str]]
    times: Floats
    due: Floats
    """When to send each sample: like `times`, but never going back."""
    sent: int = 0

    def send_until(self, position: float, shift: float) -> None:
        end = int(np.searchsorted(self.due, position, side="right"))
        if end == self.sent:
            return
        part = slice(self.sent, end)
        samples, stamps = self.samples[part], (self.times[part] + shift).tolist()
        if isinstance(samples, list):
            for row, stamp in zip(samples, stamps, strict=True):
                self.outlet.push_sample(row, stamp)
        else:
            self.outlet.push_chunk(samples, stamps)
        self.sent = end


def play(
    recording: Recording,
    speed: float = 1.0,
    wait_for_consumers: float = 10.0,
    stop: threading.Event | None = None,
    on_start: Callable[[float], None] | None = None,
    name: str | None = None,
    loop: bool = False,
) -> None:
    """Send a recording out as live streams, and return when it has ended.

    Timestamps keep the file's spacing at any speed, so a receiver computes what it would
    compute from the file.

    Parameters
    ----------
    wait_for_consumers
        Seconds to wait at most for a receiver before the first sample; may be infinite.
    on_start
        Called before the first sample with the seconds added to the file's timestamps.
    name
        The name under which the first signal stream is sent, in place of its own.
    loop
        Start again at the end, on the same streams and with later timestamps, until stopped.
    """
    if not 0 < speed < math.inf:
        raise RtbciError(f"The speed must be above 0, not {speed:g}. Give --speed 1 for real time.")
    stop = stop or threading.Event()
    tracks = _open_tracks(recording, name)
    log.info("Sending %s.", listing(f'"{track.name}"' for track in tracks))
    _await_consumers([track.outlet for track in tracks], wait_for_consumers, stop)

    first = min(track.due[0] for track in tracks)
    lap_seconds = float(max(track.due[-1] for track in tracks) - first + _LOOP_PAUSE_SECONDS)
    started = pylsl.local_clock()
    shift = float(started - first)
    if on_start:
        on_start(shift)
    for played in itertools.count(0.0, lap_seconds) if loop else [0.0]:
        for track in tracks:
            track.sent = 0
        while any(track.sent < len(track.due) for track in tracks):
            if stop.wait(_TICK):
                return
            position = first + (pylsl.local_clock() - started) * speed - played
            # Markers go first, because a cue must not arrive after the signal that follows it.
            for track in reversed(tracks):
                track.send_until(position, shift + played)
    # LSL has no acknowledgement, and closing an outlet drops what is still on its way.
    _wait(lambda: not any(t.outlet.have_consumers() for t in tracks), _LINGER_SECONDS, stop)


def _open_tracks(recording: Recording, name: str | None) -> list[_Track]:
    contents: list[tuple[StreamInfo, str, Any, Floats]] = [
        (stream.info, channel_format_of(stream.samples), stream.samples, stream.times)
        for stream in recording.streams
        if len(stream.times)
    ]
    for events in recording.marker_streams:
        if events.markers:
            rows = [[marker.text] for marker in events.markers]
            stamps = np.array([marker.time for marker in events.markers])
            contents.append((as_text_markers(events.info), "string", rows, stamps))
    if not contents:
        raise RtbciError(f"{recording.name} holds no samples. Check it with `rtbci inspect`.")

    tracks: list[_Track] = []
    for info, channel_format, samples, times in contents:
        lsl_name = info.name or f"{name or 'rtbci'}-{info.type or len(tracks) + 1}"
        due = _pace(times)
        if not tracks:
            lsl_name = name or lsl_name
        elif _seconds_apart(due, tracks[0].due) > 3600:
            # It is on another clock, such as Unix time, and waiting for it would take decades.
            due += tracks[0].due[0] - due[0]
        outlet = open_outlet(replace(as_played(info), name=lsl_name), channel_format)
        tracks.append(_Track(lsl_name, outlet, samples, times, due))
    return tracks


def _pace(times: Floats) -> Floats:
    steps = np.diff(times, prepend=times[0])
    resets = np.cumsum(np.where(steps < -_CLOCK_RESET_SECONDS, steps, 0.0))
    return np.fmax.accumulate(times - resets)


def _seconds_apart(first: Floats, second: Floats) -> float:
    return float(max(first[0] - second[-1], second[0] - first[-1]))


def _await_consumers(
    outlets: Sequence[pylsl.StreamOutlet], seconds: float, stop: threading.Event
) -> None:
    if seconds <= 0:
        return
    log.info("Waiting%s for a receiver.", f" up to {seconds:g} s" if seconds < math.inf else "")
    if _wait(lambda: any(outlet.have_consumers() for outlet in outlets), seconds, stop):
        # A receiver opens its streams one after another, and may not want them all.
        _wait(lambda: all(o.have_consumers() for o in outlets), _OTHER_CONSUMERS_SECONDS, stop)
        log.info("A receiver has connected. Playing.")
    else:
        log.info("No receiver yet. Playing anyway; --wait sets how long to wait.")


def _wait(condition: Callable[[], bool], seconds: float, stop: threading.Event) -> bool:
    deadline = pylsl.local_clock() + seconds
    while not condition():
        if pylsl.local_clock() > deadline or stop.wait(_TICK):
            return False
    return True
