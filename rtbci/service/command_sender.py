"""Publishing commands: those that the policy gives, and the operator's test movement."""

import logging
import math
import time
from collections.abc import Sequence

from rtbci.commands.policy import Command
from rtbci.errors import RtbciError
from rtbci.wire.messages import Fields
from rtbci.wire.publisher import Publisher

log = logging.getLogger(__name__)

TEST_SECONDS = 1.0
_SECONDS_BETWEEN_TESTS = 1.0
"""Without this pause, a held key would join test movements into one long movement."""
_RENEWALS_PER_EXPIRY = 4


class CommandSender:
    """Turns commands into messages. Its caller holds the dispatcher's lock."""

    def __init__(self, publisher: Publisher, quiet: bool) -> None:
        self.classes: Sequence[str] = ()
        """The classes, in the order of their published indices."""
        self.expiry = 0.0
        self.decided_at = 0.0
        """The time of the newest decision."""
        self.testing: str | None = None
        """The class of the test movement in force."""
        self._publisher, self._listeners, self._quiet = publisher, publisher.listeners, quiet
        self._sent_at = self._test_until = -math.inf

    @property
    def renewal_due(self) -> bool:
        return time.monotonic() - self._sent_at >= self.expiry / _RENEWALS_PER_EXPIRY

    def send(self, command: Command | None) -> None:
        if command:
            self._publish(command, self.expiry, {})

    def start_test(self, label: str) -> None:
        """Raises RtbciError if the last test movement was too recent."""
        if time.monotonic() < self._test_until + _SECONDS_BETWEEN_TESTS:
            raise RtbciError("A test movement has just been sent. Wait a second, and ask again.")
        self.testing, self._test_until = label, time.monotonic() + TEST_SECONDS
        self._publish_test(Command("start", label, self.decided_at, 1.0))

    def continue_test(self) -> None:
        """Renew the test movement, or end it when its time is up."""
        if time.monotonic() >= self._test_until:
            self.end_test("test-ended")
        elif self.testing and self.renewal_due:
            self._publish_test(Command("hold", self.testing, self.decided_at, 1.0))

    def end_test(self, reason: str) -> None:
        label, self.testing = self.testing, None
        if label:
            self._publish_test(Command("release", label, self.decided_at, 1.0, reason))

    def _publish_test(self, command: Command) -> None:
        # The device then stops in time by itself, even if the release never comes.
        left = min(max(self._test_until - time.monotonic(), 0.0), self.expiry)
        self._publish(command, left, {"test": True})

    def _publish(self, command: Command, lasts: float, extra: Fields) -> None:
        self._sent_at = time.monotonic()
        self._listeners.read()
        lasts = 0.0 if command.action == "release" else lasts
        fields = {
            "action": command.action,
            "label": command.label,
            "index": self.classes.index(command.label),
            "t": command.t,
            "confidence": command.confidence,
            "expires_in": lasts,
            "expires_at": time.time() + lasts,
            "acknowledged": self._listeners.acknowledged,
            **({"reason": command.reason} if command.reason else {}),
            **extra,
        }
        self._listeners.note_command(self._publisher.send("command", fields))
        if command.action != "hold" and not self._quiet:
            kind = "Test movement" if extra else "Command"
            because = f" ({command.reason})" if command.reason else ""
            event = {"event": "command", "action": command.action, "label": command.label} | extra
            log.info(f"{kind}: {command.action} {command.label}{because}.", extra=event)
