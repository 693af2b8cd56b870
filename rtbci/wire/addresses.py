"""ZeroMQ addresses, and which of them stay on this machine."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass
from typing import Self

from rtbci.errors import RtbciError

_TCP = re.compile(r"(?:tcp://)?(?:(\[[0-9a-f:.]+\]|[\w.*-]+):)?([0-9]{1,5}|\*)", re.IGNORECASE)


def free_address() -> str:
    """A loopback address that nothing listens on, for a server that is about to start."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        host, port = probe.getsockname()
        if os.name == "posix":
            # After a connection, the system hands this port to no one else for a minute.
            with socket.create_connection((host, port)):
                probe.accept()[0].close()
    return f"tcp://{host}:{port}"


@dataclass(frozen=True)
class Address:
    """A TCP or IPC endpoint. For IPC, `host` is the path and `port` is None."""

    host: str
    port: str | None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read tcp://HOST:PORT, HOST:PORT, PORT or ipc://PATH."""
        text = text.strip()
        if text.startswith("ipc://"):
            return cls(text.removeprefix("ipc://"), None)
        match = _TCP.fullmatch(text)
        if not match or (match[2] != "*" and int(match[2]) > 65535):
            raise RtbciError(f'"{text}" is not an address. Give one like tcp://127.0.0.1:5555.')
        host = match[1] or "localhost"
        return cls("127.0.0.1" if host.casefold() == "localhost" else host, match[2])

    def __str__(self) -> str:
        return f"ipc://{self.host}" if self.port is None else f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    @property
    def is_local(self) -> bool:
        try:
            return self.port is None or ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def reached_through(self, host: str) -> "Address":
        """This address as a client must spell it: a wildcard becomes `host`."""
        return Address(host, self.port) if self.host in ("*", "0.0.0.0", "[::]") else self
