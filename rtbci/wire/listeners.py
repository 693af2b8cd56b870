"""What subscribers send back: their subscriptions, and their acknowledgements of commands."""

import json

import zmq

from rtbci.wire.messages import WATCH_COMMANDS, Fields

SUBSCRIBE, UNSUBSCRIBE = b"\x01", b"\x00"
"""The first byte of a frame with which ZeroMQ changes a subscription."""

_MOST_FRAMES_AT_ONCE = 64
"""A subscriber that sends without pause must not hold up the next release."""
_LONGEST_ACKNOWLEDGEMENT = 256


def acknowledgement(seq: int) -> bytes:
    """The frame that says that a device moves for the command with this number."""
    return json.dumps({"acknowledge": seq}).encode()


class Listeners:
    """Whether anything listens for commands, and whether a device has confirmed a movement.

    A movement lasts from a start to its release. Use this class under the same lock as the socket.

    Parameters
    ----------
    socket
        The XPUB socket on which the commands are published.
    other_outputs
        Whether commands also leave by an output that cannot tell who receives them.
    """

    def __init__(self, socket: zmq.Socket[bytes] | None, other_outputs: bool) -> None:
        self.acknowledged = False
        """Whether the movement in force has been confirmed."""
        self.socket = socket
        self._other_outputs = other_outputs
        self._prefixes: set[bytes] = set()
        self._movement = range(0)
        """The numbers of the commands of the movement in force."""
        self._count = 0

    def describe(self) -> Fields:
        """The status's `device`."""
        unknown = self._other_outputs and not self._prefixes
        return {"listening": None if unknown else bool(self._prefixes), "acknowledged": self._count}

    def note_command(self, command: Fields) -> None:
        """Follow a command that has just been published."""
        if command["action"] == "release":
            self._movement, self.acknowledged = range(0), False
        else:
            first = self._movement.start if self._movement else command["seq"]
            self._movement = range(first, command["seq"] + 1)

    def read(self) -> None:
        """Take in what has come, without waiting."""
        for _ in range(_MOST_FRAMES_AT_ONCE):
            # Unlike a poll, this does not hand the interpreter to another thread.
            if self.socket is None or not int(self.socket.get(zmq.EVENTS)) & zmq.POLLIN:
                return
            frame = self.socket.recv()
            if frame[:1] in (SUBSCRIBE, UNSUBSCRIBE):
                self._note_subscription(frame[1:], frame[:1] == SUBSCRIBE)
            elif not self.acknowledged and _acknowledged_seq(frame) in self._movement:
                self.acknowledged = True
                self._count += 1

    def _note_subscription(self, prefix: bytes, subscribed: bool) -> None:
        # ZeroMQ reports only the first subscriber to a prefix, and the last one to leave it.
        if not subscribed:
            self._prefixes.discard(prefix)
        elif b"command".startswith(prefix) and prefix != WATCH_COMMANDS.encode():
            self._prefixes.add(prefix)


def _acknowledged_seq(frame: bytes) -> int:
    """The number in an acknowledgement, or -1 for any other frame."""
    try:
        seq = json.loads(frame[:_LONGEST_ACKNOWLEDGEMENT])["acknowledge"]
    except (ValueError, TypeError, KeyError):
        return -1
    return seq if type(seq) is int else -1
