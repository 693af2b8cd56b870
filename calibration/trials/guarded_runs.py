"""Guarding and filtering an EEG run once, for everything that calibration measures in it.

Each fold fits its own limits, so the guard has to see a run once for each fold. Its findings then
serve every window length and feature of that fold. The covariances do not depend on the limits, so
folds with the same electrodes share those too. The features are the engine's, bit for bit.
"""

from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

import joblib
import numpy as np

from calibration.trials.stretches import Run
from calibration.trials.usable_channels import PASS_THROUGH
from rtbci.data import Floats, Ints, Stream
from rtbci.decoding.extractor import Extractor, project
from rtbci.decoding.filters import Filters
from rtbci.decoding.frontend import Frontend
from rtbci.decoding.model import FeatureGroup, Input
from rtbci.decoding.windows import Wanted
from rtbci.features.registry import SPATIAL_FEATURES

# Longer runs are streamed, since their filtered signal would take over 128 MB.
_MOST_VALUES = 1 << 24
# Samples times channels, of all the runs that are kept. Each takes about 30 bytes.
_MOST_KEPT_VALUES = 1 << 24
# A guard that may lose more electrodes loses them no later. If it loses none, no other would.
_MAX_LOST = 3
_BLOCK = 4096
_KEPT_WINDOW_LENGTHS = 2  # the decoder's and the detector's


class Measured(NamedTuple):
    times: Floats
    samples: list[int]
    """The number of source samples up to each window's end."""
    reasons: list[str | None]
    """Why each window is invalid, if it is."""
    features: Floats
    """(valid windows, features)"""


class GuardedRun(Frontend):
    """A frontend that has heard a whole run, and filters it only when features are asked for."""

    def __init__(self, spec: Input, stream: Stream, key: str, earlier: "GuardedRun | None") -> None:
        slowest = min(filter(None, (spec.source_rate, stream.info.rate)))
        super().__init__(spec, stream.info, lag=2 * len(stream.times) / slowest)
        self.key, self.size = key, len(stream.times) * len(spec.channels)
        self.lost_none = True
        """If not, its findings hold only for one window length, and are of no use."""
        self._chunks: list[tuple[Floats, list[int]]] = []
        for start in range(0, len(stream.times), _BLOCK):
            if self.lost_none:
                self.push(
                    *(part[start : start + _BLOCK] for part in (stream.samples, stream.times))
                )
        restarts = [restarts for _, restarts in self._chunks]
        self._signal = spec.channels, spec.source_rate, spec.rate, spec.settle, restarts
        self._covariances: dict[str, dict[int, Floats]] = {}
        if earlier and earlier._signal == self._signal:
            self._covariances = earlier._covariances

    def _filter(self, chunk: Floats, restarts: list[int]) -> None:
        self._chunks.append((chunk, restarts))

    def _check(self, chunk: Floats, breaks: Ints, latest: Floats) -> tuple[Floats, list[int]]:
        checked, first = super()._check(chunk, breaks, latest), self._timeline.end - len(chunk)
        # A loss shows in the reviews for longer than a window, and so at one of these places.
        places = (*range(first, self._timeline.end, self._spans.window), self._timeline.end)
        self.lost_none = not any(self._supervisor.review_at(place).lost for place in places)
        return checked

    def measure(self, spec: Input, hop: float, wanted: Wanted | None) -> Measured:
        timed = ((end, self.time_at(end)) for end in self._hop_ends(hop))
        chosen = {end: t for end, t in timed if wanted is None or wanted(t)}
        spans = self.spans_of(spec.samples)
        reasons = [self.fault(end, spans) for end in chosen]
        places = [self._place(e) for e, reason in zip(chosen, reasons, strict=True) if not reason]
        stops = [self.resample.produced_by(place) for place in places]
        gains = [self._supervisor.review_at(place).gain for place in places]
        is_spatial = all(group.name in SPATIAL_FEATURES for group in spec.features)
        if stops and is_spatial and not any(band.repair for band in spec.bands):
            features = self._spatial(spec, stops, gains)
        else:
            features = np.array(list(self._extracted(spec, stops, gains)))
        return Measured(np.array(list(chosen.values())), list(chosen), reasons, features)

    def _hop_ends(self, hop: float) -> Iterator[int]:
        step = max(round(hop * self.spec.rate), 1)
        return takewhile(self.consumed.__ge__, map(self.resample.consumed_by, count(step, step)))

    def _extracted(
        self, spec: Input, stops: Sequence[int], gains: Sequence[float]
    ) -> Iterator[Floats]:
        samples, extractor = spec.samples, Extractor(spec, spec.samples)
        filters, filled = Filters(spec, self._rate, extractor.rows), 0
        filtered = np.empty((len(extractor.rows), self.resample.produced_by(self._timeline.end)))
        for piece in (piece for chunk in self._chunks for piece in filters.pieces(*chunk)):
            filtered[:, filled : filled + len(piece)] = piece.T
            filled += len(piece)
        for stop, gain in zip(stops, gains, strict=True):
            start = stop - samples
            yield np.concatenate(extractor.extract(filtered[:, start:stop], start, gain))

    def _spatial(self, spec: Input, stops: list[int], gains: list[float]) -> Floats:
        groups = tuple(group.model_copy(update={"matrix": None}) for group in spec.features)
        read = [(spec.bands[g.band].sos, g.signals, g.parameters) for g in groups]
        key = joblib.hash(([s.model_dump() for s in spec.stages], read, spec.samples))
        known = self._covariances[key] = self._covariances.pop(key, {})
        if len(self._covariances) > _KEPT_WINDOW_LENGTHS:
            del self._covariances[next(iter(self._covariances))]
        if missing := [stop for stop in stops if stop not in known]:
            unfitted = spec.model_copy(update={"features": groups})
            found = self._extracted(unfitted, missing, [1.0] * len(missing))
            known |= zip(missing, found, strict=True)
        flat = np.array([known[stop] for stop in stops]) / [[gain**2] for gain in gains]
        edges = np.cumsum([len(group.signals) ** 2 for group in groups])[:-1]
        parts = zip(spec.features, np.split(flat, edges, axis=1), strict=True)
        return np.hstack([_projected(group, part) for group, part in parts])


def _projected(group: FeatureGroup, flat: Floats) -> Floats:
    size = len(group.signals)
    return flat if group.matrix is None else project(group, flat.reshape(-1, size, size))


_latest: WeakKeyDictionary[Run, GuardedRun] = WeakKeyDictionary()


def guarded(inputs: Sequence[Input], run: Run) -> GuardedRun | None:
    """The run as this input's guard finds it. None if it has to be streamed instead."""
    spec = inputs[0]
    stream = run.streams[spec.role]
    values = len(stream.times) * len(spec.channels) * len(spec.bands)
    if len(inputs) > 1 or spec.role != "eeg" or values > _MOST_VALUES:
        return None
    bare = _only_guard(spec)
    key = joblib.hash(bare.model_dump(exclude={"window", "layout", "channels"}))
    found = _latest.pop(run, None)
    if not found or (found.key, found.spec.channels) != (key, spec.channels):
        found = GuardedRun(bare, stream, key, found)
    if found.size + sum(other.size for other in list(_latest.values())) <= _MOST_KEPT_VALUES:
        _latest[run] = found
    return found if found.lost_none else None


def _only_guard(spec: Input) -> Input:
    most = min(max(spec.quality.max_lost, _MAX_LOST), len(spec.channels) - 1)
    lenient = {"max_lost": most, "essential": (), "costs": {}}
    return spec.model_copy(
        update={
            "quality": spec.quality.model_copy(update=lenient),
            "stages": (),
            "signals": tuple(channel.label for channel in spec.channels),
            "bands": (PASS_THROUGH,),
            "features": (FeatureGroup(name="mean", band=0, signals=(0,)),),
            "detection": None,
            "network": None,
        }
    )
