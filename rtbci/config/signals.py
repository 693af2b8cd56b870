"""How each modality is filtered, checked and turned into features."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat

from rtbci.config.section import Section
from rtbci.config.sources import SourceConfig
from rtbci.limits import MAX_RATE, MAX_WINDOW_SECONDS


def as_sequence(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else (value,)


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError("a band is [low, high] in Hz, with low below high")
    return band


Band = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
Seconds = Annotated[float, Field(ge=0.1, le=MAX_WINDOW_SECONDS)]
Words = Annotated[
    tuple[Annotated[str, BeforeValidator(_folded)], ...], BeforeValidator(as_sequence)
]
Labels = Annotated[tuple[str, ...], BeforeValidator(as_sequence)]
Species = Annotated[Literal["hbo", "hbr"], BeforeValidator(_folded)]


class ModalityConfig(SourceConfig):
    """What EEG and fNIRS have in common."""

    window: Seconds | None = None
    """This modality's own window length. All windows end at the same time."""
    rate: float | None = Field(None, ge=1, le=MAX_RATE)
    """The model's rate. By default the stream's, divided by a whole number if it is high."""
    bands: tuple[Band, ...] = Field(min_length=1, max_length=16)
    order: int = Field(3, ge=1, le=8)
    """Of the Butterworth band-pass."""
    features: Words = Field(min_length=1)
    """Computed per channel and band, built in or plug-ins. The search chooses among these."""
    feature_parameters: dict[str, dict[str, float]] = Field(default_factory=dict)
    network: str | None = Field(None, min_length=1)
    """An ONNX file, whose outputs for each band are the features that the classifier sees. It
    reads all of the channels, so none is searched, and `features` only places the window."""
    keep: int = Field(18, ge=1)
    """Channels that stability selection keeps. An fNIRS pair is one channel."""
    settle: float = Field(ge=0, le=MAX_WINDOW_SECONDS)
    """Seconds that the filters get, before a window, after a start or a fault."""
    max_gap: float = Field(0.25, gt=0, le=10)
    """A longer pause in the timestamps is a gap. Never less than five sampling periods."""
    level_range: float = Field(5.0, ge=1.5, le=1e6)
    """A channel this many times above its highest usual level is an artefact."""
    max_lost: int = Field(3, ge=0, le=32)
    """Electrodes or pairs that decoding may go on without; always fewer than half."""
    max_bridged: float = Field(0.2, ge=0, le=0.3)
    """The share of a window that may be filled in for lost packets."""


class EegConfig(ModalityConfig):
    channels: Literal["all", "sensorimotor"] | Labels = "all"
    """Candidates for the search."""
    reference: Literal["average", "none"] = "average"
    notch: Annotated[tuple[PositiveFloat, ...], BeforeValidator(as_sequence)] = ()
    """Mains frequencies to remove, in Hz."""
    bands: tuple[Band, ...] = Field(((8.0, 30.0),), min_length=1, max_length=16)
    features: Words = Field(("log_power",), min_length=1)
    spatial: Literal["none", "tangent", "csp"] = "none"
    """Features of the selected channels together, per band, in place of `features`."""
    shrinkage: float = Field(0.02, gt=0, le=1)
    """Of the covariance matrices behind the spatial features."""
    csp_filters: int = Field(4, ge=1, le=32)
    artefacts: Literal["none", "ica_regression", "wavelet_ica"] = "none"
    artefact_parameters: dict[str, float] = Field(default_factory=dict)
    eog: Labels = ()
    """Eye channels for ICA-regression. By default those that the stream calls EOG."""
    max_gain: float = Field(30.0, ge=1, le=1000)
    """The largest change in the whole cap's level, up or down, that is absorbed. 1 is off."""
    min_likeness: float = Field(0.3, ge=0, le=0.6)
    """The share of calibration's pattern of correlations below which a cap is noise. 0 is off."""
    settle: float = Field(0.5, ge=0, le=MAX_WINDOW_SECONDS)


class FnirsConfig(ModalityConfig):
    species: Annotated[tuple[Species, ...], BeforeValidator(as_sequence)] = Field(
        ("hbo",), min_length=1
    )
    distance_mm: float | None = Field(None, ge=1, le=100)
    """Source-detector distance for pairs whose own is unknown."""
    ppf: Annotated[tuple[PositiveFloat, ...], BeforeValidator(as_sequence)] = (6.0,)
    """Partial pathlength factor: one, or one per wavelength in rising order."""
    short_channels: bool = False
    """Regress the nearest short channel out of each long one."""
    motion_correction: bool = False
    min_coupling: float | None = Field(None, gt=0, lt=1)
    """Lowest scalp-coupling index: worse pairs are dropped, and worse windows are invalid."""
    bands: tuple[Band, ...] = Field(((0.01, 0.1),), min_length=1, max_length=16)
    features: Words = Field(("mean", "slope"), min_length=1)
    settle: float = Field(3.0, ge=0, le=MAX_WINDOW_SECONDS)


class AdaptationConfig(Section):
    """Unsupervised re-centring of the features while decoding."""

    enabled: bool = False
    seconds: float = Field(120.0, ge=5, le=86_400)
    """Time constant of the running mean."""
