"""Noting whether the commands of a visit reached a device."""

from collections.abc import Sequence

from rtbci.session.folder.entries import Deliveries, DeviceTest, RunEntry, Visit
from rtbci.wire.messages import Fields


class DeviceLog:
    """Writes into the visit's entries what the daemon says about each movement."""

    def __init__(self) -> None:
        self._unconfirmed: Deliveries | DeviceTest | None = None

    def hear(
        self, command: Fields, listening: bool | None, visit: Visit, block: RunEntry | None
    ) -> None:
        if command["action"] == "start" and command.get("test"):
            self._unconfirmed = DeviceTest(label=command["label"], listening=listening)
            visit.test_movements.append(self._unconfirmed)
        elif command["action"] == "start" and block:
            self._unconfirmed = block.device = block.device or Deliveries()
            block.device.movements += 1
            block.device.unheard += listening is False
        elif command.get("acknowledged") and self._unconfirmed:
            if isinstance(self._unconfirmed, DeviceTest):
                self._unconfirmed.acknowledged = True
            else:
                self._unconfirmed.acknowledged += 1
            self._unconfirmed = None


def deliveries(blocks: Sequence[RunEntry]) -> dict[str, int] | None:
    """The counts of these blocks together. None if a block moved before they were kept."""
    if any(not run.device and any(a.cue and a.command for a in run.attempts) for run in blocks):
        return None
    counts = [run.device for run in blocks if run.device]
    return {name: sum(getattr(count, name) for count in counts) for name in Deliveries.model_fields}
