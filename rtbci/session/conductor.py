"""A recording session, from checking the signals to the finished file."""

import asyncio
import logging
import threading
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np
from pylsl import local_clock

from rtbci.channels.stream_header import stream_xml
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, Channel, StreamInfo
from rtbci.errors import RtbciError
from rtbci.lsl.outlets import open_outlet
from rtbci.session.capture import CUE_STREAM, Capture
from rtbci.session.next_command import calibrate_command
from rtbci.session.presenter import Presenter
from rtbci.session.schedule import plan
from rtbci.session.viewer import Message, Viewer

log = logging.getLogger(__name__)

_CUE_INFO = StreamInfo(CUE_STREAM, "Markers", 0.0, (Channel("cue", "stim"),), CUE_STREAM)
_UPDATE_SECONDS = 0.5
_NOT_DRAWING = "The cue window was hidden or closed. Keep it in view."


class Conductor:
    """The backend of the recording pages.

    Parameters
    ----------
    cues
        Without them, recording starts as soon as there is a signal, and goes on until ended.
    options
        The command-line words that made `config`, to be repeated for calibration.
    """

    pages = MappingProxyType({"/": "record.html", "/cues": "cues.html"})

    def __init__(
        self, capture: Capture, path: Path, config: Config, cues: bool, options: list[str]
    ) -> None:
        self.finished = threading.Event()
        self.presenter: Presenter | None = None
        self._capture, self._path, self._config, self._options = capture, path, config, options
        self._outlet = open_outlet(_CUE_INFO, "string") if cues else None
        self._phase: Literal["ready", "running", "paused", "finished"] = "ready"
        self._notice: str | None = None
        self._viewers: list[Viewer] = []
        self._display: Viewer | None = None
        self._presenting: asyncio.Task[None] | None = None
        self._streams: list[Message] = []
        self._cue_number = 0
        self._started_at = 0.0

    @property
    def protocol(self) -> ProtocolConfig:
        return self._config.protocol.suited_to(self._capture.roles)

    def next_command(self) -> str:
        protocol = self.protocol if self._outlet else None
        return calibrate_command(self._path, self._options, self._config, protocol, self._capture)

    async def run(self) -> None:
        said = None
        try:
            while True:
                problem = self._capture.problem()
                if problem:
                    self._pause(problem)
                elif not self._outlet and self._phase == "ready":
                    self._begin()
                if problem and problem != said and "sends no samples" not in problem:
                    log.info("%s", problem)
                said = problem
                self._streams = await asyncio.to_thread(self._describe_streams)
                self._broadcast()
                await asyncio.sleep(_UPDATE_SECONDS)
        finally:
            self._finish()

    def join(self, viewer: Viewer) -> None:
        self._viewers.append(viewer)
        self._broadcast()

    def leave(self, viewer: Viewer) -> None:
        self._viewers.remove(viewer)
        if viewer is self._display:
            self._pause(_NOT_DRAWING)

    async def receive(self, viewer: Viewer, message: Message) -> None:
        match message.get("type"):
            case "ping":
                viewer.send({"type": "pong", "sent": message.get("sent"), "lsl": local_clock()})
            case "drawn" if self.presenter and viewer is self._display:
                self.presenter.confirm(message.get("serial"), message.get("time"))
            case "hidden" if viewer is self._display:
                self._pause(_NOT_DRAWING)
            case "start":
                self._start(viewer)
            case "pause":
                self._pause(None)
            case "end":
                self._finish()

    def _begin(self) -> None:
        recorder = self._capture.record_to(self._path)
        log.info("Recording to %s.", self._path)
        self._phase, self._started_at = "running", local_clock()
        if self._outlet:
            self._cue_number = recorder.add_stream(stream_xml(_CUE_INFO, "string"))
            # Not seeded: a participant must not get the same order in every session.
            steps = plan(self.protocol, np.random.default_rng())
            self.presenter = Presenter(steps, self.protocol, self._mark)

    def _start(self, asking: Viewer) -> None:
        if self._phase not in ("ready", "paused") or self._capture.problem():
            return
        try:
            if self._phase == "ready":
                self._begin()
        except RtbciError as error:
            self._notice = str(error)
        if self.presenter:
            self._phase, self._notice = "running", None
            self._display = next((v for v in reversed(self._viewers) if v.view == "cues"), asking)
            self._presenting = asyncio.create_task(self._present(self.presenter, self._display))
        self._broadcast()

    async def _present(self, presenter: Presenter, display: Viewer) -> None:
        try:
            await presenter.present(display)
        except TimeoutError:
            self._pause(_NOT_DRAWING)
        else:
            self._presenting = None
            self._mark("protocol/end", local_clock())
            self._finish()

    def _pause(self, reason: str | None) -> None:
        if not self._presenting or not self.presenter:
            return
        self._presenting.cancel()
        self.presenter.interrupt()
        self._phase, self._notice = "paused", reason
        self._presenting = self._display = None
        if reason:
            log.warning("Paused. %s", reason)
        self._broadcast()

    def _finish(self) -> None:
        self._pause(None)
        self._phase, self._notice = "finished", None
        self._broadcast()
        self.finished.set()

    def _mark(self, text: str, time: float) -> None:
        if self._outlet and self._capture.recorder:
            self._outlet.push_sample([text], time)
            self._capture.recorder.write_text(self._cue_number, text, time)

    def _describe_streams(self) -> list[Message]:
        return [
            {
                "name": track.stream.info.name,
                "host": track.stream.info.hostname,
                "rate": track.stream.info.rate,
                "role": track.role and ROLE_NAMES[track.role],
                "flowing": track.flowing,
                "contacts": [contact._asdict() for contact in track.contacts()],
            }
            for track in sorted(self._capture.tracks, key=lambda track: track.role or "~")
        ]

    def _broadcast(self) -> None:
        recorder = self._capture.recorder
        finished = self._phase == "finished"
        state = {
            "type": "state",
            "phase": self._phase,
            "problem": (recorder and recorder.error) if finished else self._capture.problem(),
            "notice": self._notice,
            "file": str(self._path),
            "elapsed": local_clock() - self._started_at if recorder else None,
            "streams": self._streams,
            "protocol": self._outlet and self._describe_protocol(),
            "progress": self.presenter and self.presenter.progress(),
            "secondScreen": any(viewer.view == "cues" for viewer in self._viewers),
            "next": self.next_command() if finished and recorder else None,
        }
        for viewer in self._viewers:
            viewer.send(state | {"display": viewer is self._display})

    def _describe_protocol(self) -> Message:
        protocol = self.protocol
        return protocol.model_dump() | {
            "trials": protocol.total_trials,
            "catches": protocol.catch_trials,
            "seconds": protocol.seconds,
        }
