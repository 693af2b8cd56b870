"""Whether a visit has a device, and what became of the commands that it was sent."""

from typing import Literal

from rtbci.service.outputs import is_output_failure
from rtbci.session.folder.entries import Deliveries, DeviceTest, RunEntry, Visit
from rtbci.session.pauses import Pause
from rtbci.session.viewer import Message
from rtbci.wire.messages import Fields

Presence = Literal["listening", "port", "absent"]
"""With "port", commands go to a serial port or to OSC, which cannot tell who receives them."""

# A single movement may be over before its confirmation has arrived.
_UNCONFIRMED_TO_PAUSE = 2


class DeviceWatch:
    """Follows the daemon's statuses and commands, and writes what they say into the visit."""

    def __init__(self, visit: Visit) -> None:
        self.presence: Presence | None = None
        """None while there is no daemon to ask."""
        self._visit = visit
        self._block_has_device = False
        self._last_test: DeviceTest | None = None
        self._unconfirmed: Deliveries | DeviceTest | None = None
        self._unconfirmed_in_a_row: int | None = None
        """None until this device has confirmed a movement. Some never do."""

    @property
    def is_missing(self) -> bool:
        """Whether there is no device, and the operator has not chosen to go without."""
        return self.presence == "absent" and not self._visit.without_device

    def see(self, status: Fields) -> None:
        presence = _presence(status) if status else None
        if presence != self.presence:
            self.presence, self._last_test, self._unconfirmed_in_a_row = presence, None, None
        if presence in ("listening", "port"):
            self._visit.without_device = False

    def begin(self, block: RunEntry) -> None:
        """A block starts or resumes."""
        self._block_has_device = not self._visit.without_device
        block.without_device = block.without_device or self._visit.without_device
        self._unconfirmed_in_a_row = self._unconfirmed_in_a_row and 0

    def interruption(self) -> Pause | None:
        """Why the block must pause."""
        if self.presence and self._block_has_device == (self.presence == "absent"):
            return "device-lost" if self._block_has_device else "device-found"
        has_stopped = (self._unconfirmed_in_a_row or 0) >= _UNCONFIRMED_TO_PAUSE
        return "device-silent" if has_stopped else None

    def hear(self, command: Fields, block: RunEntry | None) -> None:
        listening = None if self.presence == "port" else self.presence == "listening"
        if command["action"] == "start" and command.get("test"):
            self._last_test = DeviceTest(label=command["label"], listening=listening)
            self._unconfirmed = self._last_test
            self._visit.test_movements.append(self._last_test)
        elif command["action"] == "start" and block:
            self._unconfirmed = block.device = block.device or Deliveries()
            block.device.movements += 1
            block.device.unheard += listening is False
        elif command.get("acknowledged") and self._unconfirmed:
            if isinstance(self._unconfirmed, DeviceTest):
                self._unconfirmed.acknowledged = True
            else:
                self._unconfirmed.acknowledged += 1
            self._unconfirmed, self._unconfirmed_in_a_row = None, 0
        elif command["action"] == "release" and self._unconfirmed:
            self._unconfirmed = None
            if self._unconfirmed_in_a_row is not None:
                self._unconfirmed_in_a_row += 1

    def describe(self) -> Message:
        return {
            "presence": self.presence,
            "isWaived": self._visit.without_device,
            "lastTest": self._last_test and self._last_test.model_dump(mode="json"),
        }


def _presence(status: Fields) -> Presence:
    listening = status["device"]["listening"]
    if listening is False or any(map(is_output_failure, status["warnings"])):
        return "absent"
    return "listening" if listening else "port"
