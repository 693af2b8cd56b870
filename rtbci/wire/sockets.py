"""The daemon's two sockets, and the rules for opening them to a network."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import zmq

from rtbci.errors import RtbciError
from rtbci.wire.addresses import Address
from rtbci.wire.keys import admitting, secure_server

Socket = zmq.Socket[bytes]

_ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
_DOMAIN = "rtbci"
_QUEUED_PER_SUBSCRIBER = 10_000
_LARGEST_FRAME_BYTES = 32 << 20
_LINGER_MS = 2000
"""How long the last release and status may take to leave, on a busy machine."""


@dataclass(frozen=True)
class Endpoints:
    """Where to serve. Raises RtbciError if that would be open to a network without keys."""

    publish: str
    control: str | None = None
    """By default a loopback port that the system picks, announced in the status."""
    keys: Path | None = None
    insecure_publish: bool = False

    def __post_init__(self) -> None:
        if self.control and not Address.parse(self.control).is_local and not self.keys:
            raise RtbciError(
                f"Anyone on the network could arm the device through {self.control}. Make keys "
                "with `rtbci keygen FOLDER` and add --keys FOLDER, or use 127.0.0.1."
            )
        if not (Address.parse(self.publish).is_local or self.keys or self.insecure_publish):
            raise RtbciError(
                f"Anyone on the network could read what is published on {self.publish}. Use "
                "127.0.0.1 or, with `rtbci run`, add --keys FOLDER (from `rtbci keygen FOLDER`) "
                "or --insecure-publish."
            )


@contextmanager
def serving(endpoints: Endpoints) -> Iterator[tuple[Socket, Socket]]:
    """Bind the publishing socket and the control socket.

    The first is an XPUB, which hears who subscribes. The second is a ROUTER, so that one slow
    request holds up no other.
    """
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        if endpoints.keys:
            stack.enter_context(admitting(context, endpoints.keys))

        publish = stack.enter_context(context.socket(zmq.XPUB))
        publish.sndhwm = _QUEUED_PER_SUBSCRIBER
        keys = None if endpoints.insecure_publish else endpoints.keys
        _bind(publish, endpoints.publish, keys, "--publish")

        control = stack.enter_context(context.socket(zmq.ROUTER))
        control.rcvhwm = 4
        _bind(control, endpoints.control or _ANY_LOOPBACK_PORT, endpoints.keys, "--control")
        yield publish, control


def bound_address(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _bind(socket: Socket, text: str, keys: Path | None, flag: str) -> None:
    address = Address.parse(text)
    socket.linger = _LINGER_MS
    socket.maxmsgsize = _LARGEST_FRAME_BYTES
    socket.ipv6 = address.is_ipv6
    # Setting a domain also turns off ZMTP 1.0. It has no handshake, so a web page could speak it.
    socket.zap_domain = _DOMAIN.encode()
    if keys:
        secure_server(socket, keys)
    try:
        socket.bind(str(address))
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise RtbciError(
                f"{address} is already in use, perhaps by another rtbci. "
                f"Stop that program, or choose another port with {flag}."
            ) from error
        raise RtbciError(
            f"Cannot listen on {address}: {zmq.strerror(error.errno or 0)}. "
            f"Give {flag} an address of this machine, such as tcp://127.0.0.1:5555."
        ) from error
