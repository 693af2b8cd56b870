"""Turning the breaks that a file only marks into gaps in time, which no window spans."""

import hashlib
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtbci.cues.trials import SIDECAR
from rtbci.data import Floats, LeftOut, Marker, MarkerStream, Recording, Span
from rtbci.recordings.remarks import Remarks
from rtbci.recordings.triggers import marker_stream

UNKNOWN_PAUSE_SECONDS = 10.0
"""The length that a pause gets where the file does not give it."""

# How BrainVision, EEGLAB, MNE and GDF mark a break. An export may put "Comment/" before it.
_BREAK = re.compile(r"(comment/)?(new segment(/.*)?|boundary|-99|(edge|bad) boundary|32766)", re.I)
_FILLER = re.compile(r"(comment/)?BAD_ACQ_SKIP")
_LISTED_EVENTS = ("annotations", "stim", SIDECAR)
_ROUNDING = 0.25  # In samples. EEGLAB puts a boundary half way between two of them.


def with_breaks(recording: Recording) -> Recording:
    """Open a gap at each break. XDF needs none, since its named streams have true timestamps."""
    infos = [stream.info for stream in recording.streams]
    if len(infos) == 1 and infos[0].rate and not infos[0].name:
        recording = _pulled_apart(_without_filler(recording))
    if not recording.breaks:
        return recording
    note = f"Recording was paused {len(recording.breaks)} time(s). No window spans a pause."
    return _with_copies_marked(replace(recording, notes=(*recording.notes, note)))


def _listed(recording: Recording, pattern: re.Pattern[str]) -> list[Marker]:
    lists = (s.markers for s in recording.marker_streams if s.info.name in _LISTED_EVENTS)
    return [marker for markers in lists for marker in markers if pattern.fullmatch(marker.text)]


def _without_filler(recording: Recording) -> Recording:
    """FIF, and EDF as MNE writes it, hold zeros for the time in which nothing was acquired."""
    (stream,) = recording.streams
    spans = {(m.time, m.time + (m.duration or 0)) for m in _listed(recording, _FILLER)}
    if not spans:
        return recording
    kept = np.ones(len(stream.times), bool)
    for span in spans:
        kept[slice(*np.searchsorted(stream.times + _ROUNDING / stream.info.rate, span))] = False
    if kept.sum() < 2:
        return recording
    stream = replace(stream, samples=stream.samples[kept], times=stream.times[kept])
    inner = (span for span in spans if stream.times[0] < span[0] < stream.times[-1])
    return replace(recording, streams=(stream,), breaks=(*recording.breaks, *sorted(inner)))


def _pulled_apart(recording: Recording) -> Recording:
    (stream,) = recording.streams
    marks = _listed(recording, _BREAK)
    if not marks:
        return recording
    slack = _ROUNDING / stream.info.rate
    firsts = np.unique(np.searchsorted(stream.times + slack, [mark.time for mark in marks]))
    cuts = stream.times[firsts[(firsts > 0) & (firsts < len(stream.times))]]

    def later(times: Floats) -> Floats:
        return times + UNKNOWN_PAUSE_SECONDS * np.searchsorted(cuts - slack, times)

    def moved(start: float, stop: float) -> Span:
        """Shift a span. If it ends exactly at a break, it stays before the gap."""
        first, last = later(np.array([start, max(stop - 2 * slack, start)])).tolist()
        return first, stop + last - max(stop - 2 * slack, start)

    def moved_marker(marker: Marker) -> Marker:
        start, stop = moved(marker.time, marker.time + (marker.duration or 0))
        return replace(marker, time=start, duration=marker.duration and round(stop - start, 9))

    def moved_events(events: MarkerStream) -> MarkerStream:
        markers = tuple(moved_marker(m) for m in events.markers if m not in gone)
        left_out = tuple(
            entry._replace(span=entry.span and tuple(later(np.array(entry.span)).tolist()))
            for entry in events.left_out
        )
        return replace(events, markers=markers, left_out=left_out)

    gone = set(marks)
    reason = "the start of a recording, or a pause in it"
    pauses = [(resumed - UNKNOWN_PAUSE_SECONDS, resumed) for resumed in later(cuts).tolist()]
    pulled = replace(
        recording,
        streams=(replace(stream, times=later(stream.times)),),
        marker_streams=(),
        breaks=tuple(sorted([*pauses, *(moved(*span) for span in recording.breaks)])),
    )
    remarks = Remarks(left_out=[LeftOut("marker", mark.text, reason) for mark in marks])
    return remarks.added_to(pulled, *map(moved_events, recording.marker_streams))


def _with_copies_marked(recording: Recording) -> Recording:
    """A file that was joined from several may hold a run twice. Mark the copy as bad time."""
    (stream,) = recording.streams
    resumed = np.searchsorted(stream.times, np.mean(recording.breaks, axis=1))
    seen, copies = set(), []
    for start, stop in pairwise(np.r_[0, resumed, len(stream.times)]):
        part, times = stream.samples[start:stop], stream.times[start:stop]
        if len(times) < max(stream.info.rate, 2):
            continue
        digest = hashlib.blake2b(np.ascontiguousarray(part).data).digest()
        if digest in seen:
            copies.append(Marker(float(times[0]), "BAD_copy", float(times[-1] - times[0])))
        seen.add(digest)
    if not copies:
        return recording
    note = f"Left out {len(copies)} part(s): the same signal as an earlier part, which counts once."
    return Remarks([note]).added_to(recording, marker_stream("copies", copies))
