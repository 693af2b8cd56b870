"""Listening to a daemon and controlling it. Needs only pyzmq."""

import json
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import zmq

from rtbci.errors import RtbciError
from rtbci.wire.addresses import Address
from rtbci.wire.keys import secure_client
from rtbci.wire.listeners import SUBSCRIBE, acknowledgement
from rtbci.wire.messages import (
    DEFAULT_ADDRESS,
    HEARTBEAT_SECONDS,
    USUAL_TOPICS,
    VERSION,
    WATCH_COMMANDS,
    Fields,
    Topic,
    seconds_left,
)

_SILENCE_SECONDS = 1.0
_KEEPALIVE_SECONDS = 2


class DaemonUnreachable(RtbciError):
    """No daemon answered in time. It is an `RtbciError`.

    Examples
    --------
    >>> with rtbci.Client(unused_address) as client:
    ...     try:
    ...         client.request("disarm", timeout=0.1)
    ...     except rtbci.DaemonUnreachable:
    ...         print("Use the device's own stop.")
    Use the device's own stop.
    """


@dataclass(frozen=True)
class Message:
    """One published message."""

    topic: Topic
    """Such as "decision", "command" or "status"."""
    body: Fields
    """A dict of the fields that docs/protocol.md describes."""
    missed: int
    """How many messages of this topic were lost just before it."""


class Client:
    """A subscriber that notices lost messages, expired commands and a dead daemon.

    It may start before the daemon, and reconnects by itself. Use it from one thread.

    Parameters
    ----------
    address : str
        Where the daemon publishes.
    topics : sequence of str
        What `receive` returns. `status`, `alive` and `command` follow the daemon regardless.
    control : str, optional
        The daemon's control address; by default the one that its status announces.
    keys : Path, optional
        A folder with server.key and client.key_secret, if the daemon uses keys.
    live_only : bool
        Ignore the commands of a replay, as whatever moves a person should.
    person_only : bool
        Also ignore commands that were decoded from a played file or a simulator, and those of a
        daemon that is too old to say.
    watch_only : bool
        Do not count as a device in the daemon's status. For displays and loggers.

    Raises
    ------
    RtbciError
        If an address is malformed, or a key cannot be read.

    Examples
    --------
    A device keeps receiving, and moves only while there is a command:

    >>> with rtbci.Client(daemon_address, ["command"], live_only=True) as client:
    ...     while client.command is None:
    ...         message = client.receive(timeout=0.05)
    ...     print("move", client.command)
    ...     client.acknowledge()
    move left
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        topics: Sequence[Topic] = USUAL_TOPICS,
        *,
        control: str | None = None,
        keys: Path | None = None,
        live_only: bool = False,
        person_only: bool = False,
        watch_only: bool = False,
    ) -> None:
        self.status: Fields | None = None
        """The latest status that was received."""
        self.missed = 0
        """Messages lost since the first one received."""
        self._address = Address.parse(address).reached_through("127.0.0.1")
        self._control = Address.parse(control).reached_through("127.0.0.1") if control else None
        self._topics, self._keys = topics, keys
        self._live_only, self._person_only = live_only or person_only, person_only
        self._last_seq: dict[Topic, int] = {}
        self._heard_at = self._command_until = -math.inf
        self._label: str | None = None
        self._unacknowledged: int | None = None
        # Unlike a SUB socket, an XSUB can send an acknowledgement back.
        self._socket = self._connect(zmq.XSUB, self._address)
        self._is_device = "command" in topics and not watch_only
        self._watch_only = watch_only
        for topic in {*topics, "status"} - {"command"}:
            self._subscribe(topic)
        self._subscribe("command" if self._is_device else WATCH_COMMANDS)

    @property
    def alive(self) -> bool:
        """Whether `receive` has had a status in the last second from a daemon that goes on."""
        stopped = self.status is None or self.status["state"] == "stopped"
        return not stopped and time.monotonic() - self._heard_at < _SILENCE_SECONDS

    @property
    def command(self) -> str | None:
        """The class that a device should act on now; None once it is released or has expired."""
        if not (self._is_device or self._watch_only or self._socket.closed):
            self._is_device = True  # Whatever its topics, a program that asks may act on it.
            self._subscribe("command")
        return self._label if time.monotonic() < self._command_until else None

    def acknowledge(self) -> None:
        """Tell the daemon that the device moves for the command in force, if there is one.

        It is optional, never waits, and may be called as often as you like.
        """
        if self.command is not None and self._unacknowledged is not None:
            self._socket.send(acknowledgement(self._unacknowledged))
            self._unacknowledged = None

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message, or None if none comes within `timeout` seconds.

        Without a timeout it waits for ever, as iterating over the client does.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while message := self._next(deadline):
            if message.topic in self._topics and not self._ignores(message.topic, message.body):
                return message
        return None

    def __iter__(self) -> Iterator[Message]:
        return iter(self.receive, None)

    def request(self, name: str, *, timeout: float = 5.0, **arguments: Any) -> Fields:
        """Send a control request and return the reply.

        Parameters
        ----------
        name : str
            Such as "status", "arm", "disarm" or "stop". docs/protocol.md lists them.
        timeout : float
            Seconds to wait for the reply.
        **arguments
            The request's own fields, such as `value` for "threshold".

        Returns
        -------
        dict
            The fields of the reply.

        Raises
        ------
        DaemonUnreachable
            If there is no reply within `timeout` seconds.
        RtbciError
            If the daemon refuses.
        """
        address = self._control or self._announced_control(timeout, urgent=name == "disarm")
        # One socket per request: a request that timed out must not reach a later daemon.
        with self._connect(zmq.REQ, address) as socket:
            try:
                # Once a handshake has been refused, a blocking send would wait for ever.
                socket.send(json.dumps({"request": name, **arguments}).encode(), zmq.NOBLOCK)
            except zmq.Again:
                raise self._unreachable(address) from None
            if not socket.poll(round(timeout * 1000)):
                raise self._unreachable(address)
            reply: Fields = json.loads(socket.recv())
        if not reply["ok"]:
            raise RtbciError(reply["error"])
        return reply

    def close(self) -> None:
        """Disconnect, as the end of a `with` block does."""
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _subscribe(self, prefix: str) -> None:
        self._socket.send(SUBSCRIBE + prefix.encode())

    def _connect(self, kind: int, address: Address) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger, socket.ipv6 = 0, address.is_ipv6
        # A subscriber that sends nothing would never learn that the daemon's machine restarted.
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = _KEEPALIVE_SECONDS
        try:
            if self._keys:
                secure_client(socket, self._keys)
            socket.connect(str(address))
        except (zmq.ZMQError, RtbciError) as error:
            socket.close()
            raise RtbciError(f"Cannot connect to {address}. {error}") from error
        return socket

    def _next(self, deadline: float) -> Message | None:
        # The waits are short, since Ctrl-C cannot interrupt a poll on Windows.
        while not self._socket.poll(
            math.ceil(1000 * min(max(deadline - time.monotonic(), 0), 0.2))
        ):
            if time.monotonic() >= deadline:
                return None
        topic, body = self._decode(self._socket.recv_multipart())
        # A sequence number that went back is a restarted daemon, not a loss.
        missed = max(body["seq"] - self._last_seq.get(topic, body["seq"]) - 1, 0)
        self._last_seq[topic] = body["seq"]
        self.missed += missed
        if topic == "status":
            self.status, self._heard_at = body, time.monotonic()
            self._label = self._label if body["command"] else None
        elif topic == "command":
            acts = body["action"] != "release" and not self._ignores(topic, body)
            self._label = body["label"] if acts else None
            self._command_until = time.monotonic() + seconds_left(body)
            self._unacknowledged = None if body.get("acknowledged") else body["seq"]
        return Message(topic, body, missed)

    def _ignores(self, topic: Topic, body: Fields) -> bool:
        if topic != "command" or not self._live_only:
            return False
        if self._person_only and body.get("origin") != "live":
            return True
        # An older daemon names its source only in the status.
        status = self.status if self.status and self.alive else {}
        return bool(body.get("source", status.get("source")) != "live")

    def _decode(self, frames: list[bytes]) -> tuple[Topic, Fields]:
        try:
            topic, payload = frames
            body = json.loads(payload)
            if body["v"] == VERSION:
                return cast(Topic, topic.decode()), body
        except (ValueError, TypeError, KeyError):
            pass
        raise RtbciError(
            f"{self._address} does not speak version {VERSION} of the rtbci protocol. "
            "Check the address, and use the same release on both sides."
        )

    def _announced_control(self, timeout: float, urgent: bool) -> Address:
        status = self.status if self.alive else None
        if status is None:
            # The probe has a socket of its own, so that `receive` loses nothing.
            with Client(str(self._address), ["status"], keys=self._keys) as probe:
                # A daemon that is too busy for a status still takes a disarm where it last did.
                fallback = self.status if urgent else None
                probe.receive(min(timeout, 2 * HEARTBEAT_SECONDS) if fallback else timeout)
                status = probe.status or fallback
        if status is None:
            raise self._unreachable(self._address)
        control = Address.parse(status["control"])
        if control.is_local and not self._address.is_local:
            raise RtbciError(
                "The daemon takes requests only from its own machine. Connect there through "
                "127.0.0.1, or start it with --control and --keys."
            )
        return control.reached_through(self._address.host if self._address.port else "127.0.0.1")

    def _unreachable(self, address: Address) -> DaemonUnreachable:
        keys = "these are its keys" if self._keys else "it was not started with --keys"
        return DaemonUnreachable(
            f"No daemon answers on {address}. Check that `rtbci run` is running there, "
            f"and that {keys}."
        )
