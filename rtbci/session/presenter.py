"""Showing steps on a page, and sending a marker for the moment that each was drawn."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from pylsl import local_clock

from rtbci.config.protocol import ProtocolConfig
from rtbci.session.schedule import Step
from rtbci.session.viewer import Message, Viewer

_DRAW_SECONDS = 3.0
_LEAST_LEAD_IN = 1.0


class Presenter:
    """Works through a plan, and can be interrupted and taken up again.

    Parameters
    ----------
    mark
        Called with each marker's text and its time on the LSL clock.
    """

    def __init__(
        self, steps: list[Step], protocol: ProtocolConfig, mark: Callable[[str, float], None]
    ) -> None:
        self.showing: Step | None = None
        self._steps = list(steps)
        self._seconds = sum(step.seconds for step in steps)
        self._protocol = protocol
        self._mark = mark
        self._at = 0
        self._ends_at = 0.0
        self._serial = 0
        self._drawn: asyncio.Future[float] | None = None

    @property
    def completed(self) -> list[str]:
        """The class of each trial that was held to its end."""
        return [s.label for s in self._steps[: self._at] if s.kind == "task" and s.label]

    def progress(self) -> Message:
        left = sum(step.seconds for step in self._steps[self._at :])
        if self.showing and self.showing.kind != "resume":
            left -= self.showing.seconds - max(self._ends_at - local_clock(), 0)
        return {
            "done": len(self.completed),
            "trials": sum(step.kind == "task" for step in self._steps),
            "seconds": self._seconds,
            "left": max(left, 0),
            "step": self.showing and self._describe(self.showing),
        }

    async def present(self, display: Viewer) -> None:
        """Show what is left. Raises TimeoutError if the page does not draw."""
        if self._serial and self._at < len(self._steps):
            await self._show(Step("resume", max(self._protocol.rest, _LEAST_LEAD_IN)), display)
        while self._at < len(self._steps):
            await self._show(self._steps[self._at], display)
            self._at += 1

    def confirm(self, serial: object, time: object) -> None:
        """Take the page's word that it drew a step at that LSL time."""
        waiting = self._drawn and not self._drawn.done()
        if self._drawn and waiting and serial == self._serial and isinstance(time, int | float):
            self._drawn.set_result(time)

    def interrupt(self) -> None:
        """Call once `present` is cancelled. A trial that was cut short is void, and comes again."""
        kind = self.showing.kind if self.showing else None
        self.showing = None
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

    def _describe(self, step: Step) -> Message:
        prompt = self._protocol.prompts.get(step.label or "", step.label)
        return {"kind": step.kind, "label": step.label, "prompt": prompt}

    async def _show(self, step: Step, display: Viewer) -> None:
        self._serial += 1
        self._drawn = asyncio.get_running_loop().create_future()
        sent_at = local_clock()
        display.send({"type": "step", "serial": self._serial, **self._describe(step)})
        async with asyncio.timeout(_DRAW_SECONDS):
            reported = await self._drawn
        # Whatever the page's clock does, it drew between the request and the answer.
        drawn_at = min(local_clock(), max(sent_at, reported))
        self._mark(step.marker, drawn_at)
        self.showing, self._ends_at = step, drawn_at + step.seconds
        await asyncio.sleep(self._ends_at - local_clock())
