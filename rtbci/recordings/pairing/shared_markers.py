"""The markers of two files as those of one run.

The EEG's are kept, since its samples time them best. Each also answers to the name that the fNIRS
gave the same trigger, and a trigger that only the fNIRS heard is filled in.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from rtbci.data import LeftOut, Marker, MarkerStream, Span, grouped, in_order
from rtbci.recordings.pairing.alignment import Candidate
from rtbci.recordings.pairing.clock_fit import FEWEST_OF_A_KIND, SAME_NAMES, Fit, Line
from rtbci.recordings.pairing.heard import BURST_SECONDS, first_of_each_burst

_TWIN = "the fNIRS file's copy of a trigger"
_UNTOLD = "the EEG missed this trigger, and the fNIRS does not tell which it was"
_MISSED_BY_FNIRS = "missed by the fNIRS"


class SharedMarkers:
    """Which marker of one file is which of the other. All times are on the EEG's clock."""

    def __init__(self, pair: Candidate, fit: Fit, overlap: Span) -> None:
        self._pair, self._fit, self._overlap = pair, fit, overlap
        self._groups = pair.fnirs.groups(pair.tolerance)
        self._names = pair.triggers[1].names
        self._times = (pair.triggers[0].times, fit.line(pair.triggers[1].times))
        self.matched_times = self._times[0][fit.matches[:, 0]]
        eeg, fnirs = self.unmatched = (self._unmatched(0), self._unmatched(1))
        """For the EEG and then the fNIRS, the times of the triggers that the other should have."""
        self.missed = (_far_from(fnirs, eeg), _far_from(eeg, fnirs))
        """For each, the other's triggers that it lacks. One that only came late is not missed."""

    def merged(self) -> tuple[list[MarkerStream], list[LeftOut]]:
        """The run's marker streams, and those of the fNIRS's markers that the EEG's stand for."""
        streams = list(map(self._completed, self._pair.eeg.recording.marker_streams))
        twins: list[LeftOut] = []
        for stream in self._pair.fnirs.recording.marker_streams:
            stream = _moved(stream, self._fit.line)
            shared = {marker.text for marker in self._partners(stream, 1)}
            filled = np.array(list(self.missed[0].values()))
            others = [m for m in stream.markers if not (abs(filled - m.time) < BURST_SECONDS).any()]
            twins += [LeftOut("marker", m.text, _TWIN) for m in others if m.text in shared]
            own = tuple(marker for marker in others if marker.text not in shared)
            if own or stream.left_out:
                info = replace(stream.info, name=f"{stream.info.name} (fNIRS)")
                streams.append(MarkerStream(info, own, stream.left_out))
        return streams, twins

    def _unmatched(self, side: int) -> dict[int, float]:
        names, matched = self._pair.triggers[side].names, set(self._fit.matches[:, side].tolist())
        shared = {names[index] for index in matched}
        if self._fit.naming == SAME_NAMES:  # A rare code may have been missed each time it came.
            first, last = self.matched_times[[0, -1]]
            counts = Counter(names)
            shared |= {
                name
                for name, time in zip(names, self._times[side], strict=True)
                if counts[name] < FEWEST_OF_A_KIND and first < time < last
            }
        return {
            index: time
            for index, time in enumerate(self._times[side].tolist())
            if index not in matched
            and names[index] in shared
            and self._overlap[0] <= time <= self._overlap[1]
        }

    def _partners(self, stream: MarkerStream, side: int) -> dict[Marker, int]:
        """The markers of a stream that both sides heard, each with its trigger in the fNIRS."""
        if not len(self._fit):
            return {}
        times, found = self._times[side][self._fit.matches[:, side]], {}
        heard = list(first_of_each_burst(stream, self._overlap))
        for marker in heard:
            nearest = int(np.abs(times - marker.time).argmin())
            if abs(times[nearest] - marker.time) <= self._pair.tolerance:
                found[marker] = int(self._fit.matches[nearest, 1])
        # A key press falls on a trigger now and then.
        counts, hits = (Counter(marker.text for marker in some) for some in (heard, found))
        return {m: j for m, j in found.items() if 2 * hits[m.text] >= counts[m.text]}

    def _completed(self, stream: MarkerStream) -> MarkerStream:
        partners = self._partners(stream, 0)
        spellings = {
            text: {self._groups[partners[marker]][0].text for marker in markers}
            for text, markers in grouped(partners, lambda marker: marker.text).items()
        }

        def named(marker: Marker) -> Marker:
            if marker in partners:
                twin = self._groups[partners[marker]][0]
                rejected = marker.rejected or twin.rejected
                return replace(marker, alias=marker.alias or twin.text, rejected=rejected)
            if known := spellings.get(marker.text):
                alias = next(iter(known)) if len(known) == 1 else _MISSED_BY_FNIRS
                return replace(marker, alias=marker.alias or alias)
            return marker

        filled = list(self._filled(partners))
        markers = [*stream.markers, *(entry for entry in filled if isinstance(entry, Marker))]
        untold = (entry for entry in filled if isinstance(entry, LeftOut))
        return MarkerStream(
            stream.info, tuple(in_order(map(named, markers))), (*stream.left_out, *untold)
        )

    def _filled(self, partners: Mapping[Marker, int]) -> Iterator[Marker | LeftOut]:
        """What a stream would hold, if it had not missed these triggers."""
        at_trigger = grouped(partners, lambda marker: partners[marker])
        matched_names = {self._names[j] for j in self._fit.matches[:, 1]}
        for index, time in self.missed[0].items():
            twin, name = self._groups[index][0], self._names[index]
            examples = [markers for j, markers in at_trigger.items() if self._names[j] == name]
            if len({tuple(marker.text for marker in markers) for markers in examples}) == 1:
                for marker in examples[0]:
                    yield replace(marker, time=time, rejected=twin.rejected, place="")
            elif examples:
                yield LeftOut("marker", twin.text, _UNTOLD, True, f"at {time:.1f} s", (time, inf))
            elif partners and name not in matched_names:
                yield replace(twin, time=time, duration=None)


def _far_from(times: Mapping[int, float], others: Mapping[int, float]) -> dict[int, float]:
    near = np.array(list(others.values()))
    return {i: time for i, time in times.items() if not (abs(near - time) < BURST_SECONDS).any()}


def _moved(stream: MarkerStream, line: Line) -> MarkerStream:
    markers = (replace(marker, time=float(line(marker.time))) for marker in stream.markers)
    left_out = (
        entry._replace(span=entry.span and line.span(entry.span)) for entry in stream.left_out
    )
    return MarkerStream(stream.info, tuple(markers), tuple(left_out))
