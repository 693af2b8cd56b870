"""Showing steps on a page, and sending a marker for the moment that each was drawn."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from pylsl import local_clock

from rtbci.config.class_names import limb_of, movement_of, names_only_a_limb
from rtbci.config.languages import load_language
from rtbci.config.protocol import ProtocolConfig
from rtbci.decoding.model import FEEDBACK_CLASSES
from rtbci.session.schedule import Step
from rtbci.session.viewer import Message, Viewer

_DRAW_SECONDS = 3.0
_LEAST_LEAD_IN = 1.0


def describe_screen(protocol: ProtocolConfig, classes: Sequence[str] = ()) -> Message:
    """What the participant's screen says and draws, for the protocol's classes or for these."""
    language = load_language(protocol.language)
    cues = {name: _describe_cue(name, protocol) for name in classes or protocol.classes}
    # Beside a console there are no cues of ours, and feet or a sum have no hand to show.
    is_of_hands = not classes and all(cue["hands"] or cue["rest"] for cue in cues.values())
    scene = protocol.scene if is_of_hands and protocol.scene != "auto" else "plain"
    return {
        "language": language.code,
        "words": language.phrases,
        "cues": cues,
        "scene": scene,
        "isSpoken": protocol.scene not in ("auto", "plain"),
        "goodSide": {"left": "right", "right": "left", "none": ""}[protocol.affected_side],
    }


def _describe_cue(name: str, protocol: ProtocolConfig) -> Message:
    """A class's prompt and shape, the hands that it asks for, and whether they open."""
    words, own = load_language(protocol.language).phrases, protocol.own_prompt(name)
    if protocol.is_rest(name):
        return {"prompt": own or words["stay_relaxed"], "shape": "relax", "hands": [], "rest": True}
    limb, side = limb_of(name), protocol.side_of(name)
    prompt = own or (words[name] if name in FEEDBACK_CLASSES else name)
    if not own and names_only_a_limb(name):
        verb = f"{protocol.movement}_" if limb == "hand" and protocol.movement != "auto" else ""
        both = "both_hands" if limb == "hand" else "both_feet"
        prompt = words[verb + (f"{side}_{limb}" if side else both)]
    # The drawn hand must never contradict the words, so a lab's own words outrank the key.
    movement = movement_of(own or name) or protocol.movement
    return {
        "prompt": prompt,
        "shape": side or ("feet" if limb == "foot" else "other"),
        "hands": [] if limb != "hand" else [side] if side else ["left", "right"],
        "opens": movement == "open",
        "rest": False,
    }


class Presenter:
    """Works through a plan, and can be interrupted and taken up again.

    Parameters
    ----------
    rest
        The seconds of rest that lead back into the plan after an interruption.
    mark
        Called with each marker's text and its time on the LSL clock.
    """

    def __init__(self, steps: list[Step], rest: float, mark: Callable[[str, float], None]) -> None:
        self._showing: Step | None = None
        self._steps = list(steps)
        self._seconds = sum(step.seconds for step in steps)
        self._lead_in = max(rest, _LEAST_LEAD_IN)
        self._mark = mark
        self._at = 0
        self._repeated_tasks = 0
        self._ends_at = 0.0
        self._serial = 0
        self._drawn: asyncio.Future[float] | None = None

    @property
    def completed(self) -> list[str]:
        """The class of each trial that was held to its end."""
        return [s.label for s in self._steps[: self._at] if s.kind == "task" and s.label]

    def progress(self) -> Message:
        left = sum(step.seconds for step in self._steps[self._at :])
        if self._showing and self._showing.kind != "resume":
            left -= self._showing.seconds - max(self._ends_at - local_clock(), 0)
        return {
            "done": len(self.completed) - self._repeated_tasks,
            "trials": sum(step.kind == "task" for step in self._steps) - self._repeated_tasks,
            "seconds": self._seconds,
            "left": max(left, 0),
            "step": self._showing and asdict(self._showing),
        }

    def repeat(self, trial: list[Step]) -> None:
        """Add the steps of a void trial after the other trials, when the signal may be better."""
        last = len(self._steps) - 1
        place = last if self._kind_at(last) == "baseline" and self._at < last else last + 1
        self._steps[place:place] = trial
        self._seconds += sum(step.seconds for step in trial)
        self._repeated_tasks += sum(step.kind == "task" for step in trial)

    async def present(self, display: Viewer) -> None:
        """Show what is left. Raises TimeoutError if the page does not draw."""
        if self._serial and self._at < len(self._steps):
            await self._show(Step("resume", self._lead_in), display)
        while self._at < len(self._steps):
            await self._show(self._steps[self._at], display)
            self._at += 1

    def confirm(self, serial: object, time: object) -> None:
        """Take the page's word that it drew a step at that LSL time."""
        fits = serial == self._serial
        if fits and isinstance(time, int | float) and self._drawn and not self._drawn.done():
            self._drawn.set_result(time)

    def interrupt(self) -> None:
        """Call once `present` is cancelled. A trial that was cut short is void, and comes again."""
        kind = self._showing.kind if self._showing else None
        self._showing = None
        if kind in ("task", "catch"):
            self._mark("protocol/abort", local_clock())
            self._at -= self._kind_at(self._at) == "rest"
        if kind == self._kind_at(self._at) == "feedback":
            left = max(self._ends_at - local_clock(), 0)
            self._steps[self._at] = replace(self._steps[self._at], seconds=left)
        elif self._kind_at(self._at) == "rest":
            self._at += 1
        elif self._kind_at(self._at - 1) == "instruction":
            self._at -= 1
        self._mark("protocol/pause", local_clock())

    def _kind_at(self, index: int) -> str | None:
        return self._steps[index].kind if 0 <= index < len(self._steps) else None

    async def _show(self, step: Step, display: Viewer) -> None:
        self._serial += 1
        self._drawn = asyncio.get_running_loop().create_future()
        sent_at = local_clock()
        display.send({"type": "step", "serial": self._serial, **asdict(step)})
        async with asyncio.timeout(_DRAW_SECONDS):
            reported = await self._drawn
        # The page's clock may be wrong, but it must have drawn between our request and its answer.
        drawn_at = min(local_clock(), max(sent_at, reported))
        self._showing, self._ends_at = step, drawn_at + step.seconds
        self._mark(step.marker, drawn_at)
        await asyncio.sleep(self._ends_at - local_clock())
