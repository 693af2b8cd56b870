"""Keeping Lab Streaming Layer on this machine."""

import atexit
import os
import tempfile
import uuid
from pathlib import Path

_SETTINGS = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def confine_lsl() -> None:
    """Let this process and its children see each other's streams and no others.

    liblsl reads its settings once, so call this before any other use of it.
    """
    with tempfile.NamedTemporaryFile("w", prefix="rtbci-", suffix=".cfg", delete=False) as file:
        file.write(_SETTINGS.format(session=uuid.uuid4().hex))
    atexit.register(Path(file.name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = file.name
