"""Limits on a model's memory and work. Sizes that are each allowed can be too large together."""

from collections.abc import Iterator

import numpy as np

from rtbci.decoding.model import FeatureGroup, Input, Model
from rtbci.decoding.stream.checked_stream import PUSH_SECONDS
from rtbci.decoding.stream.windows import MAX_LAG_SECONDS
from rtbci.errors import RtbciError
from rtbci.features.registry import SPATIAL_FEATURES
from rtbci.limits import MAX_CHANNELS

MAX_SECTIONS = 64
MAX_DECIMATION = 1000
MAX_TREES = 10_000
MAX_VALUES = 1 << 26
"""The values that one input may hold at once, which is 512 MiB."""
MAX_OPERATIONS = 4e9
"""The work allowed for one window's filters and features, which takes a few seconds."""

_QUADRATIC = ("sample_entropy", "fuzzy_entropy")
"""A feature whose name has one of these endings compares every pair of samples."""
_RESAMPLER_TAPS = 24
_PER_SECTION = 5
_PER_SAMPLE = 32
_PER_FEATURE = 50_000


def check_demands(model: Model) -> None:
    """Raise RtbciError at the first limit that is passed. It reads only shapes."""
    for what, amount, limit, remedy in _demands(model):
        if amount > limit:
            raise RtbciError(f"{what} {amount:.3g}, and the limit is {limit:.3g}. {remedy}.")


def _demands(model: Model) -> Iterator[tuple[str, float, float, str]]:
    lag = MAX_LAG_SECONDS if len(model.inputs) > 1 else 0.0
    for spec in model.inputs:
        its, ratio = f"its {spec.role} input", spec.source_rate / spec.rate
        lower = f"Calibrate with a shorter window, a lower {spec.role}.rate or fewer channels"
        yield f"{its} multiplies the rate by", 1 / ratio, 1.01, "Calibrate at a lower rate"
        yield f"{its} divides the rate by", ratio, MAX_DECIMATION, "Lower the device's rate"
        sections = max(map(_sections, _filters(spec)), default=0)
        yield f"the sections of a filter in {its} are", sections, MAX_SECTIONS, "Use fewer notches"
        yield f"the signals inside {its} are", _widest(spec), MAX_CHANNELS, lower
        yield f"the values that {its} holds are", _values(spec, lag), MAX_VALUES, lower
        work = _filtering(spec) + sum(_extracting(group, spec) for group in spec.features)
        work += _inverting(spec)
        if spec.detection:
            work += sum(
                _extracting(group, spec.for_detector()) for group in spec.detection.features
            )
        fewer = f"{lower}; an entropy's work grows with the square of the window"
        yield f"the operations for one window of {its} are", work, MAX_OPERATIONS, fewer
    for member in (member for part in model.parts for member in part.decoder.members):
        if (roots := member.classifier.arrays.get("roots")) is not None:
            yield "the trees of its forest are", roots.size, MAX_TREES, "Calibrate with fewer"


def _filters(spec: Input) -> Iterator[tuple[int, ...]]:
    yield from (band.sos.shape for band in spec.bands)
    yield from (stage.arrays["sos"].shape for stage in spec.stages if "sos" in stage.arrays)


def _sections(shape: tuple[int, ...]) -> int:
    return shape[-2] if len(shape) > 1 else 1


def _arrays(spec: Input) -> list[np.ndarray]:
    parts = (*spec.stages, *(band.repair for band in spec.bands if band.repair))
    return [array for part in parts for array in part.arrays.values()]


def _widest(spec: Input) -> int:
    """No stage gives more signals than the longest side of its arrays, or than came in."""
    sides = (side for array in _arrays(spec) for side in array.shape)
    return max((len(spec.channels), len(spec.signals), *sides))


def _values(spec: Input, lag: float) -> float:
    seconds = spec.window + PUSH_SECONDS
    arriving = len(spec.channels) * spec.source_rate * (seconds + _RESAMPLER_TAPS / spec.rate)
    return max(arriving, max(_widest(spec), len(spec.rows)) * spec.rate * (seconds + lag))


def _filtering(spec: Input) -> float:
    weights = sum(array.size for array in _arrays(spec))
    sections = max((_sections(band.sos.shape) for band in spec.bands), default=0)
    per_sample = weights + len(spec.rows) * sections * _PER_SECTION
    return per_sample * spec.rate * (spec.window + PUSH_SECONDS)


def _inverting(spec: Input) -> float:
    """Standing in for a lost electrode solves with each covariance."""
    parts = (*spec.bands, spec.quality.cap)
    return sum(p.covariance.size**1.5 for p in parts if p and p.covariance is not None)


def _extracting(group: FeatureGroup, spec: Input) -> float:
    signals, samples = len(group.signals), spec.window * spec.rate
    if group.name in SPATIAL_FEATURES:
        size = max(signals, len(group.matrix) if group.matrix is not None else 0)
        return signals * size * (samples + _PER_SAMPLE * size) + _PER_FEATURE
    per_sample = _PER_SAMPLE + abs(group.parameters.get("kmax", 0))
    if group.name.endswith(_QUADRATIC):
        per_sample += samples * max(group.parameters.get("order", 2), 2) / 2
    return signals * (samples * per_sample + _PER_FEATURE)
