"""The one run of `rtbci record`."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.config.protocol import ProtocolConfig
from rtbci.data import ROLES
from rtbci.session.capture import Capture
from rtbci.session.conductor import Conductor
from rtbci.session.next_command import calibrate_command
from rtbci.session.schedule import plan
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
        return self._screens.presenter.completed if self._screens.presenter else []

    def next_command(self) -> str:
        options = list(self._options)
        for role in ROLES:
            unused = self._capture.config.modality(role).exclude
            if unused != self._given.modality(role).exclude:
                options += ["--set", f"{role}.exclude={json.dumps(unused, ensure_ascii=False)}"]
        return calibrate_command(self._path, options, self.protocol, self._capture)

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
            self._screens.load(plan(protocol, np.random.default_rng()), protocol)
            self._play(viewer)
        else:
            super()._choose("continue" if choice == "anyway" else choice, value, viewer)

    def _record(self) -> None:
        self._capture.record_to(self._path)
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


def outline(protocol: ProtocolConfig) -> Message:
    counts = {"trials": protocol.total_trials, "catches": protocol.catch_trials}
    return counts | {"seconds": protocol.seconds}
