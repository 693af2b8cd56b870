"""The windows that the engine would measure in a run, all at once."""

from collections.abc import Iterable, Sequence
from itertools import islice, repeat

import numpy as np

from calibration.trials.checked_runs import Session
from calibration.trials.segments import Run
from rtbci.data import Floats, Role
from rtbci.decoding.model import Input
from rtbci.decoding.stream.extractor import Lost, blind_directions
from rtbci.decoding.stream.windows import Ends, Wanted, Window, unless_undefined, window_ends
from rtbci.signal.checks.faults import Refusal

Sensor = tuple[Role, str]
"""An electrode or an fNIRS pair."""


class RunWindows:
    """Like the engine's `SlidingWindows`."""

    def __init__(self, session: Session, inputs: Sequence[Input], run: Run) -> None:
        sources = {source.role: source for source in session.sources}
        self._inputs, self._lengths = inputs, [spec.samples for spec in inputs]
        self._streams = [
            sources[spec.role].guarded.of(spec, run, may_lose=_can_stand_in(spec))
            for spec in inputs
        ]
        self._blind = blind_directions(inputs[0])

    def sliding(self, hop: float, wanted: Wanted | None, stride: int = 1) -> list[Window]:
        first = self._streams[0]
        ends = islice(first.hop_ends(hop), stride - 1, None, stride)
        timed = ((first.time_at(end), end) for end in ends)
        return self.at([(t, end) for t, end in timed if wanted is None or wanted(t)])

    def at(
        self, moments: Sequence[tuple[float, int]], without: Sequence[Sensor | None] = (None,)
    ) -> list[Window]:
        """For each time and sample in order, a window `without` each of these sensors in turn."""
        placed = [window_ends(self._streams, *moment, True, self._lengths) for moment in moments]
        asked = [
            (*m, ends, also) for m, ends in zip(moments, placed, strict=True) for also in without
        ]
        valid = [(t, ends, also) for t, _, ends, also in asked if isinstance(ends, list)]
        lost = [self._lost(ends, also) for _, ends, also in valid]
        parts = (
            stream.features(spec, [ends[i] for _, ends, _ in valid], [own[i] for own in lost])
            for i, (stream, spec) in enumerate(zip(self._streams, self._inputs, strict=True))
        )
        detections = self._detections([ends for _, ends, _ in valid], lost)
        measured = (
            unless_undefined(
                Window(t, ends[0], np.concatenate(features), self._blind(own[0]), detection), own
            )
            for (t, ends, _), own, detection, *features in zip(
                valid, lost, detections, *parts, strict=True
            )
        )
        return [
            Window.refused(t, sample, ends) if isinstance(ends, Refusal) else next(measured)
            for t, sample, ends, _ in asked
        ]

    def _detections(
        self, ends: list[Ends], lost: list[list[Lost]]
    ) -> Iterable[tuple[Floats, Floats | None] | None]:
        """Each window's `detection`. Calibration gives a detector only to the first input."""
        if not self._inputs[0].detection:
            return repeat(None, len(ends))
        spec, own = self._inputs[0].for_detector(), [each[0] for each in lost]
        features = self._streams[0].features(spec, [each[0] for each in ends], own)
        return zip(features, map(blind_directions(spec), own), strict=True)

    def _lost(self, ends: Ends, also: Sensor | None) -> list[Lost]:
        each = zip(self._streams, ends, self._lengths, strict=True)
        lost = [stream.lost(end, samples) for stream, end, samples in each]
        return [
            (*own, also[1]) if also and also[0] == spec.role and also[1] not in own else own
            for own, spec in zip(lost, self._inputs, strict=True)
        ]


def _can_stand_in(spec: Input) -> bool:
    """Without a covariance to stand in by, giving an electrode up would only cost more windows."""
    return all(
        group.matrix is not None or spec.bands[group.band].covariance is not None
        for group in spec.features
    )
