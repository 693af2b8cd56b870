"""The one run of `rtbci record`."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from pylsl import local_clock

from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.config.protocol import ProtocolConfig
from rtbci.config.toml_file import toml_value
from rtbci.cues.stated_settings import MODE, statement
from rtbci.data import ROLES
from rtbci.session.capture import CUE_STREAM, Capture
from rtbci.session.conductor import Conductor
from rtbci.session.next_command import command_line, earlier_runs
from rtbci.session.presenter import Presenter
from rtbci.session.schedule import outline, plan
from rtbci.session.viewer import Message, Viewer

log = logging.getLogger(__name__)


class SingleRun(Conductor):
    """Records one file.

    Parameters
    ----------
    capture
        If it has no cues of its own, recording starts as soon as there is a signal, and goes on
        until it is ended.
    options
        The command-line words that made its config, to be repeated for calibration.
    """

    def __init__(self, capture: Capture, path: Path, options: list[str]) -> None:
        super().__init__(capture)
        self._path, self._options, self._given = path, options, capture.config

    @property
    def protocol(self) -> ProtocolConfig | None:
        """None where another program gives the cues."""
        cued = self._capture.cue_stream is not None
        return self._capture.config.protocol.suited_to(self._capture.roles) if cued else None

    @property
    def completed(self) -> list[str]:
        """The class of each trial that was held to its end."""
        return self._presenter.completed if self._presenter else []

    def next_command(self) -> str:
        """The `rtbci calibrate` that suits this recording, with the earlier runs of its sitting."""
        path, config, tracks = self._path, self._capture.config, self._capture.tracks
        words: list[str | Path] = [*earlier_runs(path), path, "-o", path.with_suffix(".rtbci")]
        words += self._options
        for role in ROLES:
            if (unused := config.modality(role).exclude) != self._given.modality(role).exclude:
                words += ["--set", f"{role}.exclude={toml_value(unused)}"]
        if protocol := self.protocol:
            if config.classes or protocol.classes != ProtocolConfig().classes:
                words += ["--classes", ",".join(f"{name}={name}" for name in protocol.classes)]
            if protocol.task < config.window:
                words += ["--window", f"{protocol.task:g}"]
            if any(track.number and is_marker_stream(track.stream.info) for track in tracks):
                words += ["--set", f"trials.marker_stream={CUE_STREAM}"]
        return command_line("calibrate", *words, "--report", path.with_suffix(".html"))

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            self._close_run()

    def _warnings(self) -> list[str]:
        return self._capture.strangers() + super()._warnings()

    def _supervise(self) -> None:
        super()._supervise()
        for warning in self._capture.strangers():
            self._capture.say(logging.WARNING, warning)
        if not self.protocol and self._phase == "cap" and not self._problem():
            self._record()

    def _choices(self) -> dict[str, bool]:
        if self._phase == "ready":
            return {"prepare": not self._problem(), "cap": True}
        if self._phase == "running" and not self.protocol:
            return {"cut": True}
        if self._phase == "cap" and not self._is_mapped:
            # A channel map can also be given later, to `calibrate`.
            return super()._choices() | {"anyway": not self._problem()}
        return super()._choices() if self.protocol else {}

    def _choose(self, choice: str, value: Any, viewer: Viewer) -> None:
        if choice == "prepare" and (protocol := self.protocol):
            self._record()
            # Not seeded: a participant must not get the same order in every run.
            steps = plan(protocol, np.random.default_rng())
            self._presenter = Presenter(steps, protocol.rest, self._mark)
            self._play(viewer)
        else:
            super()._choose("continue" if choice == "anyway" else choice, value, viewer)

    def _record(self) -> None:
        self._capture.record_to(self._path)
        if "mode" in (commands := self._capture.config.commands).model_fields_set:
            self._capture.mark(statement(MODE, commands.mode), local_clock())
        log.info("Recording to %s.", self._path)
        self._phase = "running"

    def _close_run(self) -> None:
        recorder = self._capture.recorder
        self._phase, self._notice = "summary", recorder.error if recorder else None
        self._broadcast()
        self.finished.set()

    def _describe(self) -> Message:
        protocol, is_over = self.protocol, self._phase == "summary"
        return {
            "kind": "recording",
            "name": self._path.name,
            "running": {"kind": "recording"} if self._phase in ("running", "paused") else None,
            "plan": protocol and _describe_plan(protocol),
            "next": self.next_command() if is_over and self._capture.recorder else None,
        }


def _describe_plan(protocol: ProtocolConfig) -> Message:
    names = {"classes": protocol.classes, "attempted": protocol.attempted}
    return names | {"preparation": outline(protocol)}
