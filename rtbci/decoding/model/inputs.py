"""The part of a model that leads from one stream to its features."""

import hashlib
import math
from collections.abc import Callable, Collection
from typing import Self

from pydantic import Field, PositiveFloat, StrictBytes, model_validator

from rtbci.data import Channel, Role, StreamInfo, grouped
from rtbci.decoding.parts import Array, Duration, Fitted, Index, Part, Rate
from rtbci.features.registry import NETWORK
from rtbci.limits import (
    MAX_CHANNELS,
    MAX_NETWORK_OUTPUTS,
)
from rtbci.signal.checks.signature import FREQUENCIES


class Band(Part):
    """A filter, and the repair that its windows get."""

    name: str
    sos: Array
    repair: Fitted | None = None
    covariance: Array | None = None
    """The signals' covariance, from which lost ones are estimated. A whitener holds its own."""


class Package(Part):
    """Where a plug-in came from. The patterns keep the install command safe to paste."""

    package: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    version: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._+!-]{0,99}$")


class PluginFeature(Package):
    """The `values` that a plug-in feature gave at calibration for a test `window` of noise."""

    window: Array
    values: Array

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if (
            self.window.ndim != 2
            or self.values.shape != self.window.shape[:1]
            or not self.window.size
        ):
            raise ValueError("a plug-in's test window and its values do not fit each other")
        return self


class Network(Part):
    """The content of an ONNX file, and how many features it gives."""

    onnx: StrictBytes = Field(repr=False)
    outputs: int = Field(ge=1, le=MAX_NETWORK_OUTPUTS)


class FeatureGroup(Part):
    """One feature of one band: per signal or, if spatial or a network, of the signals together."""

    name: str
    band: Index
    signals: tuple[Index, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    parameters: dict[str, float] = Field(default_factory=dict)
    matrix: Array | None = None
    """The whitener of "tangent", the filters of "csp"."""
    plugin: PluginFeature | None = None


class DetectorFeatures(Part):
    """What the detector reads: features of the newest part of the window, within the same mask."""

    window: Duration
    features: tuple[FeatureGroup, ...] = Field(min_length=1, max_length=16)


class Layout(Part):
    """What calibration was told about a stream's columns, beyond what the stream declared."""

    declared: tuple[str, ...]
    channels: tuple[Channel, ...]


class Signature(Part):
    """It covers all the channels that calibration had, so that it can tell one from another."""

    places: tuple[Index, ...] = Field(max_length=MAX_CHANNELS)
    """Where each of the model's channels is among those."""

    def fits(self, channels: int, known: int) -> bool:
        return len(self.places) == channels and max(self.places) < known <= MAX_CHANNELS


class CapSignature(Signature):
    """What calibration's EEG is recognised by, after the model's reference."""

    spectrum: Array
    """In dB, at the signature's frequencies."""
    max_shortfall: PositiveFloat
    """The dB by which a frequency that the model reads may fall short."""
    differences: Array
    """The log amplitude of the difference of each two electrodes."""
    min_similarity: float = Field(ge=0, lt=1)
    """The least cosine with their pattern. At 0, the order of the channels is not checked."""


class LightSignature(Signature):
    """What calibration's fNIRS is recognised by."""

    liveliness: Array
    """The log size of every channel's quick changes."""
    min_liveliness: float
    """The lowest median change of that on the model's channels."""
    densities: Array
    """The mean optical density of every channel."""
    overdriven: bool
    """Whether the detectors were overdriven in a run, so that the model has learnt that too."""


class Cap(Part):
    """What the electrodes showed at calibration, and how far they may depart from it."""

    levels: Array
    covariance: Array
    frequency: float = Field(gt=0)
    max_frequency: float = Field(ge=1)
    """The limit, as a multiple of `frequency`. Muscle and amplifier noise lie above it."""
    max_gain: float = Field(ge=1, le=1000)
    """The largest factor, up or down, that is absorbed. At 1, levels are not compared at all."""
    min_likeness: float = Field(ge=0, lt=1)
    signature: CapSignature | None = None

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        size = self.levels.size
        if self.levels.shape != (size,) or self.covariance.shape != (size, size) or not size:
            raise ValueError("the cap's levels and covariance do not fit each other")
        if not (self.levels > 0).all():
            raise ValueError("a level is not positive")
        if known := self.signature:
            side = math.isqrt(known.differences.size)
            shapes = known.differences.shape, known.spectrum.shape
            if shapes != ((side, side), FREQUENCIES.shape) or not known.fits(size, side):
                raise ValueError("the signature does not fit the cap")
        return self


class Quality(Part):
    """The limits of acceptable data."""

    low: Array
    high: Array
    """Range of each channel's level."""
    memory: Duration
    max_gap: Duration
    flat_seconds: float = Field(0.0, ge=0, le=10)
    """How long a channel may repeat a value, if that is longer than the usual rule allows."""
    min_coupling: float | None = None
    max_jump: PositiveFloat | None = None
    """fNIRS: the largest sudden change of the whole cap, as a multiple of its usual changes."""
    min_pulse: PositiveFloat | None = None
    """fNIRS: how far the heartbeat must stand above the noise for the cap to count as worn."""
    band: tuple[PositiveFloat, PositiveFloat] | None = None
    mains: tuple[PositiveFloat, ...] = Field((), max_length=16)
    """Levels are taken within `band`, and without these frequencies."""
    cap: Cap | None = None
    light: LightSignature | None = None
    max_bridged: float = Field(0.0, ge=0, le=0.3)
    """The share of a window that may have been filled in for lost packets."""
    max_lost: int = Field(0, ge=0)
    """Electrodes or pairs that decoding can go on without, unless they are `essential`."""
    essential: tuple[str, ...] = ()
    grudge: int = Field(10, ge=1, le=30)
    """The number of good reviews after which one fault of a sensor is forgotten."""
    costs: dict[str, float] = Field(default_factory=dict)
    """For each electrode or pair, the accuracy that was lost on unseen trials without it."""

    @property
    def has_signature(self) -> bool:
        return bool(self.light or (self.cap and self.cap.signature))

    def can_spare(self, sensors: Collection[str]) -> bool:
        return len(sensors) <= self.max_lost and set(sensors).isdisjoint(self.essential)


class Input(Part):
    """One stream, and the way from its channels to its features."""

    role: Role
    stream: str
    """Its name at calibration; empty where the file format has no names."""
    hosts: tuple[str, ...] | None = None
    """The `host_digest` of each computer that sent it at calibration. None before format 3."""
    declared_rate: float
    source_rate: Rate
    """The rate that the stream really had."""
    rate: Rate
    """The rate after resampling."""
    time_offset: float = 0.0
    layout: Layout | None = None
    channel_map: Callable[[StreamInfo], tuple[Channel, ...]] | None = Field(None, exclude=True)
    """Says what a stream's columns are, if a map was given for decoding. It is not saved."""
    channels: tuple[Channel, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    quality: Quality
    settle: Duration
    window: Duration
    stages: tuple[Fitted, ...] = Field(max_length=16)
    signals: tuple[str, ...] = Field(max_length=MAX_CHANNELS)
    """Names of what comes out of the stages."""
    bands: tuple[Band, ...] = Field(max_length=16)
    features: tuple[FeatureGroup, ...] = Field(min_length=1, max_length=1024)
    detection: DetectorFeatures | None = None
    """Only on an input that a detector reads."""
    network: Network | None = None
    """What the feature "network" runs, on each band that has it."""

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if self.detection and self.detection.window > self.window:
            raise ValueError("the detector's window is longer than the decision's")
        for group in (*self.features, *(self.detection.features if self.detection else ())):
            if group.band >= len(self.bands) or max(group.signals) >= len(self.signals):
                raise ValueError(f"the feature {group.name} reads a missing band or signal")
            if group.matrix is not None and group.matrix.shape[1:] != (len(group.signals),):
                raise ValueError(f"the matrix of the feature {group.name} does not fit its signals")
            if group.name == NETWORK and not self.network:
                raise ValueError("the network is missing")
        square = (len(self.signals),) * 2
        if any(b.covariance is not None and b.covariance.shape != square for b in self.bands):
            raise ValueError("a band's covariance does not fit the signals")
        if self.quality.cap and self.quality.cap.levels.size > len(self.channels):
            raise ValueError("the cap has more levels than channels")
        if light := self.quality.light:
            known = light.densities.size
            is_flat = light.liveliness.shape == light.densities.shape == (known,)
            if not is_flat or not light.fits(len(self.channels), known):
                raise ValueError("the signature does not fit the channels")
        if 2 * self.quality.max_lost >= len(self.sensors):
            raise ValueError("half of the sensors may not be lost")
        if self.layout and len(self.layout.declared) != len(self.layout.channels):
            raise ValueError("the layout does not describe each column once")
        return self

    def for_detector(self) -> Self:
        """This input with the detector's window and features in place of the decoder's."""
        assert self.detection
        return self.model_copy(update={**dict(self.detection), "detection": None})

    @property
    def samples(self) -> int:
        """The length of a window at the model's rate."""
        return max(round(self.window * self.rate), 2)

    @property
    def is_averaged(self) -> bool:
        """Whether the electrodes are taken against their average."""
        return any(stage.kind == "average_reference" for stage in self.stages)

    @property
    def sensors(self) -> list[str]:
        """The electrodes, or the fNIRS pairs."""
        return list(dict.fromkeys(channel.pair or channel.label for channel in self.channels))

    @property
    def signals_by_band(self) -> dict[int, tuple[int, ...]]:
        """The signals that the features read in each band, all in order."""
        by_band = sorted(grouped(self.features, lambda group: group.band).items())
        return {band: tuple(sorted({s for g in own for s in g.signals})) for band, own in by_band}

    @property
    def rows(self) -> list[tuple[int, int]]:
        """The band and signal of each row that has to be filtered. A repair needs all signals."""
        return [
            (band, signal)
            for band, read in self.signals_by_band.items()
            for signal in (range(len(self.signals)) if self.bands[band].repair else read)
        ]

    def sensor_of(self, signal: str) -> str:
        return signal if self.role == "eeg" else signal.rpartition(" ")[0]

    def feature_names(self) -> list[str]:
        return [name for group in self.features for name in self.names_of(group)]

    def names_of(self, group: FeatureGroup) -> list[str]:
        signals = [self.signals[index] for index in group.signals]
        if group.name == "tangent":
            signals = [f"{a}×{b}" for i, a in enumerate(signals) for b in signals[i:]]
        elif group.name == "csp" and group.matrix is not None:
            signals = [f"filter {i + 1}" for i in range(len(group.matrix))]
        elif group.name == NETWORK and self.network:
            signals = [f"output {i + 1}" for i in range(self.network.outputs)]
        return [f"{signal} {group.name} {self.bands[group.band].name}" for signal in signals]


def host_digest(hostname: str) -> str:
    """What a model keeps of a computer's name, which may hold the name of a person."""
    return hashlib.sha256(hostname.strip().casefold().encode()).hexdigest()[:16]
