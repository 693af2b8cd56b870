"""The equipment of a visit: the source of the signals, their capture, and the decoder."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

from rtbci.errors import RtbciError
from rtbci.session.capture import Capture
from rtbci.session.folder.store import Folder
from rtbci.session.viewer import Message
from rtbci.session.visit.child import Child
from rtbci.session.visit.daemon import Device, VisitDaemon
from rtbci.signal.checks.faults import Fault
from rtbci.wire import client
from rtbci.wire.addresses import free_address
from rtbci.wire.messages import DEFAULT_ADDRESS, Fields

log = logging.getLogger(__name__)

_RETRY_SECONDS = 5.0
_PRACTICE_EFFECT = 3
"""The simulated person responds more clearly than most real ones, so practice reaches a block."""
_STARTING = "The decoder is starting."


class Equipment:
    """Keeps the signals' source, their capture and the decoder running while it is entered.

    Parameters
    ----------
    source
        "simulate", or the words of an `rtbci board` command, if the signals are ours to start.
        Without it, the board that the folder's set-up chose is started, if there is one.
    """

    def __init__(self, folder: Folder, device: Device, source: Sequence[str] = ()) -> None:
        self.is_blinded = folder.read_sham() is not None
        if self.is_blinded and (device.address or device.outputs):
            raise RtbciError(
                f"{folder.path} has sham blocks, which only the page can play. The true feedback "
                "would give them away, so leave out --publish, --osc, --serial and --output."
            )
        self.capture = Capture(folder.config, True, folder.participant.marker_streams)
        self.hear: Callable[[client.Message], object] | None = None
        """Called from a thread with each message of the decoder."""
        self.model: str | None = None
        """The file of the model that the decoder was started with."""
        self.threshold: float | None = None
        """The threshold that the decoder is held to."""
        self.given_source = list(source)
        self._folder, self._device = folder, device
        self._simulates = "simulate" in source[:1]
        self._seed = secrets.randbits(32)
        self._sending: list[str] = []
        self._source: Child | None = None
        self._source_failure: str | None = None
        self._send_at = -math.inf
        self._decoder: VisitDaemon | None = None
        self._decoding: list[str] = []
        self._started_at = 0.0
        self._last_failure: str | None = None
        self._private_address = free_address()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self.keep_sending()
        self._stack.callback(self._stop_sending)
        self._stack.enter_context(self.capture)
        self._stack.callback(self.keep_decoding, None)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_simulated(self) -> bool:
        """Whether the signal is simulated or played from a file, and so is nobody's here."""
        return self._simulates or self.capture.origin != "live"

    @property
    def address(self) -> str:
        """Unless an address is given, rehearsals and sham studies publish where no device is."""
        private = self.is_simulated or self._folder.participant.simulated or self.is_blinded
        return self._device.address or (self._private_address if private else DEFAULT_ADDRESS)

    def problem(self, in_block: bool = False) -> str | None:
        """Why nothing can be recorded. One signal of two will do for a block, if it decodes."""
        state, reason = self.status.get("state"), self.status.get("reason") or ""
        is_starved = state in (None, "waiting", "lost") or reason.startswith(Fault.STALLED.word)
        if problem := self.capture.problem(one_is_enough=in_block and not is_starved):
            if self._sending and not self.capture.roles:
                problem = f"Starting the {'simulated person' if self._simulates else 'board'}."
            return self._source_failure or problem
        if strangers := self.capture.strangers():
            return f"{strangers[0]} Or choose it in the set-up."
        match self._folder.participant.simulated, self.is_simulated:
            case True, False:
                return "This folder holds rehearsals. Give a real person a folder of their own."
            case False, True:
                made = "played from a file" if self.capture.origin == "file" else "simulated"
                return f"This signal is {made}, and the folder is a real person's. Use another."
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
        if problem or not status:
            return problem
        is_set = self.threshold in (None, status["threshold"])
        if status["state"] in ("waiting", "warming-up") or not is_set:
            return _STARTING
        if status["state"] == "running":
            return None
        return f"The signal cannot be used ({status['reason']})."

    def keep_sending(self) -> None:
        """Start the source, and again if it ends: a board may have been switched off."""
        words = self._source_words()
        if words != self._sending:
            self._stop_sending()
            self._sending, self._send_at = words, -math.inf
        if self._source and (failure := self._source.failure()):
            self._stop_sending(failure)
            self._send_at = time.monotonic() + _RETRY_SECONDS
        elif words and not self._source and time.monotonic() >= self._send_at:
            self._source = Child(words)
        elif not self.capture.problem():
            self._source_failure = None

    def keep_decoding(self, model: str | None) -> None:
        """Have a daemon run this model of the folder, or none. It may wait for one to stop."""
        if self._decoder:
            self._decoder.threshold = self.threshold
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
            self._decoder = VisitDaemon(words, self.address, self._device, self._pass_on)

    def set_armed(self, armed: bool) -> None:
        if self._decoder:
            self._decoder.set_armed(armed)

    def test(self, label: str) -> None:
        if self._decoder:
            self._decoder.test(label)

    @property
    def status(self) -> Fields:
        """The daemon's latest status, which is empty if no daemon answers."""
        decoder = self._decoder
        return (decoder and decoder.is_answering and decoder.status) or {}

    def describe(self) -> Message:
        status, refusal = self.status, self._decoder and self._decoder.refusal
        notes = [note["text"] for note in status.get("condition") or []]
        return {
            "simulated": self.is_simulated or bool(self._folder.participant.simulated),
            "decoder": {
                "address": self.address,
                "armed": bool(status.get("armed")),
                "testing": bool(status.get("testing")),
                "command": status.get("command"),
                "delay": self.decoder_delay(),
                "starting": self.decoder_delay() == _STARTING,
                "goal": status.get("threshold"),
                "notes": [*filter(None, [refusal]), *status.get("warnings", []), *notes],
            },
        }

    def _stop_sending(self, failure: str | None = None) -> None:
        if self._source:
            self._source.close()
        self._source, self._source_failure = None, failure

    def _source_words(self) -> list[str]:
        config, board = self._folder.config, self._folder.participant.board
        if self._simulates:
            # The head is the same at every visit, and the noise is new.
            modalities = f"--modalities={','.join(config.modalities or ['eeg'])}"
            person = f"--task={config.protocol.task}", f"--effect={_PRACTICE_EFFECT}"
            return ["simulate", "--follow", f"--seed={self._seed}", modalities, *person]
        if self.given_source or not board:
            return self.given_source
        port = [f"--set=serial_port={board.serial_port}"] if board.serial_port else []
        return ["board", board.name, *port]

    def _daemon_words(self, model: str) -> list[str]:
        words = [f"--model={self._folder.path / model}"]
        infos = {track.role: track.stream.info for track in self.capture.tracks if track.role}
        words += [f"--stream={r}={info.name}@{info.hostname}" for r, info in sorted(infos.items())]
        words.append(f"--stream=markers={self.capture.cue_stream}")
        return words + [f"--set={setting}" for setting in self._folder.command_settings]

    def _pass_on(self, message: client.Message) -> None:
        if hear := self.hear:
            hear(message)
