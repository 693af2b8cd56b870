"""Guarding and filtering a run once, for everything that calibration measures in it.

Each fold fits its own limits, so the guard has to see a run once for each fold. Its findings then
serve every window length and feature of that fold. Covariances do not depend on the limits, so
folds whose guards pass the same samples share those too. The features are the engine's own.
"""

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, takewhile

import numpy as np

from calibration.trials.segments import Run
from rtbci.data import Floats, Ints, Stream, grouped
from rtbci.decoding.model import Input
from rtbci.decoding.stream.checked_stream import CheckedStream
from rtbci.decoding.stream.extractor import Extractor, Lost, from_covariances
from rtbci.decoding.stream.filters import Filters
from rtbci.features.registry import SPATIAL_FEATURES

# Samples times channels, of all the runs that are kept. Each takes about 30 bytes.
_MOST_KEPT_VALUES = 1 << 24
_BLOCK, _WINDOWS_AT_ONCE = 4096, 256
_KEPT_WINDOW_LENGTHS = 2  # the decoder's and the detector's


class GuardedRun(CheckedStream):
    """A stream that has been checked from start to end, and is filtered when it is asked for.

    Each question brings the `spec` of its window and features, on the same channels.
    """

    def __init__(self, spec: Input, stream: Stream, earlier: "GuardedRun | None") -> None:
        slowest = min(filter(None, (spec.source_rate, stream.info.rate)))
        super().__init__(spec, stream.info, lag=len(stream.times) / slowest)
        self.size = len(stream.times) * len(spec.channels)
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(stream.times), _BLOCK))
        self._chunks = [self.check(stream.samples[block], stream.times[block]) for block in blocks]
        self._covariances: dict[bytes, dict[int, Floats]] = {}
        if earlier and all(map(np.array_equal, chain(*self._chunks), chain(*earlier._chunks))):
            self._chunks, self._covariances = earlier._chunks, earlier._covariances

    def hop_ends(self, hop: float) -> Iterator[int]:
        step = max(round(hop * self.spec.rate), 1)
        return takewhile(self.consumed.__ge__, map(self.resample.consumed_by, count(step, step)))

    def signals(self, spec: Input, stops: Iterable[int]) -> Iterator[Floats]:
        """The filtered rows of the window at each `stop_at`. A view is good until the next."""
        room = max(sum(map(len, pieces)) for pieces in self._chunks)
        previous = math.inf
        for stop in stops:
            if stop < previous:  # It is the first, or the clock of the other stream stepped back.
                filters, chunks = Filters(spec, spec.samples, room), iter(self._chunks)
            previous = stop
            while filters.end < stop:
                filters.push(next(chunks))
            yield filters.window(stop, spec.samples)

    def features(self, spec: Input, ends: Sequence[int], lost: Sequence[Lost]) -> Iterator[Floats]:
        """Those of each window, without its `lost` sensors."""
        stops, gains = list(map(self.stop_at, ends)), list(map(self.gain_at, ends))
        is_spatial = all(group.name in SPATIAL_FEATURES for group in spec.features)
        if not is_spatial or any(band.repair for band in spec.bands):
            yield from map(Extractor(spec).extract, self.signals(spec, stops), stops, gains, lost)
            return
        known, (_, mirrored) = self._covariances_at(spec, stops), _triangles(spec)
        for start in range(0, len(stops), _WINDOWS_AT_ONCE):
            batch = slice(start, start + _WINDOWS_AT_ONCE)
            halves = np.array([known[stop] for stop in stops[batch]]) / np.c_[gains[batch]] ** 2
            yield from _projected(spec, halves.take(mirrored, axis=1), lost[batch])

    def _covariances_at(self, spec: Input, stops: list[int]) -> dict[int, Floats]:
        groups = tuple(group.model_copy(update={"matrix": None}) for group in spec.features)
        read = [(spec.bands[g.band].sos, g.signals, g.parameters) for g in groups]
        key = pickle.dumps(([stage.model_dump() for stage in spec.stages], read, spec.samples))
        known = self._covariances[key] = self._covariances.pop(key, {})
        if len(self._covariances) > _KEPT_WINDOW_LENGTHS:
            del self._covariances[next(iter(self._covariances))]
        if missing := sorted(set(stops) - known.keys()):
            unfitted = spec.model_copy(update={"features": groups})
            found = map(Extractor(unfitted).extract, self.signals(unfitted, missing), missing)
            upper, _ = _triangles(spec)
            known |= zip(missing, (flat[upper] for flat in found), strict=True)
        return known


def _triangles(spec: Input) -> tuple[Ints, Ints]:
    """Indices that take each band's covariance to its upper triangle, which is kept, and back."""
    twins: list[int] = []
    for size in (len(group.signals) for group in spec.features):
        places = len(twins) + np.arange(size * size).reshape(size, size)
        twins += np.minimum(places, places.T).ravel().tolist()
    return np.unique(twins, return_inverse=True)


def _projected(spec: Input, flat: Floats, lost: Sequence[Lost]) -> Floats:
    """From each window's covariances, band after band, to its features."""
    edges = np.cumsum([len(group.signals) ** 2 for group in spec.features])[:-1]
    alike, blocks = grouped(range(len(lost)), lost.__getitem__), []
    for group, part in zip(spec.features, np.split(flat, edges, axis=1), strict=True):
        finish, size = from_covariances(spec, group), len(group.signals)
        matrices = part.reshape(-1, size, size)
        blocks.append(np.vstack([finish(matrices[rows], own) for own, rows in alike.items()]))
    return np.hstack(blocks)[np.argsort([*chain(*alike.values())])]


class GuardedRuns:
    """One modality's runs, each as its latest guard found it, as far as they fit in memory."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Run, bool], tuple[bytes, GuardedRun]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A worker process has other folds, and so no use for these."""
        return type(self), ()

    def of(self, spec: Input, run: Run, *, may_lose: bool = True) -> GuardedRun:
        """The run as this input's guard finds it. Unless it `may_lose` sensors, it mutes none."""
        found = self._guarded(spec, run, False)
        if may_lose or not found.has_muted:
            return found
        quality = spec.quality.model_copy(update={"max_lost": 0})
        return self._guarded(spec.model_copy(update={"quality": quality}), run, True)

    def forget(self, run: Run) -> None:
        self._kept = {key: kept for key, kept in self._kept.items() if key[0] is not run}

    def _guarded(self, spec: Input, run: Run, is_strict: bool) -> GuardedRun:
        key = pickle.dumps((spec.channels, spec.quality.model_dump()))
        kept_key, found = self._kept.pop((run, is_strict), (None, None))
        if not found or kept_key != key:
            found = GuardedRun(spec, run.streams[spec.role], found)
        if found.size + sum(other.size for _, other in self._kept.values()) <= _MOST_KEPT_VALUES:
            self._kept[run, is_strict] = key, found
        return found
