"""The one run of `rtbci record`."""

import logging
from pathlib import Path

import numpy as np

from rtbci.config.protocol import ProtocolConfig
from rtbci.config.schema import Config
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
        The command-line words that made `config`, to be repeated for calibration.
    """

    def __init__(self, capture: Capture, path: Path, config: Config, options: list[str]) -> None:
        super().__init__(capture, config.protocol)
        self._path, self._config, self._options = path, config, options

    @property
    def protocol(self) -> ProtocolConfig | None:
        """None where another program gives the cues."""
        cued = self._capture.cue_stream is not None
        return self._config.protocol.suited_to(self._capture.roles) if cued else None

    @property
    def completed(self) -> list[str]:
        """The class of each trial that was held to its end."""
        return self._stage.presenter.completed if self._stage.presenter else []

    def next_command(self) -> str:
        options = self._options
        return calibrate_command(self._path, options, self._config, self.protocol, self._capture)

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            self._close_run()

    def _supervise(self) -> None:
        super()._supervise()
        if not self.protocol and self._phase == "cap" and not self._problem():
            self._record()

    def _choices(self) -> dict[str, bool]:
        if self._phase == "ready":
            return {"prepare": not self._problem(), "cap": True}
        if self._phase == "running" and not self.protocol:
            return {"cut": True}
        return super()._choices() if self.protocol else {}

    def _choose(self, choice: str, viewer: Viewer) -> None:
        if choice == "prepare" and (protocol := self.protocol):
            self._record()
            # Not seeded: a participant must not get the same order in every run.
            self._stage.load(plan(protocol, np.random.default_rng()), protocol)
            self._play(viewer)
        else:
            super()._choose(choice, viewer)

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
            "plan": protocol and {"classes": protocol.classes, "preparation": outline(protocol)},
            "next": self.next_command() if is_over and self._capture.recorder else None,
        }


def outline(protocol: ProtocolConfig) -> Message:
    counts = {"trials": protocol.total_trials, "catches": protocol.catch_trials}
    return counts | {"seconds": protocol.seconds}
