"""Leading a person through runs: the cap check, the cues, and stopping and resuming them.

`rtbci record` leads through a single run, and `rtbci session` through a whole visit. Both are a
`Conductor`, with the same pages.
"""

import asyncio
import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from pylsl import local_clock

from rtbci.config.schema import Config
from rtbci.decoding.model import Input
from rtbci.errors import RtbciError
from rtbci.session.amending import amended
from rtbci.session.capture import Capture
from rtbci.session.pauses import EXPLANATIONS, Pause
from rtbci.session.presenter import Presenter, describe_screen
from rtbci.session.streams.traces import Traces
from rtbci.session.streams.track import Track
from rtbci.session.viewer import Message, Viewer

log = logging.getLogger(__name__)

Phase = Literal["setup", "cap", "ready", "running", "paused", "learning", "summary"]

_UPDATE_SECONDS = 0.25


class Conductor(ABC):
    """The backend of the operator's page and the participant's.

    It tells the pages what can be chosen now, and carries out the operator's choice.
    """

    def __init__(self, capture: Capture) -> None:
        self.pages: dict[str, str | Callable[[Mapping[str, str]], str]] = {
            "/": "operator/operator.html",
            "/cues": "participant/participant.html",
        }
        self.finished = threading.Event()
        self._capture = capture
        self._viewers: list[Viewer] = []
        self._presenter: Presenter | None = None
        self._playing: asyncio.Task[None] | None = None
        self._display: Viewer | None = None
        """The page that shows the cues, while a run is playing."""
        self._screen = _screen_of(capture.config)
        self._phase: Phase = "cap"
        self._paused_for: Pause | None = None
        self._notice: str | None = None
        """What came of the operator's last choice. It stays until their next."""
        self._signals: list[Message] = []
        self._traces: dict[Track, Traces] = {}

    async def run(self) -> None:
        try:
            while True:
                await asyncio.to_thread(self._look)
                await self._send_traces()
                self._supervise()
                self._broadcast()
                await asyncio.sleep(_UPDATE_SECONDS)
        finally:
            self._pause(None)

    def join(self, viewer: Viewer) -> None:
        self._viewers.append(viewer)
        self._broadcast()

    def leave(self, viewer: Viewer) -> None:
        self._viewers.remove(viewer)
        if viewer is self._display:
            self._pause("cue-window")
        if not self._operators:
            self._pause("operator-page")

    async def receive(self, viewer: Viewer, message: Message) -> None:
        match message:
            case {"type": "ping"}:
                viewer.send({"type": "pong", "sent": message.get("sent"), "lsl": local_clock()})
            case {"type": "drawn"} if self._presenter and viewer is self._display:
                self._presenter.confirm(message.get("serial"), message.get("time"))
            case {"type": "hidden"} if viewer is self._display:
                self._pause("cue-window")
            case {"type": "pause"}:
                self._pause(None)
            case {"type": "choose", "choice": str(choice)} if viewer.view == "operator":
                if self._choices().get(choice):
                    self._notice = None
                    try:
                        self._choose(choice, message.get("value"), viewer)
                    except RtbciError as error:
                        self._notice = str(error)
                    self._broadcast()

    @abstractmethod
    def _close_run(self) -> None:
        """Go on after a run that was shown to its end, or was cut short."""

    @abstractmethod
    def _describe(self) -> Message:
        """What the pages need to know beyond the phase and the signals."""

    @property
    def _operators(self) -> list[Viewer]:
        return [viewer for viewer in self._viewers if viewer.view == "operator"]

    @property
    def _shows_traces(self) -> bool:
        return self._phase in ("cap", "running", "paused")

    @property
    def _is_mapped(self) -> bool:
        return not any(track.unmapped for track in self._capture.signals)

    def _configure(self, config: Config) -> None:
        """Go on with a config that the operator has changed."""
        self._screen = _screen_of(config)
        self._capture.configure(config)

    def _warnings(self) -> list[str]:
        return self._capture.warnings

    def _needed(self, track: Track) -> Sequence[str]:
        """The channels that the cap check judges. Empty means all."""
        return ()

    def _learnt(self, track: Track) -> Input | None:
        """The input of a model that the cap check holds this signal against."""
        return None

    def _problem(self) -> str | None:
        """Why nothing can be recorded."""
        return self._capture.problem()

    def _look(self) -> None:
        """The part of each update that may block. It runs in a thread."""
        others = [track for track in self._capture.tracks if not track.role]
        tracks = self._capture.signals + others
        self._signals = [
            track.describe(self._needed(track), self._learnt(track)) for track in tracks
        ]

    async def _send_traces(self) -> None:
        """A page that shows the cues gets none, because drawing them could delay a cue."""
        watching = [viewer for viewer in self._operators if viewer is not self._display]
        if watching and self._shows_traces:
            signals = await asyncio.to_thread(self._take_traces)
            for viewer in watching:
                viewer.send({"type": "signals", "signals": signals})

    def _take_traces(self) -> list[Message]:
        earlier, self._traces = self._traces, {}
        for track in self._capture.signals:
            traces, only = earlier.get(track), self._needed(track)
            self._traces[track] = traces if traces and traces.fits(only) else Traces(track, only)
        return [message for traces in self._traces.values() if (message := traces.take())]

    def _supervise(self) -> None:
        """The part of each update that may change the phase."""
        if problem := self._problem():
            self._pause("signal", problem)
            # A stream is silent for a moment whenever it is found, which is not worth a line.
            if "sends no samples" not in problem:
                self._capture.say(logging.INFO, problem)

    def _choices(self) -> dict[str, bool]:
        """What is on offer, the advised one first, and whether each is possible right now."""
        signal = not self._problem()
        if self._phase == "cap":
            measured = [track["measured"] for track in self._signals if track["role"]]
            is_judged = bool(measured) and all(measured)
            return {"continue": signal and self._is_mapped and is_judged, "use": True}
        return {"resume": signal, "cut": True} if self._phase == "paused" else {}

    def _choose(self, choice: str, value: Any, viewer: Viewer) -> None:
        match choice:
            case "continue":
                self._phase = "ready"
            case "cap":
                self._phase = "cap"
            case "use" if isinstance(value, dict):
                self._use(str(value.get("label")), bool(value.get("used")))
            case "resume":
                self._play(viewer)
            case "cut":
                self._close_run()

    def _use(self, name: str, used: bool) -> None:
        """Mark an electrode or a pair as used or unused, which is the config's `exclude`."""
        config = self._capture.config
        for track in self._capture.signals:
            if track.role and name in track.sensors:
                sensors = track.sensors | {name: used}
                if not any(sensors.values()):
                    raise RtbciError(f"{name} is the last channel in use, so it must stay.")
                unused = [name for name, is_used in sensors.items() if not is_used]
                self._configure(amended(config, {track.role: {"exclude": unused}}))

    def _play(self, viewer: Viewer) -> None:
        """Start the run or take it up again, on a second screen if there is one."""
        self._phase = "running"
        if self._presenter and not self._display:
            self._display = next((v for v in reversed(self._viewers) if v.view == "cues"), viewer)
            self._playing = asyncio.create_task(self._present(self._presenter, self._display))

    async def _present(self, presenter: Presenter, display: Viewer) -> None:
        try:
            await presenter.present(display)
        except TimeoutError:
            self._pause("cue-window")
        else:
            self._display = None
            self._mark("protocol/end", local_clock())
            self._close_run()

    def _pause(self, cause: Pause | None, detail: str | None = None) -> None:
        """No cause means that someone pressed Stop. The detail is only for the log."""
        if self._display and self._playing and self._presenter:
            self._display = None
            self._playing.cancel()
            self._presenter.interrupt()
            self._phase, self._paused_for = "paused", cause
            if cause:
                log.warning("Paused. %s", detail or EXPLANATIONS[cause])
            self._broadcast()

    def _mark(self, text: str, time: float) -> None:
        self._capture.mark(text, time)
        if self._display and self._presenter and (step := self._presenter.progress()["step"]):
            for viewer in self._operators:
                viewer.send({"type": "shown", "step": step})

    def _broadcast(self) -> None:
        cause = self._paused_for if self._phase == "paused" else None
        state = {
            "type": "state",
            "phase": self._phase,
            "choices": list(self._choices().items()),
            "problem": self._problem(),
            "pausedFor": cause and {"cause": cause, "text": EXPLANATIONS[cause]},
            "notice": self._notice,
            "warnings": self._warnings(),
            "origin": self._capture.origin,
            "signals": self._signals,
            "showsTraces": self._shows_traces,
            "screen": self._screen,
            "secondScreen": any(viewer.view == "cues" for viewer in self._viewers),
            "progress": self._presenter and self._presenter.progress(),
            **self._describe(),
        }
        for viewer in self._viewers:
            viewer.send(state | {"display": viewer is self._display})


def _screen_of(config: Config) -> Message:
    """Neurofeedback has its circle, whatever the scene of movement training is."""
    plain = {"scene": "plain"} if config.feedback.enabled else {}
    return describe_screen(config.protocol.model_copy(update=plain))
