"""Every per-channel feature: its family, its parameters and the shortest window it takes."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from rtbci.data import Floats
from rtbci.errors import RtbciError, suggest
from rtbci.features.parameters import Parameter, resolve

if TYPE_CHECKING:
    from rtbci.plugins.discovery import Plugin


@dataclass(frozen=True)
class Feature:
    """A feature with its parameters settled."""

    name: str
    parameters: Mapping[str, float]
    """All of them, defaults included."""
    min_samples: int
    """The caller checks windows against this once; `compute` does not."""
    compute: Callable[[Floats, float], Floats] = field(compare=False, repr=False)
    """Maps a window (channels, samples) and its rate in Hz to finite values (channels,)."""
    plugin: "Plugin | None" = None
    """Where it comes from, unless it is built in."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Sent by name, a kernel loads from a worker's disk cache instead of compiling again.
        return get_feature, (self.name, self.parameters)


class _Entry(NamedTuple):
    family: str
    """The module that holds a function of the feature's name."""
    min_samples: int | Callable[..., int]
    parameters: Mapping[str, Parameter] = {}


def _templates(tolerance: float) -> dict[str, Parameter]:
    return {"order": Parameter(2, 1, 10), "tolerance": Parameter(tolerance, 0.01, 10)}


def _two_templates(order: int, scales: int = 1, **_: float) -> int:
    return scales * (order + 2)


def _two_templates_at_every_offset(order: int, scales: int, **_: float) -> int:
    return _two_templates(order, scales) + scales - 1


_SCALES = {"scales": Parameter(5, 1, 20)}
_SEGMENT = {"segment": Parameter(256, 4, 65_536)}

_ENTRIES = {
    "mean": _Entry("statistics", 1),
    "peak": _Entry("statistics", 1),
    "slope": _Entry("statistics", 2),
    "late_slope": _Entry("trends", 3),
    "quadratic": _Entry("trends", 3),
    "cubic": _Entry("trends", 4),
    "quartic": _Entry("trends", 5),
    "skewness": _Entry("statistics", 2),
    "kurtosis": _Entry("statistics", 2),
    "log_power": _Entry("statistics", 1),
    "activity": _Entry("hjorth", 2),
    "mobility": _Entry("hjorth", 3),
    "complexity": _Entry("hjorth", 4),
    "higuchi": _Entry("fractal", lambda kmax: 2 * kmax, {"kmax": Parameter(10, 2, 256)}),
    "hurst": _Entry("fractal", lambda shortest: 4 * shortest, {"shortest": Parameter(8, 4, 4096)}),
    "sample_entropy": _Entry("regularity", _two_templates, _templates(0.2)),
    "fuzzy_entropy": _Entry("regularity", _two_templates, _templates(0.15)),
    "centred_fuzzy_entropy": _Entry("regularity", _two_templates, _templates(0.2)),
    "multiscale_fuzzy_entropy": _Entry("regularity", _two_templates, _templates(0.15) | _SCALES),
    "refined_fuzzy_entropy": _Entry(
        "regularity", _two_templates_at_every_offset, _templates(0.15) | _SCALES
    ),
    "permutation_entropy": _Entry(
        "histogram",
        lambda order, scales: scales * (order + 1) - 1,
        {"order": Parameter(3, 2, 7)} | _SCALES,
    ),
    "tsallis_entropy": _Entry(
        "histogram", 2, {"q": Parameter(2.0, 0, 10), "bins": Parameter(10, 2, 1024)}
    ),
    "mean_frequency": _Entry("spectral", 4, _SEGMENT),
    "median_frequency": _Entry("spectral", 4, _SEGMENT),
}

FEATURE_NAMES: tuple[str, ...] = tuple(_ENTRIES)
TRENDS = ("mean", "slope", "late_slope", "quadratic", "cubic", "quartic")
"""The features that are linear in the signal."""
SPATIAL_FEATURES = ("tangent", "csp")
NETWORK = "network"
JOINT_FEATURES = (*SPATIAL_FEATURES, NETWORK)
"""These read all the signals of a band together, and are not in this registry."""

_TAKEN = (*FEATURE_NAMES, *JOINT_FEATURES)


def feature_names() -> list[str]:
    """The built-in features, and those of the installed plug-ins."""
    from rtbci.plugins.discovery import plugin_names

    return [*FEATURE_NAMES, *plugin_names("feature", _TAKEN)]


def get_feature(name: str, parameters: Mapping[str, float] | None = None) -> Feature:
    """Look a feature up, check its parameters and load its family."""
    if name not in _ENTRIES:
        return _plugin_feature(name, parameters or {})
    family, min_samples, known = _ENTRIES[name]
    values = resolve(name, known, parameters or {})
    function = getattr(importlib.import_module(f"rtbci.features.{family}"), name)
    return Feature(
        name,
        values,
        min_samples if isinstance(min_samples, int) else min_samples(**values),
        partial(function, **values) if values else function,
    )


def _plugin_feature(name: str, parameters: Mapping[str, float]) -> Feature:
    from rtbci.features.foreign import load_feature
    from rtbci.plugins.discovery import find_plugin

    if not (plugin := find_plugin("feature", name, _TAKEN)):
        raise RtbciError(
            f"There is no feature {name!r:.60}. {suggest(name, feature_names())} "
            "If it is a plug-in, install its package."
        )
    return Feature(name, resolve(name, {}, parameters), 1, load_feature(plugin), plugin)
