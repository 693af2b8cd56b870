"""How each modality is filtered, checked and turned into features."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat

from rtbci.config.section import Section
from rtbci.config.sources import SourceConfig
from rtbci.limits import MAX_RATE, MAX_WINDOW_SECONDS

FEWEST_KEPT = 8
"""The fewest electrodes or pairs that `keep = "auto"` goes down to. With fewer, real hits fell."""
SMALLEST_TO_SHRINK = 12
"""A cap of fewer has too little to save."""
FEWEST_ATTEMPTS_TO_SHRINK = 60
"""With fewer attempts, it cannot tell whether a smaller cap does as well."""


def as_sequence(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else (value,)


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError("a band is [low, high] in Hz, with low below high")
    return band


Item = TypeVar("Item")
OneOrMany = Annotated[tuple[Item, ...], BeforeValidator(as_sequence)]
Band = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
Window = Annotated[float, Field(ge=0.1, le=MAX_WINDOW_SECONDS)]
Words = OneOrMany[Annotated[str, BeforeValidator(_folded)]]
Labels = OneOrMany[str]
Species = Annotated[Literal["hbo", "hbr"], BeforeValidator(_folded)]


class ModalityConfig(SourceConfig):
    """How each signal is filtered, checked and turned into features."""

    window: Window | None = None
    """This modality's own window, in seconds, if it differs from the top level's."""
    rate: float | None = Field(None, ge=1, le=MAX_RATE)
    """The model's sampling rate in Hz. By default it is the stream's, divided by a whole number to
    at most 256 for EEG and 16 for fNIRS."""
    bands: tuple[Band, ...] = Field(min_length=1, max_length=16)
    """The pass bands, each as `[low, high]` in Hz."""
    order: int = Field(3, ge=1, le=8)
    """The order of each band's Butterworth filter."""
    features: Words = Field(min_length=1)
    """The features that are computed for each channel and band, and that the search chooses among.
    They may be built in (docs/features.md) or plug-ins."""
    feature_parameters: dict[str, dict[str, float]] = Field(default_factory=dict)
    """The parameters of those features, such as `{ higuchi = { kmax = 8 } }`."""
    network: str | None = Field(None, min_length=1)
    """An ONNX file whose outputs are the features that the classifier sees. It reads every channel,
    so none is searched (docs/extending.md#a-network)."""
    keep: Annotated[int, Field(ge=1)] | Literal["auto"] = "auto"
    """The number of electrodes or fNIRS pairs that the model keeps, if `stability.enabled` is set.
    With `"auto"`, it is the fewest that do as well as more, up to 18 electrodes and 24 pairs
    (docs/search.md#how-many-sensors). A hybrid model keeps at least one of each."""
    settle: float = Field(ge=0, le=MAX_WINDOW_SECONDS)
    """The seconds that the filters are given to settle after a start or a fault."""
    max_gap: float = Field(0.25, gt=0, le=10)
    """A pause in the timestamps that is longer than this many seconds, and than five samples, is a
    gap."""
    level_range: float = Field(5.0, ge=1.5, le=1e6)
    """A channel is an artefact if it is this many times louder than its loudest usual level at
    calibration. It is weak if it is twice as many times quieter than its quietest."""
    max_lost: int = Field(3, ge=0, le=32)
    """The number of bad electrodes or pairs that live decoding may go on without. It is always
    fewer than half of them, and none with ICA."""
    max_bridged: float = Field(0.2, ge=0, le=0.3)
    """The share of a window that may be filled in for lost packets."""


class EegConfig(ModalityConfig):
    """What only EEG has."""

    channels: Literal["all", "sensorimotor"] | Labels = "all"
    """The electrodes that the search may choose from: a list of labels, `"all"` or
    `"sensorimotor"`. That means the rows FC to CP, if five or more electrodes are labelled so, and
    otherwise all."""
    reference: Literal["average", "none"] = "average"
    """`"average"` subtracts the mean of the electrodes, if there are three or more. `"none"` keeps
    the recorded reference."""
    notch: OneOrMany[PositiveFloat] = ()
    """The mains frequencies that are filtered out, in Hz."""
    bands: tuple[Band, ...] = Field(((8.0, 30.0),), min_length=1, max_length=16)
    features: Words = Field(("log_power",), min_length=1)
    spatial: Literal["none", "tangent", "csp"] = "none"
    """`"tangent"` or `"csp"` gives the classifier features of the selected electrodes together
    (docs/features.md#spatial-features). With `"none"`, it sees `features`."""
    shrinkage: float = Field(0.02, gt=0, le=1)
    """How far the covariances behind the spatial features are shrunk towards a multiple of the
    identity."""
    csp_filters: int = Field(4, ge=1, le=32)
    """The number of CSP filters in each band."""
    artefacts: Literal["none", "ica_regression", "wavelet_ica"] = "none"
    """How blinks and other artefacts are repaired: `"none"`, `"ica_regression"` or `"wavelet_ica"`
    (docs/features.md#eeg-artefacts)."""
    artefact_parameters: dict[str, float] = Field(default_factory=dict)
    """The constants of that repair."""
    eog: Labels = ()
    """The eye channels for `"ica_regression"`. By default they are those that the stream calls
    EOG."""
    max_gain: float = Field(30.0, ge=1, le=1000)
    """If the whole cap is up to this many times larger or smaller than at calibration, it is
    rescaled. A value of 1 turns this off, and so does ICA."""
    min_likeness: float = Field(0.3, ge=0, le=0.6)
    """The cap is taken for noise if it shows less than this share of the correlations between
    electrodes that it had at calibration. A value of 0 turns this off."""
    settle: float = Field(0.5, ge=0, le=MAX_WINDOW_SECONDS)


class FnirsConfig(ModalityConfig):
    """What only fNIRS has."""

    species: OneOrMany[Species] = Field(("hbo",), min_length=1)
    """The kinds of haemoglobin that are decoded, `"hbo"` and `"hbr"`. If an export holds only one
    of those asked for, that one is used."""
    distance_mm: float | None = Field(None, ge=1, le=100)
    """The distance from source to detector, for pairs whose own is unknown. Without it, calibration
    assumes 30 mm."""
    ppf: OneOrMany[PositiveFloat] = (6.0,)
    """The partial pathlength factor. Give one, or one for each wavelength in rising order."""
    short_channels: bool = False
    """Whether the nearest short pair is regressed out of each long one, to remove the scalp's blood
    flow. A pair under 15 mm is short, and never gives features."""
    motion_correction: bool = False
    """Whether steps and spikes from head movements are repaired (docs/features.md#fnirs-stages)."""
    min_coupling: float | None = Field(None, gt=0, lt=1)
    """The lowest scalp-coupling index that is accepted, such as 0.6. Calibration leaves out a pair
    that is under it in 5% of the windows, and live a window under it is invalid."""
    bands: tuple[Band, ...] = Field(((0.01, 0.1),), min_length=1, max_length=16)
    features: Words = Field(("mean", "slope"), min_length=1)
    settle: float = Field(3.0, ge=0, le=MAX_WINDOW_SECONDS)
    usual_offset: float = 2.0
    """What `trials.usual_offset` is to the EEG, for the fNIRS half of a hybrid."""
    max_offset: float = Field(12.0, ge=0, le=60)
    """The same for `trials.max_offset`."""


class AdaptationConfig(Section):
    """Following slow drift while decoding, without labels."""

    enabled: bool = False
    """Whether a running mean is subtracted from the features. Turn it off if one state is held for
    many tens of seconds, which would be taken for drift."""
    seconds: float = Field(120.0, ge=5, le=86_400)
    """The time constant of that mean."""
