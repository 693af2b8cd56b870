"""Turn noisy decisions into commands that a device can act on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rtbci.commands.evidence import Evidence
from rtbci.commands.gate import CueGate
from rtbci.config.commands import CommandConfig
from rtbci.decoding.decision import Decision

# This allows for jitter. Without it, a dwell of exactly one hop would often take two.
_TIME_SLACK = 0.01


@dataclass(frozen=True, slots=True)
class Command:
    """A change in what a device should do, or the renewal of it."""

    action: Literal["start", "hold", "release"]
    label: str
    t: float
    """Time of the newest decision."""
    confidence: float
    """The level of the class."""
    reason: str | None = None
    """Why it was released."""


class CommandPolicy:
    """Evidence, threshold with hysteresis, dwell time, refractory period and cue gate.

    It has no clock: time is that of the decisions. At most one command is active, and every
    start is followed by exactly one release.
    """

    def __init__(self, config: CommandConfig, classes: Sequence[str]) -> None:
        self.config = config
        self.armed = True
        self.active: str | None = None
        """The class whose command is in force."""
        self.cue: str | None = None
        """The class of the trial that the newest decision lies in."""
        self.evidence = Evidence(classes)
        self._levels = self.evidence.levels
        self._commanding = [name for name in classes if not config.is_rest(name)]
        self._now = -math.inf
        self._released_at = -math.inf
        self._candidate: tuple[str, float] | None = None
        self.gate = CueGate(config)

    @property
    def smoothed(self) -> dict[str, float]:
        return self.evidence.smoothed

    def step(self, decision: Decision) -> Command | None:
        """Take the next decision and give the command that follows from it, if any."""
        self.evidence.add(decision, self.config.smoothing)
        return self.act(decision, self.evidence.levels)

    def act(self, decision: Decision, levels: dict[str, float]) -> Command | None:
        """The second half of `step`, for a caller that has gathered the evidence already."""
        self._advance(decision.t)
        self._levels = levels
        if decision.reason is not None:
            return self.release(decision.reason)
        if not self.armed:
            return self.release("disarmed")
        if self.config.mode == "cued" and not self.gate.is_open:
            return self.release("outside-trial")
        if self.active is None:
            return self._try_start()
        level, start = levels[self.active], self.config.start_level
        # A detector's levels can all be low, so none would overtake under a low threshold.
        if level < start - self.config.hysteresis or (decision.intent and level < start / 2):
            return self.release("below-threshold")
        if level < max(levels.values()):
            return self.release("overtaken")
        return self.hold()

    def hold(self) -> Command | None:
        """Renew the active command, if there is one."""
        if self.active is None:
            return None
        return Command("hold", self.active, self._now, self._levels[self.active])

    def release(self, reason: str) -> Command | None:
        """End the active command, if there is one, and restart the dwell time."""
        label, self.active, self._candidate = self.active, None, None
        if label is None:
            return None
        self._released_at = self._now
        return Command("release", label, self._now, self._levels[label], reason)

    def interrupt(self, reason: str) -> Command | None:
        """Release, and drop the evidence gathered so far."""
        self.evidence.clear()
        self._levels = self.evidence.levels
        return self.release(reason)

    def _advance(self, now: float) -> None:
        if now < self._now:  # the clock stepped back; the refractory period keeps its length
            self._released_at += now - self._now
        self._now = now
        if self.gate.advance(now) and self.config.mode == "cued":
            self._candidate = None
        self.cue = self.gate.trial.label if self.gate.trial else None

    def _try_start(self) -> Command | None:
        best = max(self._levels, key=self._levels.__getitem__)
        if best not in self._commanding or self._levels[best] < self.config.start_level:
            self._candidate = None
            return None
        if self._candidate is None or self._candidate[0] != best:
            self._candidate = (best, self._now)
        now = self._now + _TIME_SLACK
        if now - self._candidate[1] < self.config.dwell:
            return None
        if now - self._released_at < self.config.refractory:
            return None
        self.active = best
        return Command("start", best, self._now, self._levels[best])
