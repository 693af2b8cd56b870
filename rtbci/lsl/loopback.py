"""Keeping Lab Streaming Layer on this machine."""

import atexit
import os
import tempfile
import uuid
from pathlib import Path

_FIRST_PORT, _PORTS_PER_RANGE = 16571, 100
_SETTINGS = """\
[ports]
IPv6 = disable
MulticastPort = {port}
BasePort = {next_port}
[multicast]
ResolveScope = machine
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def confine_lsl(port_range: int = 0) -> None:
    """Let this process and its children see each other's streams and no others.

    liblsl reads its settings once, so call this before any other use of it. Only 32 streams
    can be found in one range of ports, so programs that run side by side take one each.
    """
    port = _FIRST_PORT + port_range * _PORTS_PER_RANGE
    with tempfile.NamedTemporaryFile("w", prefix="rtbci-", suffix=".cfg", delete=False) as file:
        file.write(_SETTINGS.format(session=uuid.uuid4().hex, port=port, next_port=port + 1))
    atexit.register(Path(file.name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = file.name
