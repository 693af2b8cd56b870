"""The visit's own daemon. It is armed only while the visit wants it to be."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtbci.errors import RtbciError
from rtbci.service.outputs import open_devices
from rtbci.session.visit.child import Child
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client, DaemonUnreachable, Message
from rtbci.wire.messages import TOPICS, Fields
from rtbci.wire.sockets import Endpoints, bound_address, serving

_POLL_SECONDS = 0.01
_REPLY_SECONDS = 2.0
_SILENT_SECONDS = 2.0
_REFUSAL_SECONDS = 5.0


@dataclass(frozen=True)
class Device:
    """Where commands go."""

    address: str | None = None
    """None leaves the choice to the visit."""
    keys: Path | None = None
    osc: str | None = None
    serial: str | None = None
    baud: int = 115200
    plugins: tuple[str, ...] = ()
    """Each as NAME or NAME=SETTING."""

    @property
    def outputs(self) -> list[str]:
        """As flags of `rtbci run`."""
        serial = [f"--serial={self.serial}", f"--baud={self.baud}"] if self.serial else []
        osc = [f"--osc={self.osc}"] if self.osc else []
        return [*osc, *serial, *(f"--output={request}" for request in self.plugins)]

    def check(self) -> None:
        """Fail now, and not once the participant has been through the calibration."""
        if self.address:
            Endpoints(self.address, keys=self.keys)
        if self.keys:
            with serving(Endpoints("tcp://127.0.0.1:*", keys=self.keys)) as (publish, _):
                Client(bound_address(publish), keys=self.keys).close()
        for output in open_devices(self.osc, self.serial, self.baud, self.plugins):
            output.close()


@dataclass(eq=False)
class _Test:
    """One request for a test movement."""

    label: str


class VisitDaemon:
    """`rtbci run` as a child, watched from a thread.

    Parameters
    ----------
    words
        Its model, streams and settings.
    hear
        Called on that thread with each of its messages.
    """

    def __init__(
        self, words: Sequence[str], address: str, device: Device, hear: Callable[[Message], None]
    ) -> None:
        self.status: Fields | None = None
        self.failure: str | None = None
        """Set for good once the daemon has ended."""
        self.threshold: float | None = None
        """The one that the daemon is held to."""
        self._refusal: tuple[str, float] | None = None
        self._hear = hear
        self._test: _Test | None = None
        self._tested: _Test | None = None
        self._heard_at = -math.inf
        self._wanted = self._asked = self._was_armed = False
        self._closing = threading.Event()
        # Another daemon may publish on the address. Only ours has this control socket.
        self._control = free_address()
        self._client = Client(
            address, TOPICS, control=self._control, keys=device.keys, watch_only=True
        )
        keys = ["--keys", str(device.keys)] if device.keys else []
        endpoints = ["--publish", address, "--control", self._control, *keys, *device.outputs]
        self._child = Child(["run", "--disarmed", *words, *endpoints])
        self._thread = threading.Thread(target=self._watch, name="decoder", daemon=True)
        self._thread.start()

    @property
    def armed(self) -> bool:
        return bool(self.status and self.status["armed"] and not self.failure)

    @property
    def is_answering(self) -> bool:
        """Whether `status` still tells the present."""
        return not self.failure and time.monotonic() - self._heard_at <= _SILENT_SECONDS

    @property
    def refusal(self) -> str | None:
        """Why the daemon has just refused a test movement."""
        text, until = self._refusal or (None, -math.inf)
        return text if time.monotonic() < until else None

    def problem(self) -> str | None:
        """Why a block cannot go on."""
        if self.failure:
            return self.failure
        if not self.is_answering:
            return "The decoder does not answer."
        if self._wanted and self._was_armed and not self.armed:
            return "The device was disarmed from elsewhere."
        return None

    def set_armed(self, armed: bool) -> None:
        """Returns at once. Disarming also ends a test movement."""
        self._was_armed, self._wanted = False, armed
        self._test = None

    def test(self, label: str) -> None:
        """Ask for a brief test movement. Returns at once."""
        self._refusal, self._test = None, _Test(label)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _watch(self) -> None:
        ours = False
        try:
            while not self._closing.is_set() and not self.failure:
                if self.status:
                    self._send_requests(self.status)
                message = self._client.receive(_POLL_SECONDS)
                if message is None:
                    self.failure = self._child.failure()
                elif message.topic == "status":
                    ours = message.body["control"] == self._control
                    if ours:
                        self._take_status(message.body)
                if message and ours:
                    self._hear(message)
        except RtbciError as error:
            # A silent daemon may still be armed. Once it is dead, its command expires.
            self._child.kill()
            self.failure = f"The decoder was stopped. {error}"
        finally:
            self._client.close()
            self._child.close()

    def _send_requests(self, status: Fields) -> None:
        test = self._test
        if self._wanted != self._asked or (self._tested and not test):
            self._tested = None
            self._ask(self._wanted)
        elif test and test is not self._tested:
            self._tested = test
            try:
                self._client.request("test", label=test.label, timeout=_REPLY_SECONDS)
            except DaemonUnreachable:
                raise
            except RtbciError as error:
                self._refusal = str(error), time.monotonic() + _REFUSAL_SECONDS
        elif self.threshold not in (None, status["threshold"]) and status["state"] != "stopped":
            reply = self._client.request("threshold", value=self.threshold, timeout=_REPLY_SECONDS)
            self.status = reply["status"]

    def _take_status(self, status: Fields) -> None:
        self.status, self._heard_at = status, time.monotonic()
        self._was_armed |= status["armed"] and self._asked
        if status["armed"] and not self._wanted and status["state"] != "stopped":
            self._ask(False)

    def _ask(self, armed: bool) -> None:
        self._asked = armed
        self._client.request("arm" if armed else "disarm", timeout=_REPLY_SECONDS)
