"""Leading a person through runs: the cap check, the cues, and stopping and resuming them.

`rtbci record` leads through a single run, and `rtbci session` through a whole visit. Both are a
`Conductor`, with the same pages.
"""

import asyncio
import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import MappingProxyType
from typing import Literal

from rtbci.config.protocol import ProtocolConfig
from rtbci.data import Channel
from rtbci.errors import RtbciError
from rtbci.session.capture import Capture
from rtbci.session.head_map import describe_cap
from rtbci.session.presenter import describe_screen
from rtbci.session.screens import Stage
from rtbci.session.viewer import Message, Viewer

log = logging.getLogger(__name__)

Phase = Literal["cap", "ready", "running", "paused", "learning", "summary"]

_UPDATE_SECONDS = 0.25


class Conductor(ABC):
    """The backend of the operator's page and the participant's.

    It tells the pages what can be chosen now, and carries out the operator's choice.
    """

    pages = MappingProxyType(
        {"/": "operator/operator.html", "/cues": "participant/participant.html"}
    )

    def __init__(self, capture: Capture, protocol: ProtocolConfig) -> None:
        self.finished = threading.Event()
        self._capture = capture
        self._stage = Stage(self._mark, self._pause, self._close_run)
        self._screen = describe_screen(protocol)
        self._phase: Phase = "cap"
        self._notice: str | None = None
        self._signals: list[Message] = []
        self._said: set[str] = set()

    async def run(self) -> None:
        try:
            while True:
                await asyncio.to_thread(self._look)
                self._supervise()
                self._broadcast()
                await asyncio.sleep(_UPDATE_SECONDS)
        finally:
            self._pause(None)

    def join(self, viewer: Viewer) -> None:
        self._stage.viewers.append(viewer)
        self._broadcast()

    def leave(self, viewer: Viewer) -> None:
        self._stage.leave(viewer)
        if not any(other.view == "operator" for other in self._stage.viewers):
            self._pause("The operator's page was closed. Keep it open, because it has the Stop.")

    async def receive(self, viewer: Viewer, message: Message) -> None:
        choice = message.get("choice")
        if message.get("type") != "choose":
            self._stage.receive(viewer, message)
        elif viewer.view == "operator" and isinstance(choice, str) and self._choices().get(choice):
            self._notice = None
            try:
                self._choose(choice, viewer)
            except RtbciError as error:
                self._notice = str(error)
            self._broadcast()

    @abstractmethod
    def _close_run(self) -> None:
        """Go on after a run that was shown to its end, or was cut short."""

    @abstractmethod
    def _describe(self) -> Message:
        """What the pages need to know beyond the phase and the signals."""

    def _needed(self, cap: Sequence[Channel]) -> Sequence[str]:
        """The channels that the cap check judges. Empty means all."""
        return ()

    def _problem(self) -> str | None:
        """Why nothing can be recorded."""
        return self._capture.problem()

    def _look(self) -> None:
        """The part of each update that may block. It runs in a thread."""
        self._signals = describe_cap(self._capture, self._needed)

    def _supervise(self) -> None:
        """The part of each update that may change the phase."""
        if problem := self._problem():
            self._pause(problem)
            # A stream is silent for a moment whenever it is found, which is not worth a line.
            if problem not in self._said and "sends no samples" not in problem:
                self._said.add(problem)
                log.info("%s", problem)

    def _choices(self) -> dict[str, bool]:
        """What is on offer, the advised one first, and whether each is possible right now."""
        signal = not self._problem()
        if self._phase == "cap":
            return {"continue": signal}
        return {"resume": signal, "cut": True} if self._phase == "paused" else {}

    def _choose(self, choice: str, viewer: Viewer) -> None:
        match choice:
            case "continue":
                self._phase = "ready"
            case "cap":
                self._phase = "cap"
            case "resume":
                self._play(viewer)
            case "cut":
                self._close_run()

    def _play(self, viewer: Viewer) -> None:
        self._phase = "running"
        self._stage.play(viewer)

    def _pause(self, reason: str | None) -> None:
        if self._stage.interrupt():
            self._phase, self._notice = "paused", reason
            if reason:
                log.warning("Paused. %s", reason)
            self._broadcast()

    def _mark(self, text: str, time: float) -> None:
        self._capture.mark(text, time)

    def _broadcast(self) -> None:
        state = {
            "phase": self._phase,
            "choices": list(self._choices().items()),
            "problem": self._problem(),
            "notice": self._notice,
            "signals": self._signals,
            "screen": self._screen,
        }
        self._stage.broadcast(state | self._describe())
