"""A model is data: everything that the engine needs, as plain values and arrays."""

import hashlib
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    PositiveFloat,
    StrictBytes,
    model_validator,
)

from rtbci.config.commands import CommandConfig, Mode, Threshold
from rtbci.config.sources import TrialConfig
from rtbci.data import ROLE_NAMES, Channel, Role
from rtbci.features.registry import NETWORK
from rtbci.limits import (
    MAX_CHANNELS,
    MAX_CLASSES,
    MAX_NETWORK_OUTPUTS,
    MAX_RATE,
    MAX_WINDOW_SECONDS,
)

FEEDBACK_CLASSES = ("unrewarded", "rewarded")
NETWORK_CAVEAT = "The scores hold only if the network never saw these runs in its own training."


def _numeric_array(value: object) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiub":
        raise ValueError("expected an array of numbers")
    if not np.isfinite(value).all():
        raise ValueError("expected finite numbers")
    return value


Array = Annotated[np.ndarray, PlainValidator(_numeric_array)]
Rate = Annotated[float, Field(ge=0.5, le=MAX_RATE)]
Duration = Annotated[float, Field(ge=0, le=MAX_WINDOW_SECONDS)]
Index = Annotated[int, Field(ge=0)]


def host_digest(hostname: str) -> str:
    """What a model keeps of a computer's name, which may hold the name of a person."""
    return hashlib.sha256(hostname.strip().casefold().encode()).hexdigest()[:16]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Fitted(Part):
    """A stage or classifier: the name of its kind, and its arrays."""

    kind: str
    arrays: dict[str, Array] = Field(default_factory=dict)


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

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        size = self.levels.size
        if self.levels.shape != (size,) or self.covariance.shape != (size, size) or not size:
            raise ValueError("the cap's levels and covariance do not fit each other")
        if not (self.levels > 0).all():
            raise ValueError("a level is not positive")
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
    max_bridged: float = Field(0.0, ge=0, le=0.3)
    """The share of a window that may have been filled in for lost packets."""
    max_lost: int = Field(0, ge=0)
    """Electrodes or pairs that decoding can go on without, unless they are `essential`."""
    essential: tuple[str, ...] = ()
    costs: dict[str, float] = Field(default_factory=dict)
    """For each electrode or pair, the accuracy that was lost on unseen trials without it."""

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
    channels: tuple[Channel, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    quality: Quality
    settle: Duration
    window: Duration
    stages: tuple[Fitted, ...] = Field(max_length=16)
    signals: tuple[str, ...] = Field(max_length=MAX_CHANNELS)
    """Names of what comes out of the stages."""
    bands: tuple[Band, ...] = Field(max_length=16)
    features: tuple[FeatureGroup, ...] = Field(min_length=1, max_length=1024)
    detection: DetectorFeatures | None = Field(
        None, validation_alias=AliasChoices("detection", "glance")
    )
    """Only on the input that the detector reads. Format 2 called it "glance"."""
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
    def sensors(self) -> list[str]:
        """The electrodes, or the fNIRS pairs."""
        return list(dict.fromkeys(channel.pair or channel.label for channel in self.channels))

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


class Member(Part):
    """One classifier of the ensemble, and the standardised features that it sees."""

    columns: Array
    center: Array
    scale: Array
    classifier: Fitted
    floor: float = Field(gt=0, lt=1)
    """This is added to its probabilities, so that it cannot rule a class out by itself."""
    weight: float = Field(1.0, gt=0, le=100)


class Adaptation(Part):
    """A running mean that is subtracted from the features."""

    start: Array
    weight: float = Field(ge=0, le=1)
    """The weight of each new valid window. At 0 the mean stands still."""
    head_start: float | None = Field(None, ge=1)
    """If given, `start` counts for only so many windows, and the first ones weigh more."""


class Decoder(Part):
    """From features to probabilities: softmax(sharpness * weighted sum of log-probabilities)."""

    members: tuple[Member, ...] = Field(max_length=64)
    """None in a neurofeedback model."""
    sharpness: float = Field(1.0, gt=0, le=100)
    adaptation: Adaptation | None = None
    typical: Array | None = None
    """The mean features of the training windows, which explanations compare a window with."""


class Detector(Part):
    """From one input's `detection` features to the log-odds of each attempt against idling."""

    classes: tuple[str, ...] = Field(min_length=1, max_length=MAX_CLASSES)
    rest: Adaptation
    """The running mean of the features at rest."""
    scale: Array | None = None
    """What each feature's departure from rest is divided by, if they have no common unit."""
    floor: float = Field(0.0, ge=0)
    """Added to a departure's squared length, so that a still signal is not magnified."""
    lag: int = Field(ge=0, le=6000)
    """Hops back to an earlier window that is read beside the newest. At 0 there is none."""
    weights: Array
    """(classes, features), or twice the features with a lag."""
    bias: Array
    change: Adaptation | None = None
    """How much the scores usually change in half the lag. They are rescaled to match it."""

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if self.change and (self.change.start.shape != (1,) or self.change.start[0] <= 0):
            raise ValueError("the detector's usual change is not one positive number")
        if self.scale is not None and not (
            self.scale.shape == self.rest.start.shape and (self.scale > 0).all()
        ):
            raise ValueError("the detector lacks a positive scale for each feature")
        shape = (len(self.classes), (2 if self.lag else 1) * self.rest.start.size)
        if self.weights.shape != shape or self.bias.shape != shape[:1]:
            raise ValueError("the detector's arrays do not fit each other")
        return self


class Feedback(Part):
    """From band features to a value, its z against the baseline, and a reward.

    The bands are the trained one, the one that divides it if `ratio`, and one for each limit.
    """

    power: bool
    """The features are log powers, and z is that of the value's logarithm."""
    ratio: bool = False
    center: float
    spread: float = Field(gt=0)
    direction: Literal["up", "down"]
    reward_z: float
    limits: tuple[float, ...] = Field((), max_length=8)
    """The power in each inhibiting band above which there is no reward."""


class Model(Part):
    """A frozen decoder, with the config that made it and its evaluation."""

    classes: tuple[str, ...] = Field(min_length=2, max_length=MAX_CLASSES)
    markers: dict[str, tuple[str, ...]]
    trials: TrialConfig
    window: Duration
    hop: float = Field(ge=0.01, le=60)
    offset: float
    """Seconds from the cue to the start of the calibrated window."""
    inputs: tuple[Input, ...] = Field(min_length=1, max_length=2)
    """The first one paces the decisions."""
    decoder: Decoder
    detector: Detector | None = None
    feedback: Feedback | None = None
    commands: CommandConfig
    thresholds: dict[Mode, Threshold] = Field(default_factory=dict)
    """What calibration chose for each mode. `commands` holds the one in force."""
    better_than_chance: bool = False
    within_budget: bool = True
    """Whether the false starts on unseen rest kept to the budget in `commands`."""
    trained_on: tuple[str, ...] = ()
    """The fingerprint of each training run."""
    searched_on: tuple[str, ...] | None = None
    """If the mask was kept from another model, the fingerprints of the runs that chose it."""
    cue_hosts: tuple[str, ...] = ()
    """The `host_digest` of each computer that sent cues at calibration."""
    optimizer_package: Package | None = None
    """Where the search's optimizer came from, if it was a plug-in. Decoding does not need it."""
    cohort: int | None = Field(None, ge=1)
    """In a lab model, the number of people whom it was trained on."""
    evaluation: dict[str, Any] = Field(default_factory=dict)
    config: dict[str, Any] = Field(default_factory=dict)

    @property
    def remembers_hosts(self) -> bool:
        """False before format 3. A newer model whose files named no host remembers none."""
        return all(spec.hosts is not None for spec in self.inputs)

    def knows_host(self, hostname: str) -> bool:
        """Whether that computer sent a signal or the cues at calibration."""
        signal_hosts = (host for spec in self.inputs for host in spec.hosts or ())
        return host_digest(hostname) in (*signal_hosts, *self.cue_hosts)

    @model_validator(mode="after")
    def _check_unique(self) -> Self:
        roles = [part.role for part in self.inputs]
        if len(set(roles)) < len(roles) or len(set(self.classes)) < len(self.classes):
            raise ValueError("a class or a modality comes twice")
        if bool(self.decoder.members) == bool(self.feedback):
            raise ValueError("a model has either classifiers or a neurofeedback measure")
        if self.feedback and (self.classes != FEEDBACK_CLASSES or len(roles) > 1 or self.detector):
            raise ValueError("a neurofeedback model has one stream, and no classes of its own")
        read = sum(spec.detection is not None for spec in self.inputs)
        if self.detector and not (read == 1 and set(self.detector.classes) <= set(self.classes)):
            raise ValueError("the detector lacks its features, or names an unknown class")
        return self

    def with_commands(self, changes: dict[str, Any]) -> Self:
        """With other settings of `commands`. A mode brings its own threshold, unless one is set."""
        if self.feedback:  # it commands nothing, whatever it is told
            changes = {k: v for k, v in changes.items() if k not in ("mode", "rest_classes")}
        commands = self.commands.model_copy(update=changes)
        if commands.mode not in self.thresholds:
            return self.model_copy(update={"commands": commands})
        if changes.get("threshold", "auto") == "auto":
            commands = commands.model_copy(update={"threshold": self.thresholds[commands.mode]})
        scores = self.evaluation.get("modes", {}).get(commands.mode, {})
        kept = bool(scores.get("within_budget", self.within_budget))
        return self.model_copy(update={"commands": commands, "within_budget": kept})

    @property
    def detector_input(self) -> Input | None:
        """The input that the detector reads."""
        return next((spec for spec in self.inputs if spec.detection), None)

    @property
    def reliable_after(self) -> float:
        """Seconds from a cue to the decision that calibration evaluated."""
        return self.offset + self.window

    @property
    def required_channels(self) -> list[str]:
        return [channel.label for part in self.inputs for channel in part.channels]

    @property
    def selected(self) -> list[str]:
        """The name of every feature that the decoder sees, in order."""
        return [name for part in self.inputs for name in part.feature_names()]

    @property
    def extensions(self) -> list[str]:
        """In words, the plug-in features and networks that decoding runs."""
        return [
            *(
                f'the feature "{entry["name"]}" of {entry["package"]} {entry["version"]}'
                for entry in self._plugins()
                if entry["kind"] == "feature"
            ),
            *(f"the {ROLE_NAMES[spec.role]} network" for spec in self.inputs if spec.network),
        ]

    @property
    def caveat(self) -> str | None:
        """What must be said beside any score of this model."""
        return NETWORK_CAVEAT if any(spec.network for spec in self.inputs) else None

    def _plugins(self) -> list[dict[str, str]]:
        groups = (group for spec in self.inputs for group in spec.features)
        used: dict[tuple[str, str], Package | None] = {
            ("feature", g.name): g.plugin for g in groups
        }
        if self.optimizer_package:
            used["optimizer", self.config.get("search", {}).get("optimizer")] = (
                self.optimizer_package
            )
        return [
            {"kind": kind, "name": name, "package": origin.package, "version": origin.version}
            for (kind, name), origin in used.items()
            if origin
        ]

    def summary(self) -> dict[str, Any]:
        """The model's contents and evaluation as plain JSON values."""
        return self.evaluation | {
            "better_than_chance": self.better_than_chance,
            "within_budget": self.within_budget,
            "cohort": self.cohort,
            "classes": list(self.classes),
            "preset": self.config.get("preset"),
            "seed": self.config.get("seed"),
            "window": self.window,
            "hop": self.hop,
            "offset": self.offset,
            "reliable_after": self.reliable_after,
            "threshold": self.commands.threshold,
            "streams": [
                {"role": part.role, "name": part.stream, "rate": part.rate, "window": part.window}
                for part in self.inputs
            ],
            "classifiers": [member.classifier.kind for member in self.decoder.members],
            "selected": self.selected,
            "required_channels": self.required_channels,
            "plugins": self._plugins(),
            "caveat": self.caveat,
        }
