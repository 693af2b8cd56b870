"""The equipment of a visit: the source of the signals, their capture, and the decoder."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

from rtbci.errors import RtbciError
from rtbci.session.capture import Capture
from rtbci.session.folder.store import Folder
from rtbci.session.viewer import Message
from rtbci.session.visit.child import Child
from rtbci.session.visit.decoder import Decoder, Device
from rtbci.wire import client
from rtbci.wire.addresses import free_address
from rtbci.wire.messages import DEFAULT_ADDRESS

log = logging.getLogger(__name__)

_SIMULATED_SOURCES = ("rtbci-simulated", "brainflow-synthetic")
_RETRY_SECONDS = 5.0
_STARTING = "The decoder is starting."


class Equipment:
    """Runs while it is entered.

    Parameters
    ----------
    source
        The words of an rtbci command that sends the signals, if they are ours to start.
    """

    def __init__(self, folder: Folder, device: Device, source: Sequence[str] = ()) -> None:
        self._blinded = folder.read_sham() is not None
        if self._blinded and (device.address or device.outputs):
            raise RtbciError(
                f"{folder.path} has sham blocks, which only the page can play. The true feedback "
                "would give them away, so leave out --publish, --osc and --serial."
            )
        self.capture = Capture(folder.config, own_cues=True)
        self.hear: Callable[[client.Message], object] | None = None
        """Called from a thread with each message of the decoder."""
        self.model: str | None = None
        """The one that the decoder was started with."""
        self._folder, self._device, self._source_words = folder, device, source
        self._simulates = "simulate" in source[:1]
        self._source: Child | None = None
        self._source_failure: str | None = None
        self._send_at = -math.inf
        self._decoder: Decoder | None = None
        self._decoding: list[str] = []
        self._started_at = 0.0
        self._last_failure: str | None = None
        self._private_address = free_address()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self.keep_sending()
        self._stack.enter_context(self.capture)
        self._stack.callback(self.keep_decoding, None)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._stack.close()
        finally:
            if self._source:
                self._source.close()

    @property
    def is_simulated(self) -> bool:
        senders = (track.stream.info.source_id for track in self.capture.tracks if track.role)
        return self._simulates or any(sender.startswith(_SIMULATED_SOURCES) for sender in senders)

    @property
    def address(self) -> str:
        """Unless asked, no device hears a simulated person, nor the truth behind a sham."""
        private = self.is_simulated or self._folder.participant.simulated or self._blinded
        return self._device.address or (self._private_address if private else DEFAULT_ADDRESS)

    def problem(self) -> str | None:
        """Why nothing can be recorded."""
        if problem := self.capture.problem():
            if self._source_words and not self.capture.roles:
                problem = f"Starting the {'simulated person' if self._simulates else 'board'}."
            return self._source_failure or problem
        match self._folder.participant.simulated, self.is_simulated:
            case True, False:
                return "This folder is a simulated person's. Give a real one a folder of their own."
            case False, True:
                return "This signal is simulated, and the folder is a real person's. Use another."
        return None

    def decoder_problem(self) -> str | None:
        """Why a block cannot go on."""
        decoder = self._decoder
        if decoder and (decoder.status or decoder.failure):
            return decoder.problem()
        return self._last_failure or _STARTING

    def decoder_delay(self) -> str | None:
        """Why a block cannot begin."""
        problem, status = self.decoder_problem(), self._decoder and self._decoder.status
        if problem or not status or status["state"] == "running":
            return problem
        if status["state"] in ("waiting", "warming-up"):
            return _STARTING
        return f"The decoder refuses the signal ({status['reason']})."

    def keep_sending(self) -> None:
        """Start the source, and again if it ends: a board may have been switched off."""
        if self._source and (failure := self._source.failure()):
            self._source.close()
            self._source, self._source_failure = None, failure
            self._send_at = time.monotonic() + _RETRY_SECONDS
        elif self._source_words and not self._source and time.monotonic() >= self._send_at:
            self._source = Child(self._source_words)
        elif not self.capture.problem():
            self._source_failure = None

    def keep_decoding(self, model: str | None) -> None:
        """Have a daemon run this model of the folder, or none. It may wait for one to stop."""
        if model and self.problem():
            return
        words = self._daemon_words(model) if model else []
        failure = self._decoder.failure if self._decoder else None
        retry = failure and time.monotonic() - self._started_at > _RETRY_SECONDS
        if words == self._decoding and not retry:
            return
        old, self._decoder, self._last_failure = self._decoder, None, failure
        if old:
            old.close()
        self.model, self._decoding, self._started_at = model, words, time.monotonic()
        if words:
            if not old:
                log.info("The decoder publishes on %s.", self.address)
            self._decoder = Decoder(words, self.address, self._device, self._pass_on)

    def set_armed(self, armed: bool) -> None:
        if self._decoder:
            self._decoder.set_armed(armed)

    def describe(self) -> Message:
        decoder = self._decoder
        status = (decoder and not decoder.failure and decoder.status) or {}
        return {
            "simulated": self.is_simulated or bool(self._folder.participant.simulated),
            "decoder": {
                "address": self.address,
                "armed": bool(decoder and decoder.armed),
                "delay": self.decoder_delay(),
                "starting": self.decoder_delay() == _STARTING,
                "goal": status.get("threshold"),
                "notes": [note["text"] for note in status.get("condition") or []],
            },
        }

    def _daemon_words(self, model: str) -> list[str]:
        words = [f"--model={self._folder.path / model}"]
        infos = {track.role: track.stream.info for track in self.capture.tracks if track.role}
        words += [f"--stream={r}={info.name}@{info.hostname}" for r, info in sorted(infos.items())]
        words.append(f"--stream=markers={self.capture.cue_stream}")
        return words + [f"--set={setting}" for setting in self._folder.command_settings]

    def _pass_on(self, message: client.Message) -> None:
        if hear := self.hear:
            hear(message)
