"""One recording, from checking the signals to the finished file."""

import asyncio
import logging
import threading
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np
from pylsl import local_clock

from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
from rtbci.errors import RtbciError
from rtbci.session.capture import Capture
from rtbci.session.next_command import calibrate_command
from rtbci.session.schedule import plan
from rtbci.session.screens import Stage
from rtbci.session.viewer import Message, Viewer

log = logging.getLogger(__name__)

_UPDATE_SECONDS = 0.5


class Conductor:
    """The backend of the recording pages.

    Parameters
    ----------
    capture
        If it has no cues of its own, recording starts as soon as there is a signal, and goes on
        until ended.
    options
        The command-line words that made `config`, to be repeated for calibration.
    """

    pages = MappingProxyType({"/": "record.html", "/cues": "cues.html"})

    def __init__(self, capture: Capture, path: Path, config: Config, options: list[str]) -> None:
        self.finished = threading.Event()
        self.stage = Stage(capture.mark, self._pause, self._finish)
        self._capture, self._path, self._config, self._options = capture, path, config, options
        self._cued = capture.cue_stream is not None
        self._phase: Literal["ready", "running", "paused", "finished"] = "ready"
        self._notice: str | None = None
        self._streams: list[Message] = []
        self._started_at = 0.0

    @property
    def protocol(self) -> ProtocolConfig:
        return self._config.protocol.suited_to(self._capture.roles)

    def next_command(self) -> str:
        protocol = self.protocol if self._cued else None
        return calibrate_command(self._path, self._options, self._config, protocol, self._capture)

    async def run(self) -> None:
        said = None
        try:
            while True:
                problem = self._capture.problem()
                if problem:
                    self._pause(problem)
                elif not self._cued and self._phase == "ready":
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
        self.stage.viewers.append(viewer)
        self._broadcast()

    def leave(self, viewer: Viewer) -> None:
        self.stage.leave(viewer)

    async def receive(self, viewer: Viewer, message: Message) -> None:
        match message.get("type"):
            case "start":
                self._start(viewer)
            case "end":
                self._finish()
            case _:
                self.stage.receive(viewer, message)

    def _begin(self) -> None:
        self._capture.record_to(self._path)
        log.info("Recording to %s.", self._path)
        self._phase, self._started_at = "running", local_clock()
        if self._cued:
            # Not seeded: a participant must not get the same order in every session.
            self.stage.load(plan(self.protocol, np.random.default_rng()), self.protocol)

    def _start(self, asking: Viewer) -> None:
        if self._phase not in ("ready", "paused") or self._capture.problem():
            return
        try:
            if self._phase == "ready":
                self._begin()
        except RtbciError as error:
            self._notice = str(error)
        else:
            self._phase, self._notice = "running", None
            self.stage.play(asking)
        self._broadcast()

    def _pause(self, reason: str | None) -> None:
        if self.stage.interrupt():
            self._phase, self._notice = "paused", reason
            if reason:
                log.warning("Paused. %s", reason)
            self._broadcast()

    def _finish(self) -> None:
        self.stage.interrupt()
        self._phase, self._notice = "finished", None
        self._broadcast()
        self.finished.set()

    def _describe_streams(self) -> list[Message]:
        tracks = sorted(self._capture.tracks, key=lambda track: track.role or "~")
        return [track.describe() for track in tracks]

    def _broadcast(self) -> None:
        recorder = self._capture.recorder
        finished = self._phase == "finished"
        state = {
            "phase": self._phase,
            "problem": (recorder and recorder.error) if finished else self._capture.problem(),
            "notice": self._notice,
            "file": str(self._path),
            "elapsed": local_clock() - self._started_at if recorder else None,
            "streams": self._streams,
            "protocol": self._describe_protocol() if self._cued else None,
            "next": self.next_command() if finished and recorder else None,
        }
        self.stage.broadcast(state)

    def _describe_protocol(self) -> Message:
        protocol = self.protocol
        return protocol.model_dump() | {
            "trials": protocol.total_trials,
            "catches": protocol.catch_trials,
            "seconds": protocol.seconds,
        }
