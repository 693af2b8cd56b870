"""The cued runs of `rtbci record` and `rtbci session`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from rtbci.config.class_names import Side, limb_of, means_rest, names_both_sides, side_of
from rtbci.config.languages import is_language_file, shipped_code, shipped_languages
from rtbci.config.section import Section
from rtbci.data import Role
from rtbci.errors import listing
from rtbci.limits import MAX_CLASSES

Seconds = Annotated[float, Field(ge=0, le=3600)]

EEG_ONLY = {"baseline": 30.0, "rest": 3.0}
"""The shorter protocol: EEG needs no time for blood flow to settle between trials."""

_WITH_FNIRS = {"rest_jitter": 6.0}
"""Blood flow peaks 6 to 10 s after the cue and has settled about 20 s after the task, which the
usual task and pause allow for. The pauses vary by more than half of a Mayer wave's 10 s, so that
neither that wave nor a timer can keep in step with the cues."""

_VISIT_WITH_EEG_ALONE = {"trials": 28, "task": 6.0, "baseline": 12.0}
_VISIT_WITH_FNIRS = {"trials": 16, "block_trials": 10}
"""A visit calibrates on fewer or shorter trials, so that the device moves sooner. With fNIRS it
keeps both long baselines: only a long rest shows whether the device would stay still."""

_BREAK_SECONDS = 60.0
"""The usual break between two blocks."""


class ProtocolConfig(Section):
    """The runs that `rtbci record` and `rtbci session` cue (docs/participant.md)."""

    classes: tuple[str, ...] = Field(
        default=("left", "right"), min_length=1, max_length=MAX_CLASSES
    )
    """The classes that are cued, such as `left,right`, or `right` for one hand against rest. Each
    name is also the marker that is sent."""
    affected_side: Literal["none", "left", "right"] = "none"
    """The side that the stroke or injury has weakened: `"left"`, `"right"` or `"none"`. The
    progress page shows that hand first."""
    movement: Literal["auto", "open", "close"] = "auto"
    """Whether the participant is asked to `"open"` or to `"close"` the hand. With `"auto"`, the
    prompt only names the hand."""
    scene: Literal["auto", "hand", "plain"] = "auto"
    """What the participant sees: `"hand"` is their own hand, with spoken cues, and `"plain"` is
    arrows. `"auto"` gives the hand to a new folder of `rtbci session`, and arrows otherwise."""
    language: str = "en"
    """The language of the participant's screen: en, de, es, fr, zh, or the path of a lab's own
    .toml file."""
    prompts: dict[str, str] = Field(default_factory=dict)
    """Your own words on the screen for a class, such as `prompts.right = "Reach for the cup"`."""
    trials: int = Field(default=20, ge=2, le=2000)
    """The number of trials in a run, which is rounded up so that every class has as many. In a
    visit's calibration the default is 28, or 16 with fNIRS."""
    catch_share: float = Field(default=0.25, ge=0, le=1)
    """The number of catch trials, in which the participant stays relaxed, as a share of the
    attempts. The trials of a rest class count as catch trials."""
    baseline: Seconds = 60.0
    """The seconds of plain rest before the first trial, and again after the last. With EEG alone
    the default is 30, or 12 in a visit."""
    instruction: Seconds = 2.0
    """The seconds for which the coming task is announced."""
    task: float = Field(default=10.0, ge=0.1, le=3600)
    """The seconds for which the task is held. In a visit with EEG alone the default is 6."""
    rest: Seconds = 15.0
    """The shortest pause after a task, in seconds. With EEG alone the default is 3."""
    rest_jitter: Seconds = 2.0
    """Up to this many seconds are added to each pause, so that the next cue cannot be foreseen.
    With fNIRS the default is 6."""
    visit_minutes: float | None = Field(default=None, ge=1, le=600)
    """The minutes that a visit should last from its first run. If it is set, it decides the
    number of blocks in place of `blocks`."""
    blocks: int = Field(default=4, ge=1, le=100)
    """The number of blocks after which the operator is advised to end the visit."""
    block_trials: int = Field(default=20, ge=2, le=2000)
    """The number of trials in a block of movement training. With fNIRS the default is 10."""
    block_seconds: float = Field(default=180.0, ge=1, le=3600)
    """The length of a block of neurofeedback, in seconds."""
    sham_share: float = Field(default=0.5, ge=0, le=1)
    """The share of neurofeedback blocks that are sham, if `--sham` gave a recording for them."""

    _named_rest: tuple[str, ...] | None = PrivateAttr(None)

    @field_validator("classes", mode="before")
    @classmethod
    def _split_classes(cls, value: Any) -> Any:
        names = value.strip(", ").split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return names
        return [name.strip() if isinstance(name, str) else name for name in names]

    @field_validator("language")
    @classmethod
    def _find_language(cls, language: str) -> str:
        """A lab's file is not read yet, so that a folder still opens where that file is absent."""
        if is_language_file(language):
            return str(Path(language.strip()).expanduser().absolute())
        if code := shipped_code(language):
            return code
        raise ValueError(
            f"choose from {listing(shipped_languages())}, or give the path of a .toml file"
        )

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        folded = {name.casefold() for name in self.classes}
        if len(folded) < len(self.classes) or "" in folded:
            raise ValueError("classes must be different, non-empty names")
        if any(name.startswith("protocol/") for name in folded):
            raise ValueError('class names must not start with "protocol/"')
        if len(self.classes) == 1 and not self.attempted:
            raise ValueError("classes must name a task as well as rest, such as right")
        for name in self.prompts:
            if name.casefold() not in folded:
                raise ValueError(
                    f'prompts names "{name}", but the classes are {listing(self.classes)}'
                )
        return self

    def with_rest_classes(self, names: Sequence[str]) -> Self:
        """For a config that names its rest classes. Otherwise they are known by their names."""
        protocol = self.model_copy()
        protocol._named_rest = tuple(name.casefold() for name in names)
        return protocol

    def is_rest(self, name: str) -> bool:
        return means_rest(name) if self._named_rest is None else name.casefold() in self._named_rest

    @property
    def rest_classes(self) -> tuple[str, ...]:
        return tuple(filter(self.is_rest, self.classes))

    @property
    def attempted(self) -> tuple[str, ...]:
        """The classes that ask for a task, with those of the affected side first."""
        names = (name for name in self.classes if not self.is_rest(name))
        return tuple(sorted(names, key=lambda name: self.side_of(name) != self.affected_side))

    def side_of(self, name: str) -> Side | None:
        """A class such as "hand" or "grasp", which names no side, means the affected one."""
        is_one_hand = limb_of(name) == "hand" and not names_both_sides(name)
        affected = self.affected_side if self.affected_side != "none" else None
        return side_of(name) or (affected if is_one_hand else None)

    def own_prompt(self, name: str) -> str | None:
        """The keys of a config have lost their capitals, and the names of classes have not."""
        return {key.casefold(): text for key, text in self.prompts.items()}.get(name.casefold())

    @property
    def total_trials(self) -> int:
        return math.ceil(self.trials / len(self.classes)) * len(self.classes)

    @property
    def catch_trials(self) -> int:
        """The number of catch trials that are added to `total_trials`."""
        relaxed = self.total_trials // len(self.classes) * len(self.rest_classes)
        wanted = math.ceil(round(self.catch_share * (self.total_trials - relaxed), 6))
        return max(wanted - relaxed, 0)

    def planned_blocks(self, block_seconds: float, preparation_seconds: float = 0.0) -> int:
        """How many blocks of this length a visit has, after its calibration or baseline."""
        if self.visit_minutes is None:
            return self.blocks
        left = 60 * self.visit_minutes - preparation_seconds
        return max(round(left / (block_seconds + _BREAK_SECONDS)), 1)

    @property
    def seconds(self) -> float:
        """How long a run takes on average. Its last pause is always a longest one."""
        trial = self.instruction + self.task + self.rest + self.rest_jitter / 2
        ends = 2 * self.baseline + self.rest_jitter / 2
        return ends + (self.total_trials + self.catch_trials) * trial

    def suited_to(self, roles: Sequence[Role]) -> Self:
        """With the times that suit these signals, wherever the user set none."""
        if "fnirs" in roles:
            return self._with_defaults(_WITH_FNIRS)
        return self._with_defaults(EEG_ONLY) if roles else self

    def suited_to_visit(self, roles: Sequence[Role]) -> Self:
        """Like `suited_to`, for the calibration at the start of a visit."""
        brisk = _VISIT_WITH_FNIRS if "fnirs" in roles else _VISIT_WITH_EEG_ALONE
        return self._with_defaults(brisk).suited_to(roles)

    def _with_defaults(self, defaults: Mapping[str, float]) -> Self:
        unset = defaults.keys() - self.model_fields_set
        return self.model_copy(update={key: defaults[key] for key in unset})
