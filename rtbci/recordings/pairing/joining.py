"""Two recordings as one, on the EEG's clock and within the time that both cover."""

from dataclasses import replace
from math import inf

import numpy as np

from rtbci.cues.bad_time import marks_bad_time, merged_spans
from rtbci.data import LeftOut, Marker, MarkerStream, Pairing, Recording, Span, Stream
from rtbci.errors import RtbciError
from rtbci.recordings.pairing.alignment import Alignment, Candidate
from rtbci.recordings.pairing.shared_markers import SharedMarkers

# A stream that overhangs the other by less is left whole, as it would be in a file of both.
_OVERHANG_SECONDS = 1.0
_OUTSIDE = "outside the time that both files cover"


def joined(pair: Candidate, alignment: Alignment) -> Recording:
    """The run that the two recordings hold."""
    eeg, fnirs, fit = pair.eeg.recording, pair.fnirs.recording, alignment.fit
    start, stop = fit.line.span((pair.fnirs.start, pair.fnirs.stop))
    overlap = max(start, pair.eeg.start), min(stop, pair.eeg.stop)
    if overlap[0] >= overlap[1]:
        raise RtbciError(
            f"With an offset of {pair.offset(fit.line):g} s, {pair.eeg.label} and "
            f"{pair.fnirs.label} have no time in common. Check the number after the @."
        )
    markers = SharedMarkers(pair, fit, overlap)
    span, notes = _between_jumps(markers, overlap), [*eeg.notes, *fnirs.notes, *alignment.warnings]
    if span != overlap:
        notes.append(
            f"The markers of the two files agree only from {span[0]:.1f} to {span[1]:.1f} s of the "
            "EEG, so the rest is left out. One recording may have been paused, or lost samples."
        )
    signals = [*eeg.streams, *(replace(s, times=fit.line(s.times)) for s in fnirs.streams)]
    marker_streams, twins = markers.merged()
    missed_by_eeg, missed_by_fnirs = (
        sum(span[0] <= time <= span[1] for time in side.values()) for side in markers.missed
    )
    return Recording(
        name=f"{eeg.name}+{fnirs.name}",
        streams=tuple(_cropped(stream, span) for stream in signals),
        marker_streams=tuple(_within(stream, span) for stream in marker_streams),
        notes=tuple(notes),
        day=eeg.day or fnirs.day,
        breaks=merged_spans([*eeg.breaks, *map(fit.line.span, fnirs.breaks)]),
        left_out=(*eeg.left_out, *fnirs.left_out, *twins),
        pairing=Pairing(
            markers=len(fit),
            offset=pair.offset(fit.line),
            drift_ppm=1e6 * fit.line.drift,
            worst_residual=float(np.abs(fit.residuals).max()) if len(fit) else None,
            missed_by_eeg=missed_by_eeg,
            missed_by_fnirs=missed_by_fnirs,
            seconds=span[1] - span[0],
        ),
    )


def _between_jumps(markers: SharedMarkers, overlap: Span) -> Span:
    """Where both sides go on with triggers that do not match, one of the clocks has jumped."""
    if not len(markers.matched_times):
        return overlap
    first, last = markers.matched_times[[0, -1]].tolist()
    sides = [side.values() for side in markers.unmatched]
    before = [max((time for time in side if time < first), default=-inf) for side in sides]
    after = [min((time for time in side if time > last), default=inf) for side in sides]
    start = first if min(before) > -inf else overlap[0]
    stop = max(min(after) - _OVERHANG_SECONDS, last) if max(after) < inf else overlap[1]
    return start, stop


def _cropped(stream: Stream, span: Span) -> Stream:
    inside = np.flatnonzero((stream.times >= span[0]) & (stream.times <= span[1]))
    if not len(inside):
        return replace(stream, samples=stream.samples[:0], times=stream.times[:0])
    first = inside[0] if stream.times[0] < span[0] - _OVERHANG_SECONDS else None
    stop = inside[-1] + 1 if stream.times[-1] > span[1] + _OVERHANG_SECONDS else None
    return replace(stream, samples=stream.samples[first:stop], times=stream.times[first:stop])


def _within(stream: MarkerStream, span: Span) -> MarkerStream:
    def is_kept(marker: Marker) -> bool:
        return span[0] - _OVERHANG_SECONDS < marker.time <= span[1] or marks_bad_time(marker)

    kept = tuple(filter(is_kept, stream.markers))
    texts, outside = {marker.text for marker in kept}, []
    for marker in (marker for marker in stream.markers if not is_kept(marker)):
        # It may be a cue whose task reaches into the common time, which is then no rest.
        task = (marker.time, marker.time + (marker.duration or inf))
        recurs = marker.text in texts
        outside.append(
            LeftOut("marker", marker.text, _OUTSIDE, recurs, span=task if recurs else None)
        )
    return replace(stream, markers=kept, left_out=(*stream.left_out, *outside))
