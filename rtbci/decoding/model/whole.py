"""The whole model, and what it says about itself."""

from typing import Any, Self

from pydantic import (
    Field,
    model_validator,
)

from rtbci.config.commands import CommandConfig, Mode, Threshold
from rtbci.config.sources import TrialConfig
from rtbci.data import ROLE_NAMES
from rtbci.decoding.model.base import Duration, Part
from rtbci.decoding.model.inputs import Input, Package, host_digest
from rtbci.decoding.model.readouts import Decoder, Detector, Feedback
from rtbci.limits import (
    MAX_CLASSES,
)

FEEDBACK_CLASSES = ("unrewarded", "rewarded")
NETWORK_CAVEAT = "The scores hold only if the network never saw these runs in its own training."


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
