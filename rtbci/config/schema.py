"""The whole config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from rtbci.config.commands import CommandConfig, DetectorConfig
from rtbci.config.feedback import FeedbackConfig
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.search import ClassifierConfig, SearchConfig
from rtbci.config.section import Section
from rtbci.config.signals import AdaptationConfig, EegConfig, FnirsConfig, Window, as_sequence
from rtbci.config.sources import TrialConfig
from rtbci.data import Role
from rtbci.limits import MAX_CLASSES


def _as_patterns(value: Any) -> Any:
    """Markers are text, even where they are written as numbers."""
    return [str(item) if type(item) in (int, float) else item for item in as_sequence(value)]


def _as_roles(value: Any) -> Any:
    return sorted({str(item).strip().casefold() for item in as_sequence(value)})


Patterns = Annotated[tuple[str, ...], BeforeValidator(_as_patterns), Field(min_length=1)]


class EvaluationConfig(Section):
    """How accuracy is measured on unseen trials (docs/evaluation.md)."""

    split: Literal["auto", "days", "runs", "blocks"] = "auto"
    """What is held out in turn: `"days"`, `"runs"` or `"blocks"` of each run. `"auto"` takes the
    first of these that the recordings allow, and blocks for two runs of one day."""
    blocks: int = Field(6, ge=2, le=50)
    """The number of blocks that a single run is cut into, or half as many for each of several.
    There are fewer if one would hold under three trials, and more if one would take a class."""


class StabilityConfig(Section):
    """Keeping a number of whole channels, so that a cap needs only those."""

    enabled: bool = False
    """Whether as many channels are selected as `keep` says. They are the ones that most searches
    pick, or the cheapest set under the `model` cost (docs/search.md#electrodes)."""
    searches: int = Field(20, ge=2, le=1000)
    """The number of searches that vote on the channels."""
    trial_share: float = Field(2 / 3, ge=0.2, le=1)
    """The share of the trials that each of those searches sees."""


class Config(Section):
    """Everything that calibration is told. The docstring of a key is its entry in the manual."""

    version: Literal[1] = 1
    """The version of this format, which is `1`."""
    preset: str | None = None
    """The preset that gives every key that is not set. By default it follows from the streams that
    are found."""
    modalities: Annotated[tuple[Role, ...], BeforeValidator(_as_roles)] = ()
    """The signals that are decoded, `"eeg"` or `"fnirs"`. By default, all that are found."""
    fusion: Literal["evidence", "features"] = "evidence"
    """How a hybrid joins its modalities. With `"evidence"` each has a model of its own, and their
    outputs are added. With `"features"` one classifier reads both (docs/hybrid.md)."""
    window: Window = 10.0
    """The seconds of signal that each decision reads. For EEG, make it half a second shorter than
    the task."""
    hop: float = Field(0.5, ge=0.01, le=60)
    """The seconds between two decisions."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The seed of all random choices. The same recordings, config and seed give the same model."""
    classes: dict[str, Patterns] = Field(default_factory=dict, max_length=MAX_CLASSES)
    """Each class's name, and the marker or list of markers that cues it, where `*` stands for any
    text. One class alone is learnt against idle time (docs/recordings.md#naming-the-classes)."""
    standardise: bool = True
    """Whether each feature is given zero mean and unit variance. Tangent features always keep their
    own scale."""
    calibrate_probabilities: bool = True
    """Whether the probabilities are scaled so that they match how often unseen decisions are right
    (temperature scaling)."""
    trials: TrialConfig = Field(default_factory=TrialConfig)
    eeg: EegConfig = Field(default_factory=EegConfig)
    fnirs: FnirsConfig = Field(default_factory=FnirsConfig)
    search: SearchConfig = Field(default_factory=SearchConfig)
    stability: StabilityConfig = Field(default_factory=StabilityConfig)
    classifier: ClassifierConfig = Field(default_factory=ClassifierConfig)
    spatial_classifier: ClassifierConfig = Field(
        default_factory=lambda: ClassifierConfig(
            name="logistic", parameters={"class_weight": "balanced", "C": 0.3}
        )
    )
    adaptation: AdaptationConfig = Field(default_factory=AdaptationConfig)
    evaluation: EvaluationConfig = Field(default_factory=EvaluationConfig)
    detector: DetectorConfig = Field(default_factory=DetectorConfig)
    commands: CommandConfig = Field(default_factory=CommandConfig)
    feedback: FeedbackConfig = Field(default_factory=FeedbackConfig)
    protocol: ProtocolConfig = Field(default_factory=ProtocolConfig)

    @field_validator("protocol")
    @classmethod
    def _share_rest_classes(cls, protocol: ProtocolConfig, info: ValidationInfo) -> ProtocolConfig:
        """The screen must not ask for a movement that the device takes for rest."""
        commands = info.data.get("commands")
        if commands and "rest_classes" in commands.model_fields_set:
            return protocol.with_rest_classes(commands.rest_classes)
        return protocol

    @property
    def windows(self) -> dict[Role, float]:
        """The length of each modality's window, in seconds."""
        return {role: self.modality(role).window or self.window for role in self.modalities}

    @property
    def fuses_evidence(self) -> bool:
        return len(self.modalities) > 1 and self.fusion == "evidence"

    def of_half(self, role: Role) -> Self:
        """The settings of one half of a hybrid."""
        alone: dict[str, Any] = {"modalities": (role,), "window": self.windows[role]}
        if role == "fnirs":  # Its high-pass leaves no drift to adapt to.
            offsets = self.fnirs.model_dump(include={"usual_offset", "max_offset"})
            alone["trials"] = self.trials.model_copy(update=offsets)
            alone["adaptation"] = AdaptationConfig()
        return self.model_copy(update=alone)

    def modality(self, role: Role) -> EegConfig | FnirsConfig:
        return self.eeg if role == "eeg" else self.fnirs
