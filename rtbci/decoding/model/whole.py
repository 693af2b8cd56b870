"""The whole model, and what it says about itself."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import (
    Field,
    model_validator,
)

from rtbci.config.commands import CommandConfig, Mode, Threshold
from rtbci.config.sources import TrialConfig
from rtbci.data import ROLE_NAMES, Role
from rtbci.decoding.legacy.parts import LegacyDetector
from rtbci.decoding.model.inputs import Input, Package, host_digest
from rtbci.decoding.model.readouts import Decoder, Detector, Feedback, Half
from rtbci.decoding.parts import Duration, Part
from rtbci.limits import (
    MAX_CLASSES,
)

FEEDBACK_CLASSES = ("unrewarded", "rewarded")
NETWORK_CAVEAT = "The scores hold only if the network never saw these runs in its own training."


class Model(Part):
    """A frozen decoder, with the config that made it and its evaluation.

    It comes from `calibration.calibrate` or `rtbci.load_model`, and cannot be changed.
    """

    classes: tuple[str, ...] = Field(min_length=2, max_length=MAX_CLASSES)
    """The names that a decision may have as its label."""
    markers: dict[str, tuple[str, ...]]
    trials: TrialConfig
    window: Duration
    """Seconds of signal that a decision reads."""
    hop: float = Field(ge=0.01, le=60)
    """Seconds from one decision to the next."""
    offset: float
    """Seconds from the cue to the start of the calibrated window."""
    inputs: tuple[Input, ...] = Field(min_length=1, max_length=2)
    """The first one paces the decisions."""
    decoder: Decoder
    detector: Detector | LegacyDetector | None = None
    halves: tuple[Half, ...] = Field((), max_length=2)
    """In a hybrid that adds the evidence of two models, one for each input."""
    feedback: Feedback | None = None
    commands: CommandConfig
    thresholds: dict[Mode, Threshold] = Field(default_factory=dict)
    """What calibration chose for each mode. `commands` holds the one in force."""
    better_than_chance: bool = False
    """Whether its accuracy on unseen trials was. If not, the daemon starts disarmed."""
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
        if sum(map(bool, (self.decoder.members, self.halves, self.feedback))) != 1:
            raise ValueError("a model has either classifiers or a neurofeedback measure")
        if self.halves and not (len(self.halves) == len(roles) == 2 and not self.detector):
            raise ValueError("a hybrid has two inputs, and a half for each")
        if self.halves and not any(half.votes for half in self.halves):
            raise ValueError("neither half of the hybrid has a say")
        if self.feedback and (self.classes != FEEDBACK_CLASSES or len(roles) > 1 or self.detector):
            raise ValueError("a neurofeedback model has one stream, and no classes of its own")
        for part in self.parts:
            read = sum(spec.detection is not None for spec in part.inputs)
            if part.detector and not (read == 1 and {*part.detector.classes} <= {*self.classes}):
                raise ValueError("the detector lacks its features, or names an unknown class")
        if len({half.detector.classes for half in self.halves if half.detector}) > 1:
            raise ValueError("the halves' detectors have different classes")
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

    def with_thresholds_alone(self, thresholds: Sequence[float | None]) -> Self:
        """A hybrid with another `threshold_alone` for each half."""
        pairs = zip(self.halves, thresholds, strict=True)
        halves = (half.model_copy(update={"threshold_alone": own}) for half, own in pairs)
        return self.model_copy(update={"halves": tuple(halves)})

    def can_spare(self, role: Role) -> bool:
        """Whether decoding goes on with the other stream while this one is bad or lost."""
        halves = zip(self.inputs, self.halves, strict=False)
        return any(half.threshold_alone for spec, half in halves if spec.role != role)

    @property
    def detector_inputs(self) -> list[Input]:
        """The inputs that the intent comes from. There are none without a detector."""
        weights = [half.weight for half in self.halves] or [1.0] * len(self.inputs)
        return [s for s, weight in zip(self.inputs, weights, strict=True) if s.detection and weight]

    @property
    def parts(self) -> list[Self]:
        """A hybrid's halves, as models of one stream each. Any other model is its only part."""
        return [
            self.model_copy(
                update={
                    "inputs": (spec,),
                    "window": spec.window,
                    "offset": half.offset,
                    "decoder": half.decoder,
                    "detector": half.detector,
                    "halves": (),
                }
            )
            for spec, half in zip(self.inputs, self.halves, strict=False)
        ] or [self]

    @property
    def whole_decoder(self) -> Decoder:
        """The classifiers that decide, as they read the `selected` features of all inputs."""
        if not self.halves:
            return self.decoder
        starts = 0, len(self.inputs[0].feature_names())
        members = tuple(
            member.model_copy(update={"columns": member.columns + start})
            for half, start in zip(self.halves, starts, strict=True)
            for member in half.decoder.members * half.votes
        )
        typical = [h.decoder.typical for h in self.halves if h.decoder.typical is not None]
        return Decoder(members=members, typical=np.concatenate(typical) if typical else None)

    @property
    def mask_runs(self) -> tuple[str, ...]:
        """The fingerprints of the runs that chose the mask."""
        return self.trained_on if self.searched_on is None else self.searched_on

    @property
    def reliable_after(self) -> float:
        """Seconds from a cue to the decision that calibration evaluated."""
        return self.offset + self.window

    @property
    def required_channels(self) -> list[str]:
        """The labels of the channels that its streams must have."""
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
        """The model's contents and evaluation as plain JSON values.

        Returns
        -------
        dict
            What `rtbci calibrate --json` prints of the model, such as `accuracy`, `chance`,
            `commands` and `selected_channels`. Shares run from 0 to 1, and times are in seconds.
        """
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
            "classifiers": [m.classifier.kind for p in self.parts for m in p.decoder.members],
            "selected": self.selected,
            "required_channels": self.required_channels,
            "plugins": self._plugins(),
            "caveat": self.caveat,
        }
